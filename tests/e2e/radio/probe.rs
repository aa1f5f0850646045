//! Numbered datagrams over one radio link, with the times at which the emulator queued and sent each.
//!
//! ```text
//! a --wire-- n1 ~~radio~~ n2 --wire-- b
//! ```
//!
//! `a` sends to `n2`, and `b` to `n1`. A capture stamps the end of each transmission, and no kernel relays, so the stamp
//! on the wire is the very instant at which a frame joins the radio's queue.

use std::collections::HashMap;
use std::net::UdpSocket;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::support::wireshark::{installed, rows};
use crate::support::{Live, TestDir, wait_until};

const SCENARIO: &str = r#"
    routing = "cut-through"
    radio = { range = 40, loss = 0, delay = 0, queue = 20000 }
    nodes = [
        { name = "n1", position = [0, 0] },
        { name = "n2", position = [30, 0] },
        { name = "a", position = [0, 900], range = 0 },
        { name = "b", position = [30, 900], range = 0 },
    ]
    links = [{ between = ["a", "n1"], wired = true }, { between = ["b", "n2"], wired = true }]
"#;
/// With the Ethernet, IP and UDP headers, a frame has 1,000 bits.
const PAYLOAD: usize = 125 - 42;
/// No more than this wait in the TAPs, whose queues would drop the rest.
const BATCH: u32 = 400;

#[derive(Clone, Copy, Debug)]
pub struct Transit {
    /// Even from `a`, and odd from `b`.
    pub number: u32,
    /// Scenario seconds.
    pub queued: f64,
    pub due: f64,
    /// Real seconds from `due` until the receiver had it.
    pub late: f64,
}

pub struct Probe {
    pub live: Live,
    dir: TestDir,
    senders: [UdpSocket; 2],
    sent: u32,
    /// Each datagram's number, and the Unix time of its arrival.
    arrivals: Receiver<(u32, f64)>,
}

impl Probe {
    pub fn start(args: &[&str]) -> Self {
        let dir = installed();
        let live = dir.start(SCENARIO, &[args, &["--capture"]].concat()).ready();
        let (report, arrivals) = mpsc::channel();
        for node in ["n1", "n2"] {
            let (socket, report) = (live.socket(node, "0.0.0.0:7000"), report.clone());
            std::thread::spawn(move || {
                let mut number = [0; 4];
                while socket.recv(&mut number).is_ok() {
                    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs_f64();
                    let _ = report.send((u32::from_be_bytes(number), now));
                }
            });
        }
        Self { senders: ["a", "b"].map(|node| live.socket(node, "0.0.0.0:7000")), live, dir, sent: 0, arrivals }
    }

    /// Sends one datagram, from each side in turn.
    pub fn send(&mut self) {
        let side = self.sent as usize % 2;
        let mut datagram = self.sent.to_be_bytes().to_vec();
        datagram.resize(PAYLOAD, 0);
        self.senders[side].send_to(&datagram, ["10.0.0.2:7000", "10.0.0.1:7000"][side]).unwrap();
        self.sent += 1;
        if self.sent.is_multiple_of(BATCH) {
            self.wait_until_read();
        }
    }

    fn wait_until_read(&self) {
        // In this order, a kernel's report between the two questions cannot count as a datagram.
        let read = || self.live.counter("net.frames") - self.live.counter("net.housekeeping");
        wait_until("the emulator has read all datagrams", || read() >= f64::from(self.sent));
    }

    /// Waits until each datagram has been delivered or lost.
    pub fn drain(&self) {
        self.wait_until_read();
        wait_until("no frame is on its way", || self.live.counter("net.in_flight") == 0.0);
    }

    /// Ends the run, and gives the frames that reached the radio, in the order in which they did.
    pub fn finish(self) -> Vec<Transit> {
        self.drain();
        let next = |_| self.arrivals.recv_timeout(Duration::from_secs(60)).expect("a delivered frame arrives");
        let arrivals: HashMap<_, _> = (0..self.live.counter("net.delivered") as usize).map(next).collect();
        let run = self.live.interrupt().passed();
        assert_eq!((run.metric("net.dropped.overload"), run.metric("net.uncaptured")), (0.0, 0.0));
        let epoch = run.events("begin")[0]["epoch"].as_f64().unwrap();
        let time_scale = run.summary()["time_scale"].as_f64().unwrap();

        let fields = ["udp.payload", "frame.time_epoch"];
        let mut stamps = HashMap::<u32, Vec<f64>>::new();
        for hop in rows(&self.dir, "run1/capture.pcapng", "udp && !frame.comment", &fields) {
            stamps.entry(u32::from_str_radix(&hop[0][..8], 16).unwrap()).or_default().push(hop[1].parse().unwrap());
        }
        let transit = |(number, stamps): (u32, Vec<f64>)| {
            let [queued, due] = stamps[..] else { panic!("frame {number} should make two hops: {stamps:?}") };
            Transit { number, queued, due, late: arrivals[&number] - epoch - due / time_scale }
        };
        let mut frames: Vec<_> = stamps.into_iter().map(transit).collect();
        // Frames that are read together share a stamp.
        frames.sort_by(|a, b| a.queued.total_cmp(&b.queued).then(a.due.total_cmp(&b.due)));
        frames
    }
}
