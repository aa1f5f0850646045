//! The decoder takes any bytes, and gives back exactly what was encoded.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use node_agent_wire::lease::{Ack, Invalidate, Refuse, Reply, Request};
use node_agent_wire::{
    Datagram, DecodeError, Frame, Item, Key, MAX_VALUE, Message, Metadata, SharedKey, Trailer, gossip, link,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn key() -> impl Strategy<Value = Key> {
    "[a-zé/ ]{1,20}".prop_map(|text| text.parse().unwrap())
}

fn bytes() -> impl Strategy<Value = Bytes> {
    vec(any::<u8>(), 0..100).prop_map(Bytes::from)
}

fn span() -> impl Strategy<Value = Duration> {
    any::<u64>().prop_map(Duration::from_micros)
}

prop_compose! {
    fn request()(
        key in key(), (id, have, scheme, p) in any::<(u64, u64, u8, u32)>(),
        [max_age, lease, delta, read_interval] in [span(), span(), span(), span()],
    ) -> Request {
        Request { id, key, have, scheme, max_age, lease, delta, p, read_interval }
    }
}

prop_compose! {
    fn frame()(
        key in key(), value in bytes(), request in request(), age in span(), term in span(), count in 0..4_usize,
        (id, version, holder, flag, port) in any::<(u64, u64, u64, bool, u16)>(), pick in any::<prop::sample::Index>(),
    ) -> Frame {
        let addresses = vec![SocketAddr::from((Ipv4Addr::LOCALHOST, port)), "[::1]:7".parse().unwrap()];
        let changed = (count > 0).then(|| value.clone());
        let messages: [Message; _] = [
            request.clone().into(),
            Reply { id, key: key.clone(), version, age, term, leased: flag, value: changed, metadata: Trailer::NONE }.into(),
            Invalidate { round: id, key: key.clone(), version, holder }.into(),
            Ack { round: id, key: key.clone(), holder, refill: flag.then_some(request) }.into(),
            Refuse { id, key: key.clone(), below_polling: flag }.into(),
            gossip::Hello { introduce: flag }.into(),
            gossip::Peers { addresses }.into(),
            gossip::Digest { offer: flag, held: vec![gossip::Held { key: key.clone(), version }; count] }.into(),
            gossip::Rumour { retired: vec![gossip::Retired { round: id, key: key.clone(), version }; count] }.into(),
            gossip::Want { key: key.clone() }.into(),
            gossip::Share { key, item: Item::new(version, value.clone()) }.into(),
        ];
        let others = [
            Frame::Fragment(link::Fragment { transfer: port.into(), index: count as u8, count: 4, bytes: value }),
            Frame::Missing(link::Missing { transfer: port.into(), parts: id }),
            Frame::Challenge(link::Challenge { nonce: id, returned: flag }),
            Frame::Proof(link::Proof { nonce: id }),
        ];
        pick.get(&messages.into_iter().map(Frame::Message).chain(others).collect::<Vec<_>>()).clone()
    }
}

fn plain(frame: Frame) -> Datagram {
    Datagram { session: 7, counter: 0, frame }
}

fn config() -> ProptestConfig {
    ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn what_is_encoded_is_decoded(frame in frame(), sealed: bool, counter: u64, size in 0..400_usize) {
        let key = sealed.then(|| SharedKey::derive(b"secret"));
        let datagram = Datagram { counter: if sealed { counter } else { 0 }, ..plain(frame) };
        let bytes = datagram.encode(key.as_ref(), size);
        prop_assert_eq!(bytes.len(), size.max(datagram.encode(key.as_ref(), 0).len()));
        prop_assert_eq!(Datagram::decode(&bytes, key.as_ref()), Ok(datagram));
    }

    #[test]
    fn every_truncation_is_rejected(frame in frame()) {
        let bytes = plain(frame).encode(None, 0);
        for length in 0..bytes.len() {
            prop_assert!(Datagram::decode(&bytes[..length], None).is_err());
        }
    }

    #[test]
    fn a_seal_covers_every_byte(frame in frame(), bit in 0..8_u8) {
        let key = SharedKey::derive(b"secret");
        let bytes = plain(frame).encode(Some(&key), 100);
        for position in 0..bytes.len() {
            let mut altered = bytes.clone();
            altered[position] ^= 1 << bit;
            prop_assert!(Datagram::decode(&altered, Some(&key)).is_err());
        }
        prop_assert_eq!(Datagram::decode(&bytes, Some(&SharedKey::derive(b"other"))), Err(DecodeError::Unauthentic));
        prop_assert_eq!(Datagram::decode(&bytes, None), Err(DecodeError::Unauthentic));
    }

    /// Any type code with any body, so that this covers messages that `frame` does not list.
    #[test]
    fn whatever_is_accepted_has_one_encoding(
        pick in any::<prop::sample::Index>(),
        body in vec(prop_oneof![3 => Just(0), 2 => Just(1), 1 => any::<u8>()], 0..80),
        frame in frame(), damage in vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let invented = [&b"NA\x01\0\0\0\0\0\0\0\x07\0"[..], &[pick.get(Message::TYPES).0], &body].concat();
        let mut damaged = plain(frame).encode(None, 0);
        damage.into_iter().for_each(|(position, byte)| *position.get_mut(&mut damaged) = byte);
        for bytes in [invented, damaged, body] {
            if let Ok(datagram) = Datagram::decode(&bytes, None) {
                prop_assert_eq!(datagram.encode(None, bytes.len()), bytes);
            }
        }
    }
}

#[test]
fn the_example_in_the_manual_holds() {
    let message = Invalidate { round: 2, key: "a".parse().unwrap(), version: 3, holder: 4 };
    let hex: String =
        plain(Frame::Message(message.into())).encode(None, 0).iter().map(|b| format!("{b:02x}")).collect();
    let manual = "4e41 01 0000000000000007 00 03 0000000000000002 0161 0000000000000003 0000000000000004";
    assert_eq!(hex, manual.replace(' ', ""));
    assert!(include_str!("../../../docs/wire.md").contains(manual));
}

#[test]
fn other_protocols_and_versions_are_told_apart() {
    assert_eq!(Datagram::decode(b"GET / HTTP/1.1", None), Err(DecodeError::Foreign));
    assert_eq!(Datagram::decode(b"NA\x02whatever follows", None), Err(DecodeError::Version(2)));
}

#[test]
fn values_have_a_limit() {
    let share = |size| {
        let item = Item::new(1, vec![1; size].into());
        Message::decode(&Message::from(gossip::Share { key: "a".parse().unwrap(), item }).encode())
    };
    assert!(share(MAX_VALUE).is_ok());
    assert_eq!(share(MAX_VALUE + 1), Err(DecodeError::Malformed("value length")));
}

#[test]
fn metadata_follows_a_value_and_padding_is_no_metadata() {
    let metadata = Metadata { modified: 9, content_type: "text/plain".parse().ok(), content_encoding: None };
    for metadata in [Trailer::NONE, metadata.into()] {
        let item = Item { version: 1, value: "v".into(), metadata };
        let datagram = plain(Frame::Message(gossip::Share { key: "a".parse().unwrap(), item }.into()));
        for size in [0, 200] {
            assert_eq!(Datagram::decode(&datagram.encode(None, size), None).as_ref(), Ok(&datagram));
        }
    }
}
