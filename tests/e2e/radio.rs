//! The link that is configured is the link that is measured. A busy host can only make packets later, so times are
//! judged by their least or their median.

use std::time::{Duration, Instant};

use crate::support::{Live, TestDir, chain, replies};

fn least(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::INFINITY, f64::min)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected, "{found} is not within {tolerance} of {expected}");
}

/// Sends datagrams that make frames of 1,250 bytes, or 10,000 bits, from `n1` and `n2` to each other at these times.
/// Gives the times at which each was sent and received, in seconds.
fn exchange(live: &Live, plan: &[(f64, usize)]) -> Vec<[f64; 2]> {
    let sockets = ["n1", "n2"].map(|node| live.socket(node, "0.0.0.0:7000"));
    let start = Instant::now();
    let mut times = vec![[0.0; 2]; plan.len()];
    std::thread::scope(|scope| {
        let listen = |side: usize| {
            let (socket, expected) = (&sockets[side], plan.iter().filter(|(_, from)| *from != side).count());
            let receive = move |_| {
                let mut number = [0; size_of::<usize>()];
                socket.recv(&mut number).unwrap();
                (usize::from_ne_bytes(number), start.elapsed().as_secs_f64())
            };
            scope.spawn(move || (0..expected).map(receive).collect::<Vec<_>>())
        };
        let listeners = [0, 1].map(listen);
        for (number, &(at, from)) in plan.iter().enumerate() {
            std::thread::sleep(Duration::from_secs_f64(at).saturating_sub(start.elapsed()));
            let mut datagram = number.to_ne_bytes().to_vec();
            datagram.resize(1250 - 42, 0);
            times[number][0] = start.elapsed().as_secs_f64();
            sockets[from].send_to(&datagram, ["10.0.0.2:7000", "10.0.0.1:7000"][from]).unwrap();
        }
        listeners
            .into_iter()
            .flat_map(|listener| listener.join().unwrap())
            .for_each(|(number, at)| times[number][1] = at);
    });
    times
}

#[test]
fn a_long_delay_does_not_pile_up() {
    let run = TestDir::new().run(&chain("ping -c 80 -i 0.05 n2", ""), &["--set", "radio.delay=1s"]);
    let round_trips: Vec<_> = replies(&run.log("n1")).into_iter().map(|(_, milliseconds)| milliseconds).collect();
    assert_eq!(round_trips.len(), 80);
    assert!(least(round_trips.iter().copied()) >= 2000.0);
    assert_near(median(round_trips[40..].iter().copied()), 2000.0, 0.01);
}

#[test]
fn a_rate_holds_in_both_directions_with_the_queue_full_or_empty() {
    for path in ["io_uring", "epoll"] {
        let dir = TestDir::new();
        let live = dir
            .start(&chain("", ""), &["--set", "radio.rate=500kbit", "--set", "radio.delay=0", "--frame-loop", path])
            .ready();
        let rush: Vec<_> = (0..200).map(|number| (0.0, number % 2)).collect();
        let times = exchange(&live, &rush);
        for side in 0..2 {
            // Frame k is due after k + 1 air times of 20 ms; how far it is off must not grow.
            let off = |frames: std::ops::Range<usize>| least(frames.map(|k| times[2 * k + side][1] - 0.02 * k as f64));
            assert!((off(80..100) - off(0..20)).abs() <= 0.03 * 80.0 * 0.02, "{path}: {times:?}");
        }
        live.request(r#"{"command": "fault", "fault": {"link": ["n1", "n2"], "rate": "100kbit"}}"#);
        let trickle: Vec<_> = (0..24).map(|number| (0.07 * number as f64, number % 2)).collect();
        let times = exchange(&live, &trickle);
        for side in 0..2 {
            assert_near(least(times.iter().skip(side).step_by(2).map(|[sent, got]| got - sent)), 0.1, 0.03);
        }
    }
}

#[test]
fn a_shared_channel_delays_as_an_md1_queue() {
    const AIR_TIME: f64 = 0.01;
    const LOAD: f64 = 0.5;
    const FRAMES: usize = 997;
    // Each quantile of the exponential once, in a scrambled order: far less noise than as many free draws.
    let mut gaps: Vec<_> = (0..FRAMES).map(|k| -AIR_TIME / LOAD * ((k as f64 + 0.5) / FRAMES as f64).ln()).collect();
    rand::seq::SliceRandom::shuffle(&mut gaps[..], &mut hoptap_mobility::stream(1, "test", ""));
    let times = gaps.iter().scan(0.0, |at, gap| {
        *at += gap;
        Some(*at)
    });
    let plan: Vec<_> = times.enumerate().map(|(number, at)| (at, number % 2)).collect();

    let dir = TestDir::new();
    let radio = r#"radio={ range = 40, loss = 0, delay = 0, rate = "1Mbit", medium = "shared" }"#;
    let times = exchange(&dir.start(&chain("", ""), &["--set", radio]).ready(), &plan);
    // Lindley's recursion: when a first-come first-served server is done with each of the frames as they were sent.
    let done = times.iter().scan(0.0, |free: &mut f64, [sent, _]| {
        *free = free.max(*sent) + AIR_TIME;
        Some(*free)
    });
    let done: Vec<_> = done.collect();
    assert!(median(times.iter().zip(&done).map(|([_, got], done)| (got - done).abs())) < 0.1 * AIR_TIME);
    let delays = times.iter().zip(&done).map(|([sent, got], done)| got.min(done + 0.2 * AIR_TIME) - sent);
    assert_near(delays.sum::<f64>() / FRAMES as f64, AIR_TIME * (1.0 + LOAD / (2.0 * (1.0 - LOAD))), 0.15);
}

#[test]
fn total_loss_delivers_nothing() {
    let run = TestDir::new().run(
        &chain("ping -b -c 5 -i 0.01 10.0.255.255; ! ping -c 50 -i 0.01 -W 0.2 n2", ""),
        &["--set", "radio.loss=1"],
    );
    assert_eq!((run.metric("net.delivered"), run.metric("net.dropped.loss")), (0.0, 55.0));
}

#[test]
fn ranges_and_overrides_go_by_direction() {
    let scenario = r#"
        radio = { range = 40, loss = 0 }
        nodes = [
            { name = "mast", position = [0, 0], range = 100 },
            { name = "far", position = [90, 0] },
            { name = "near", position = [-30, 0], wait = true, run = "ping -c 5 -i 0.1 mast && ! ping -c 1 -W 0.5 far" },
        ]
        links = [{ from = "near", to = "mast", delay = "200ms" }]
    "#;
    let run = TestDir::new().run(scenario, &[]);
    assert_near(least(replies(&run.log("near")).into_iter().map(|(_, milliseconds)| milliseconds)), 201.0, 0.05);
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
