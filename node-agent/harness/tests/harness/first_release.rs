//! Agents of release 0.1 and of today understand each other.
//!
//! `first_release/datagrams.hex` was captured from that release's agents, and has every type that they send. The
//! layouts below say what its decoder accepts. Neither may ever change.

use std::collections::BTreeSet;

use node_agent_harness::{Incident, Member, Plan, few_seeds};
use node_agent_history::Role;
use node_agent_protocol::{CacheSetup, Engine, Gossip, SCHEMES};
use node_agent_wire::{Datagram, SharedKey};

use crate::cellular::network;
use crate::promises::{SOME_HITS, check, hierarchy, pick, trio};
use crate::setup;

/// A digit is that many bytes, `f` a flag, `k` a key, `b` bytes and `a` an address; `?(..)` is optional, `*(..)` a list.
const LAYOUTS: &[(u8, &str)] = &[
    (0x01, "8k8188848"),
    (0x02, "8k888f?(b)"),
    (0x03, "8k88"),
    (0x04, "8k8?(8k8188848)"),
    (0x05, "8kf"),
    (0x10, "f"),
    (0x11, "*(a)"),
    (0x12, "f*(k8)"),
    (0x13, "*(8k8)"),
    (0x14, "k"),
    (0x15, "k8b"),
    (0x20, "8888"),
    (0x21, "?(8)888*(k8)"),
    (0x22, "81k8?(?(84)8?(a))"),
    (0x23, "8k8888f?(84?(84)88*(k))?(b)"),
    (0x24, "8?(84)8?(a)"),
    (0x25, "?(8)884?(84)88*(k)"),
    (0x26, "848"),
    (0x27, "88*(4)"),
    (0x28, "8884888*(k8)"),
    (0x29, "1"),
    (0x2a, "8"),
    (0x2b, "84"),
    (0x2c, "84?(88*(k)*(k))"),
    (0xf0, "411b"),
    (0xf1, "48"),
    (0xf2, "8f"),
    (0xf3, "8"),
];

fn number(input: &mut &[u8], size: usize) -> Option<usize> {
    Some(input.split_off(..size)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
}

fn skip(mut layout: &str, input: &mut &[u8]) -> Option<()> {
    while let Some(kind) = layout.chars().next() {
        layout = &layout[1..];
        let length = match kind {
            '?' | '*' => {
                let mut depth = 0;
                let end = layout.find(|c| {
                    depth += i32::from(c == '(') - i32::from(c == ')');
                    depth == 0
                })?;
                let count = if kind == '?' { number(input, 1).filter(|flag| *flag < 2)? } else { number(input, 2)? };
                (0..count).try_for_each(|_| skip(&layout[1..end], input))?;
                layout = &layout[end + 1..];
                0
            }
            'f' => number(input, 1).filter(|flag| *flag < 2).map(|_| 0)?,
            'k' => number(input, 1)?,
            'b' => number(input, 4)?,
            'a' => 18,
            digit => digit.to_digit(10)? as usize,
        };
        input.split_off(..length)?;
    }
    Some(())
}

/// The datagram's type, if release 0.1 accepts it.
fn accepted_type(datagram: &[u8]) -> Option<u8> {
    let mut input = datagram.strip_prefix(b"NA\x01")?;
    let seal = if *input.get(8)? == 1 { 16 } else { 0 };
    skip("8?(8)", &mut input)?;
    let (&code, mut input) = input[..input.len().checked_sub(seal)?].split_first()?;
    skip(LAYOUTS.iter().find(|(known, _)| *known == code)?.1, &mut input)?;
    input.iter().all(|&padding| padding == 0).then_some(code)
}

#[test]
fn its_datagrams_are_decoded_and_encoded_to_the_same_bytes() {
    let mut types = BTreeSet::new();
    for line in include_str!("../first_release/datagrams.hex").lines() {
        let bytes: Vec<_> =
            (0..line.len()).step_by(2).map(|at| u8::from_str_radix(&line[at..at + 2], 16).unwrap()).collect();
        let key = (bytes[11] == 1).then(|| SharedKey::derive(b"0123456789abcdef"));
        assert_eq!(Datagram::decode(&bytes, key.as_ref()).expect(line).encode(key.as_ref(), 0), bytes);
        types.insert(accepted_type(&bytes).expect(line));
        assert_eq!(accepted_type(&[&bytes[..], &[1; 17]].concat()), None, "it accepts nothing after the fields");
    }
    assert_eq!(types.len(), LAYOUTS.len());
}

#[test]
fn it_can_decode_all_that_it_is_sent_in_a_mixed_deployment() {
    let leasing: Vec<_> = SCHEMES.iter().filter(|s| s.engine == Engine::Leasing).map(|scheme| scheme.name).collect();
    let members = |seed: u64| match seed % 4 {
        0 => network(pick(&["as", "ts", "at"], seed, 4), 1, 2, 2),
        1 => hierarchy("callback-update", "lease", ["callback", "ttr"]),
        2 => trio(
            "fcpp-gossip",
            &CacheSetup { gossip: Gossip { prescan: seed % 8 == 2, ..setup(0).gossip }, ..setup(0) },
        ),
        _ => trio(pick(&leasing, seed, 4), &setup(0)),
    };
    let types = std::cell::RefCell::new(BTreeSet::new());
    let run = |seed: u64| {
        // Every other member, so that each role meets the other release from both sides.
        let is_old = |position: usize, role| {
            (position as u64 + seed / 12).is_multiple_of(2) && (role != Role::Source || seed % 5 < 2)
        };
        let mixed =
            members(seed).into_iter().enumerate().map(|(at, m)| Member { is_first_release: is_old(at, m.role), ..m });
        let mut plan = Plan::faulty(seed, mixed.collect());
        // At another's address it would also get what was never meant for it, and drop that.
        plan.incidents.retain(|(_, _, incident)| !matches!(incident, Incident::SwapAddress(_)));
        let run = plan.run();
        for datagram in &run.sent_to_first_release {
            types
                .borrow_mut()
                .insert(accepted_type(datagram).unwrap_or_else(|| panic!("seed {seed}: {datagram:02x?}")));
        }
        run
    };
    check(few_seeds(), SOME_HITS, run).unwrap();
    let types = types.into_inner();
    assert!([0x01, 0x02, 0x04, 0x12, 0x15, 0x22, 0x23].iter().all(|code| types.contains(code)), "{types:02x?}");
}
