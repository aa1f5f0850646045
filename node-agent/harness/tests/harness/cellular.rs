//! AS, TS and AT: hosts that sleep and roam among stations.

use std::net::Ipv4Addr;
use std::time::Duration;

use node_agent_audit::{Audit, Verdict};
use node_agent_core::item_key;
use node_agent_harness::{Fault, Member, Move, Plan, seeds};
use node_agent_history::{Event, Role};
use node_agent_model::{Kahol, value_of};
use node_agent_protocol::{CacheSetup, Input, Reports, Time};
use node_agent_wire::Message;
use node_agent_wire::cell::{Data, Handover};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::planted::{Mistake, planted};
use crate::{cache, serving, setup};

/// The server, then the stations, then the hosts. δ is three periods, and so is the window of TS.
pub fn network(name: &str, period: u64, stations: usize, hosts: usize) -> Vec<Member> {
    let period = Duration::from_secs(period);
    let setup = CacheSetup { delta: period * 3, reports: Reports { period: Some(period), window: 3 }, ..setup(0) };
    let station = |_| {
        let member = cache(name, CacheSetup { serving: Some(serving(&[name])), ..setup.clone() });
        Member { role: Role::Station, workload: None, ..member }
    };
    let host = |_| cache(name, CacheSetup { upstream: (Ipv4Addr::UNSPECIFIED, 0).into(), ..setup.clone() });
    let server = Member::source(serving(&[name]), 4.0);
    [server].into_iter().chain((0..stations).map(station)).chain((0..hosts).map(host)).collect()
}

/// In one run of four the cells overlap, so that every host hears every station.
fn faulty(seed: u64, members: Vec<Member>) -> Plan {
    let plan = Plan::faulty(seed, members);
    if seed.is_multiple_of(4) { plan } else { plan.roaming() }
}

fn keeps_promises(name: &str) {
    let (mut hits, mut queries) = (0.0, 0.0);
    for seed in seeds() {
        let run = faulty(seed, network(name, 1, 2, 2)).run();
        assert_eq!(run.stuck, [0; 0], "seed {seed}: these nodes made no progress");
        let Audit { verdict, figures, .. } = run.audit();
        assert_eq!(verdict, Verdict::Pass, "seed {seed}: {figures:?}");
        hits += figures.hit_ratio.unwrap() * figures.queries as f64;
        queries += figures.queries as f64;
    }
    // A scheme that never served a copy would keep any promise.
    assert!(hits / queries > 0.1, "{hits} hits in {queries} queries");
}

#[test]
fn as_keeps_its_promise() {
    keeps_promises("as");
}

#[test]
fn ts_keeps_its_promise() {
    keeps_promises("ts");
}

#[test]
fn at_keeps_its_promise() {
    keeps_promises("at");
}

fn is_caught(name: &str, role: Role, mistake: Mistake) -> bool {
    (0..200).any(|seed| {
        let members = network(name, 1, 2, 2).into_iter().map(|m| if m.role == role { planted(m, mistake) } else { m });
        faulty(seed, members.collect()).run().audit().verdict == Verdict::Fail
    })
}

/// As in the paper, where DATA moves the cache's time-stamp past whatever was lost before it.
#[test]
fn a_lost_invalidation_is_caught() {
    assert!(is_caught("as", Role::Cache, |_, mut input, _| {
        if let Input::Message(_, Message::Data(Data { notice: Some(notice), .. })) = &mut input {
            notice.keys.clear();
        }
        Some(input)
    }));
}

#[test]
fn a_handover_that_drops_the_invalidations_is_caught() {
    assert!(is_caught("as", Role::Station, |_, mut input, _| {
        if let Input::Message(_, Message::Handover(Handover { entries: Some(entries), .. })) = &mut input {
            entries.invalid.clear();
        }
        Some(input)
    }));
}

#[test]
fn a_host_that_overlooks_a_missed_bulletin_is_caught() {
    assert!(is_caught("at", Role::Cache, |_, mut input, _| {
        if let Input::Message(_, Message::Bulletin(bulletin)) = &mut input {
            (bulletin.since, bulletin.window) = (0, u32::MAX);
        }
        Some(input)
    }));
}

fn at(seconds: f64) -> Time {
    Time((seconds * 1e6) as i64)
}

/// How many values one host fetches in 200 s of reading an item that never changes. The host is member 3.
fn values_fetched(name: &str, sleep: f64, roams: bool) -> usize {
    let mut members = network(name, 1, 2, 1);
    members[0].workload = None;
    let mut plan = Plan::lossless(1, members, Duration::from_secs(200));
    plan.items.push(item_key(1));
    plan.faults.push((3, Fault::Sleep, at(50.2)..at(50.2 + sleep)));
    plan.moves.push(Move { at: at(0.0), host: 3, station: 1 });
    plan.moves.extend(roams.then_some(Move { at: at(51.0), host: 3, station: 2 }));
    let records = plan.run().records;
    let from_server = records.iter().filter(|record| record.node == "node0" && record.t < 200.0);
    from_server.filter(|record| matches!(record.event, Event::Sent { bytes: 1000.., .. })).count()
}

#[test]
fn only_as_keeps_its_copies_through_any_sleep() {
    let fetched = |sleep| ["as", "ts", "at"].map(|name| values_fetched(name, sleep, false));
    assert_eq!(fetched(0.1), [1, 1, 1]);
    assert_eq!(fetched(2.0), [1, 1, 2]);
    assert_eq!(fetched(100.0), [1, 2, 2]);
}

#[test]
fn an_hlc_follows_its_host() {
    assert_eq!(values_fetched("as", 0.1, true), 1);
    assert_eq!(values_fetched("as", 100.0, true), 1);
}

/// Table 3 of Kahol et al., with fewer hosts for longer: on a channel without delay they do not affect each other.
#[test]
fn as_misses_as_often_as_the_model_says() {
    const WARM: f64 = 30_000.0;
    const END: f64 = 400_000.0;
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for (update_rate, sleep) in [(1e-4, 0.2), (1e-4, 0.5), (1.0 / 1800.0, 0.5)] {
        let mut members = network("as", 300, 1, 4);
        for (node, member) in members.iter_mut().enumerate() {
            if let Some(workload) = &mut member.workload {
                (workload.items, workload.interval) = (100, if node == 0 { 0.01 / update_rate } else { 120.0 });
            }
        }
        let mut plan = Plan::lossless(1, members, Duration::from_secs_f64(END));
        plan.items.extend((1..=100).map(item_key));
        for host in 2..6 {
            let mut start = 0.0;
            loop {
                let cycle = -1800.0 * rng.random::<f64>().ln();
                if start + cycle > END {
                    break;
                }
                plan.faults.push((host, Fault::Sleep, at(start)..at(start + sleep * cycle)));
                start += cycle;
            }
        }
        let mut records = plan.run().records;
        records.retain(|record| record.t < END);
        let audit = Audit::of(&records, WARM).unwrap();
        let model = Kahol { update_rate, sleep, ..Kahol::TABLE_3 }.evaluate();
        for (name, measured) in [("miss_ratio", audit.figures.miss_ratio), ("ideal_miss_ratio", audit.ideal.miss_ratio)]
        {
            let (measured, expected) = (measured.unwrap(), value_of(&model, name).unwrap());
            assert!((measured - expected).abs() < 0.02, "s = {sleep}: {name} is {measured}, not {expected}");
        }
    }
}
