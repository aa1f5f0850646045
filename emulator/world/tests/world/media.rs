//! Rates, queues and turns on the air. A frame is 1,000 bits, so at 1 Mbit/s it takes 1 ms.

use hoptap_world::*;
use rand::RngExt;

use crate::rig::*;

fn rated(medium: Medium) -> Radio {
    Radio { rate: Some(1e6), medium, delay: Time::ZERO, ..radio() }
}

#[test]
fn a_frame_takes_its_air_time_on_an_idle_link_too() {
    let got = Rig::new(line(&[0.0, 1.0], Radio { delay: Time(3 * MS), ..rated(Medium::PerNode) })).stream(0, 1, 3);
    assert_eq!(got.iter().map(|got| got.at.0 / MS).collect::<Vec<_>>(), [4, 14, 24]);
}

#[test]
fn a_queue_takes_its_limit_and_drains_at_the_rate() {
    let mut rig = Rig::new(line(&[0.0, 1.0], Radio { queue: 10, ..rated(Medium::PerNode) }));
    (0..30).for_each(|_| rig.send(0, 1));
    rig.world.set_behind(true);
    rig.send(0, 1);
    rig.wait(1.0);
    assert_eq!(
        rig.seen.got.iter().map(|got| got.at.0).collect::<Vec<_>>(),
        (1..=11).map(|n| n * MS).collect::<Vec<_>>()
    );
    assert_eq!((rig.net().dropped.queue, rig.net().dropped.overload), (19, 1));
}

#[test]
fn a_shared_channel_is_an_md1_queue() {
    for load in [0.3, 0.6, 0.8] {
        let mut rig = Rig::new(line(&[0.0, 1.0, 500.0, 501.0], rated(Medium::Shared)));
        let (mut random, mut sent) = (hoptap_mobility::stream(1, "test", ""), Vec::new());
        for _ in 0..100_000 {
            rig.wait(-0.001 / load * random.random::<f64>().ln());
            let from = random.random_range(0..4);
            rig.send(from, from ^ 1);
            sent.push(rig.world.now());
        }
        rig.wait(1.0);
        assert!(rig.seen.got.iter().map(|got| got.number).eq(1..=100_000), "first come, first served");
        let total: f64 = rig.seen.got.iter().zip(sent).map(|(got, sent)| (got.at - sent).seconds()).sum();
        // Pollaczek-Khinchine: T = s·(1 + ρ / (2·(1 - ρ))).
        assert_near(total / 1e5, 0.001 * (1.0 + load / (2.0 * (1.0 - load))), 0.04);
    }
}

/// How many frames nodes 0 and 2 each get through to 1 and 3 in 100 ms.
fn throughputs(medium: Medium, second_pair_at: f64) -> [usize; 2] {
    let mut rig = Rig::new(line(&[0.0, 1.0, second_pair_at, second_pair_at + 1.0], rated(medium)));
    for _ in 0..100 {
        rig.send(0, 1);
        rig.send(2, 3);
    }
    rig.wait(0.1);
    [1, 3].map(|node| rig.seen.got.iter().filter(|got| got.node == node).count())
}

#[test]
fn who_shares_the_air_depends_on_the_medium() {
    assert_eq!(throughputs(Medium::PerNode, 10.0), [100, 100]);
    assert_eq!(throughputs(Medium::Shared, 500.0), [50, 50]);
    assert_eq!(throughputs(Medium::CarrierSense, 10.0), [50, 50]);
    assert_eq!(throughputs(Medium::CarrierSense, 500.0), [100, 100]);
}

#[test]
fn a_crash_loses_the_queue_and_frees_the_air() {
    for medium in [Medium::PerNode, Medium::Shared, Medium::CarrierSense] {
        let mut rig = Rig::new(line(&[0.0, 1.0, 2.0], rated(medium)));
        (0..10).for_each(|_| rig.send(0, 2));
        rig.send(1, 2);
        rig.wait(0.0025);
        rig.apply(Fault::Node(NodeVerb::Crash, NodeId(0)));
        rig.apply(Fault::Node(NodeVerb::Restart, NodeId(0)));
        rig.wait(1.0);
        assert_eq!((rig.seen.got.len(), rig.net().dropped.down, rig.net().in_flight), (3, 8, 0), "{medium:?}");
    }
}

#[test]
fn a_wire_has_nothing_to_do_with_the_radio() {
    let mut spec = line(&[0.0, 1e6], Radio { loss: 1.0, ..rated(Medium::Shared) });
    let settings = LinkSettings { rate: Some(1e5), ..LinkSettings::default() };
    spec.links = vec![LinkRule { from: NodeId(0), to: NodeId(1), wired: true, settings }];
    let mut rig = Rig::new(spec);
    (0..50).for_each(|_| rig.broadcast(1));
    rig.send(0, 1);
    rig.broadcast(0);
    rig.wait(1.0);
    assert_eq!(rig.seen.got.drain(..).map(|got| got.at.0 / MS).collect::<Vec<_>>(), [10, 20]);
    assert!(!rig.reaches(1, 0), "it was laid in one direction");
}
