//! The link that is configured is the link that is measured.
//!
//! A busy host makes packets late, and must fail no test. So the model is judged exactly, by the scenario times in the
//! emulator's capture. Real time is judged by two things that no load changes: no packet is early, and the least late
//! of many is on time.

mod probe;

use std::time::Duration;

use self::probe::{Probe, Transit};
use crate::support::{Run, TestDir, chain, replies};

fn least(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

/// In milliseconds.
fn round_trips(run: &Run, node: &str) -> Vec<f64> {
    replies(&run.log(node)).into_iter().map(|(_, milliseconds)| milliseconds).collect()
}

/// Demands that one first-come first-served transmitter has sent these frames, by Lindley's recursion, and that they
/// have really arrived then. A constant excess and a growing one both show in the later half.
#[track_caller]
fn assert_served_in_turn(frames: &[Transit], air_time: f64) {
    let mut free = 0.0_f64;
    for frame in frames {
        free = free.max(frame.queued) + air_time;
        assert!((frame.due - free).abs() < 1e-6, "it should be due at {free}: {frame:?}");
        // The emulator and the test read different clocks, whose offset is known to some microseconds.
        assert!(frame.late > -1e-4, "it came early: {frame:?}");
    }
    let late = least(frames[frames.len() / 2..].iter().map(|frame| frame.late));
    assert!(late < 1e-3, "all of the later frames were {late} s late, or more");
}

#[test]
fn a_long_delay_does_not_pile_up() {
    let run = TestDir::new().run(&chain("ping -c 80 -i 0.05 n2", ""), &["--set", "radio.delay=1s"]);
    let round_trips = round_trips(&run, "n1");
    assert_eq!(round_trips.len(), 80);
    assert!(least(round_trips.iter().copied()) >= 2000.0, "{round_trips:?}");
    assert!(least(round_trips[40..].iter().copied()) <= 2000.0 * 1.01, "{round_trips:?}");
}

#[test]
fn a_rate_holds_in_both_directions_with_the_queue_full_or_empty() {
    for path in ["io_uring", "epoll"] {
        let mut probe = Probe::start(&["--set", "radio.rate=50kbit", "--frame-loop", path]);
        (0..200).for_each(|_| probe.send());
        probe.drain();
        probe.live.request(r#"{"command": "fault", "fault": {"link": ["n1", "n2"], "rate": "100kbit"}}"#);
        for _ in 0..300 {
            probe.send();
            std::thread::sleep(Duration::from_millis(7));
        }
        let frames = probe.finish();
        for side in 0..2 {
            let frames: Vec<_> = frames.iter().copied().filter(|frame| frame.number % 2 == side).collect();
            assert_eq!(frames.len(), 100 + 150, "{path}");
            let (burst, paced) = frames.split_at(100);
            assert_served_in_turn(burst, 0.02);
            assert_served_in_turn(paced, 0.01);
            assert!(burst.iter().any(|frame| frame.due - frame.queued > 0.5), "{path}: the queue was never long");
        }
    }
}

#[test]
fn a_shared_channel_delays_as_an_md1_queue() {
    const AIR_TIME: f64 = 0.01;
    const LOAD: f64 = 0.5;
    // A sender that sleeps between frames would send them in bunches on a busy host. Instead each wire has a backlog,
    // sends a frame every 2 ms, and loses 19 in 20. What is left is close to a Poisson stream of 25 frames a second.
    let settings = [
        "time_scale=4",
        "radio.rate=100kbit",
        "radio.medium=shared",
        "links[0].rate=500kbit",
        "links[1].rate=500kbit",
        "links[0].loss=0.95",
        "links[1].loss=0.95",
    ];
    let mut probe = Probe::start(&settings.map(|setting| ["--set", setting]).concat());
    (0..20_000).for_each(|_| probe.send());
    let frames = probe.finish();
    assert!((900..1100).contains(&frames.len()), "{}", frames.len());
    assert_served_in_turn(&frames, AIR_TIME);
    let mean = frames.iter().map(|frame| frame.due - frame.queued).sum::<f64>() / frames.len() as f64;
    let expected = AIR_TIME * (1.0 + LOAD / (2.0 * (1.0 - LOAD)));
    assert!((mean / expected - 1.0).abs() <= 0.15, "{mean} against {expected}");
}

#[test]
fn total_loss_delivers_nothing() {
    let run = TestDir::new().run(
        &chain("ping -b -c 5 -i 0.01 -W 0.2 10.0.255.255; ! ping -c 50 -i 0.01 -W 0.2 n2", ""),
        &["--set", "radio.loss=1"],
    );
    assert_eq!((run.metric("net.delivered"), run.metric("net.dropped.loss")), (0.0, 55.0));
}

#[test]
fn ranges_and_overrides_go_by_direction() {
    let scenario = r#"
        duration = "2min"
        radio = { range = 40, loss = 0 }
        nodes = [
            { name = "mast", position = [0, 0], range = 100 },
            { name = "far", position = [90, 0] },
            { name = "near", position = [-30, 0], wait = true, run = """
                ping -c 100 -w 100 -i 0.02 mast && ! ping -c 1 -W 0.5 far || exit
                until hoptap ctl counters | grep -q 'no_route  *1$'; do sleep 0.05; done""" },
        ]
        links = [{ from = "near", to = "mast", delay = "200ms" }]
    "#;
    let run = TestDir::new().run(scenario, &[]);
    let fastest = least(round_trips(&run, "near"));
    assert!((201.0..=201.0 * 1.05).contains(&fastest), "{fastest} ms");
    let far = &run.summary()["nodes"][1];
    assert_eq!(
        (&far["delivered"], &far["dropped"]["no_route"]),
        (&1.into(), &1.into()),
        "it hears the mast, and cannot answer"
    );
}

#[test]
fn a_host_reaches_the_server_through_whichever_station_is_nearest() {
    let scenario = r#"
        radio = { range = 50, loss = 0 }
        links = [{ between = ["server", "station"], wired = true }]
        [[nodes]]
        name = "server"
        range = 0
        [[nodes]]
        name = "station"
        count = 2
        position = ["{{ 100 * index }}", 0]
        [[nodes]]
        name = "host"
        count = 2
        position = [110, "{{ index }}"]
        cell = "station"
    "#;
    let dir = TestDir::new();
    let _live = dir.start(scenario, &[]).ready();
    let way = || {
        let printed = dir.hoptap(&["exec", "host1", "traceroute", "-q", "1", "-N", "1", "-w", "60,0,0", "host2"]).ok();
        printed.lines().skip(1).map(|line| line.split_whitespace().nth(1).unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(way(), ["station1", "host2"]);
    dir.hoptap(&["ctl", "move", "host1", "190", "0"]).ok();
    assert_eq!(way(), ["station2", "server", "station1", "host2"]);
}
