use node_agent_wire::gossip::Share;
use node_agent_wire::{Item, MAX_VALUE};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

const RETRY: Duration = Duration::from_millis(500);

fn address(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

fn sealed(session: Session) -> Link {
    Link::new(LinkSetup { key: Some(SharedKey::derive(b"secret")), ..LinkSetup::plain(session, RETRY) })
}

fn message(size: usize) -> Message {
    let value = (0..size).map(|i| (i % 251) as u8).collect();
    Share { key: "k".repeat(255).parse().unwrap(), item: Item::new(1, value) }.into()
}

fn drain(link: &mut Link) -> Vec<Vec<u8>> {
    link.take_transmissions().into_iter().flat_map(|transmission| transmission.datagrams).collect()
}

fn emit(link: &mut Link, size: usize) -> Vec<Vec<u8>> {
    link.send(Time(0), Destination::One(address(1)), message(size));
    drain(link)
}

fn offer(link: &mut Link, datagram: &[u8]) -> Result<bool, &'static str> {
    link.receive(Time(0), address(1), 1, datagram).map(|message| message.is_some())
}

/// Lets two sealed links prove themselves to each other, and returns what the first sent.
fn introduce(a: &mut Link, b: &mut Link) -> Vec<Vec<u8>> {
    let mut recording = emit(a, 1);
    assert_eq!(offer(b, &recording[0]), Err("unproven"));
    drain(b).iter().for_each(|datagram| assert_eq!(offer(a, datagram), Ok(false)));
    recording.extend(drain(a));
    recording[1..].iter().for_each(|datagram| assert_eq!(offer(b, datagram), Ok(false)));
    drain(b).iter().for_each(|datagram| assert_eq!(offer(a, datagram), Ok(false)));
    recording
}

#[test]
fn the_largest_value_crosses_three_lossy_hops_without_a_second_request() {
    for seed in 0..50 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut survives = |_: &Vec<u8>| rng.random_bool(0.95_f64.powi(3));
        let [mut sender, mut receiver] = [1, 2].map(|session| Link::new(LinkSetup::plain(session, RETRY)));
        let (mut now, mut datagrams) = (Time(0), emit(&mut sender, MAX_VALUE));
        let arrived = loop {
            let mut arrivals = datagrams.into_iter().filter(&mut survives);
            if let Some((_, arrived)) = arrivals.find_map(|bytes| receiver.receive(now, address(2), 3, &bytes).unwrap())
            {
                break arrived;
            }
            now = receiver.wake_at().expect("the receiver gave up");
            receiver.wake(now);
            drain(&mut receiver).into_iter().filter(&mut survives).for_each(|bytes| _ = offer(&mut sender, &bytes));
            datagrams = drain(&mut sender);
        };
        assert_eq!(arrived, message(MAX_VALUE));
        assert!(now.seconds() < 2.0, "seed {seed}: {now:?}");
    }
}

#[test]
fn no_datagram_outgrows_the_mtu() {
    for size in (1000..1200).chain([MAX_VALUE]) {
        assert!(emit(&mut sealed(1), size).iter().all(|datagram| datagram.len() <= MAX_DATAGRAM));
    }
}

#[test]
fn a_sealed_datagram_is_accepted_once_in_any_order() {
    let (mut a, mut b) = (sealed(1), sealed(2));
    introduce(&mut a, &mut b);
    let [first, second] = [(); 2].map(|()| emit(&mut a, 1).remove(0));
    assert_eq!(
        [&second, &first, &first].map(|datagram| offer(&mut b, datagram)),
        [Ok(true), Ok(true), Err("replayed")]
    );
    (0..1000).for_each(|_| assert_eq!(offer(&mut b, &emit(&mut a, 1)[0]), Ok(true)));
    assert_eq!(offer(&mut b, &second), Err("replayed"));
    assert_eq!(offer(&mut a, &emit(&mut b, 1)[0]), Ok(true));
}

#[test]
fn a_recording_is_useless_after_the_receiver_restarts() {
    let (mut a, mut b) = (sealed(1), sealed(2));
    let mut recording = introduce(&mut a, &mut b);
    recording.extend(emit(&mut a, 1));
    let mut restarted = sealed(3);
    assert!(recording.iter().all(|datagram| offer(&mut restarted, datagram) != Ok(true)));
    drain(&mut restarted);
    introduce(&mut a, &mut restarted);
    assert!(recording.iter().all(|datagram| offer(&mut restarted, datagram) == Err("replayed")));
}

#[test]
fn a_copy_from_another_address_does_not_use_up_the_original() {
    let (mut a, mut b) = (sealed(1), sealed(2));
    introduce(&mut a, &mut b);
    let datagram = emit(&mut a, 1).remove(0);
    assert_eq!(b.receive(Time(0), address(9), 1, &datagram), Err("unproven"));
    assert_eq!(offer(&mut b, &datagram), Ok(true));
}

#[test]
fn unfinished_messages_are_bounded_and_then_forgotten() {
    let mut receiver = Link::new(LinkSetup::plain(0, RETRY));
    for session in 1..1000 {
        assert_eq!(offer(&mut receiver, &emit(&mut Link::new(LinkSetup::plain(session, RETRY)), 2000)[0]), Ok(false));
    }
    let mut nacks = 0;
    while let Some(now) = receiver.wake_at() {
        receiver.wake(now);
        nacks += drain(&mut receiver).len();
    }
    assert_eq!(nacks, fragments::MAX_TRANSFERS * fragments::MAX_NACKS as usize);
}
