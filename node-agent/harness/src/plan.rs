//! What a run is made of.

use std::net::{Ipv4Addr, SocketAddr};
use std::ops::Range;
use std::time::Duration;

use node_agent_core::{Arrivals, Synthetic};
use node_agent_history::Role;
use node_agent_protocol::{CacheSetup, Machine, Promise, Scheme, Serving, SourceSetup, Stored, Time, Timing};
use node_agent_wire::{Key, Session};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Move;

/// Builds a node's machine, at every start, from its own time, a new session and what it has stored.
pub type Build = Box<dyn Fn(Time, Session, &Stored) -> Box<dyn Machine>>;

/// The address of the member at this position in a plan. The source comes first.
pub fn address(member: usize) -> SocketAddr {
    (Ipv4Addr::from_bits(Ipv4Addr::LOCALHOST.to_bits() + member as u32), 7300).into()
}

pub struct Member {
    pub role: Role,
    /// What its reads are judged by.
    pub promise: Promise,
    pub build: Build,
    /// Its reads or writes during the fault phase.
    pub workload: Option<Synthetic>,
    /// The seconds on its clock in each true one.
    pub clock_rate: f64,
}

impl Member {
    /// A source that writes every `interval` seconds on average.
    pub fn source(serving: Serving, interval: f64) -> Member {
        let build = move |now, session, stored: &Stored| {
            let (serving, stored) = (serving.clone(), stored.clone());
            let setup = SourceSetup { session, timing: Timing::default(), serving, stored, first_version: 1 };
            Scheme::start_source(now, setup).expect("the schemes can share a source")
        };
        let workload = Some(poisson(interval, Some(16)));
        Member { role: Role::Source, promise: Promise::STRONG, build: Box::new(build), workload, clock_rate: 1.0 }
    }

    /// A cache or a gateway that reads every `interval` seconds on average.
    pub fn cache(scheme: &'static Scheme, setup: CacheSetup, interval: f64) -> Member {
        Member {
            role: if setup.serving.is_some() { Role::Gateway } else { Role::Cache },
            promise: scheme.promise(&setup),
            build: Box::new(move |now, session, _| {
                scheme.start_cache(now, CacheSetup { session, ..setup.clone() }).expect("the levels fit together")
            }),
            workload: Some(poisson(interval, None)),
            clock_rate: 1.0,
        }
    }
}

fn poisson(interval: f64, writes: Option<usize>) -> Synthetic {
    Synthetic { interval, arrivals: Arrivals::Poisson, items: 1, zipf: 0.0, writes }
}

/// What happens to each datagram.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    /// The chance that it is lost.
    pub loss: f64,
    /// The chance that it arrives twice.
    pub duplication: f64,
    pub delay: Duration,
    /// The chance that it is held up for as much as [`Conditions::LONGEST_DELAY`], and so overtaken.
    pub reordering: f64,
}

impl Conditions {
    /// Longer than a retry, the update delay and the shorter leases.
    pub const LONGEST_DELAY: Duration = Duration::from_secs(4);

    /// Everything arrives once and in order.
    pub const LOSSLESS: Conditions =
        Conditions { loss: 0.0, duplication: 0.0, delay: Duration::from_millis(2), reordering: 0.0 };
}

/// Something that befalls one node for a while.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It loses all but its store, and then starts again.
    Crash,
    /// It stands still while its clock runs, and datagrams queue for it.
    Pause,
    /// It joins the far side of a partition, where it reaches only the others that are there.
    Partition,
    /// It loses its carrier, and is told so.
    Sleep,
}

pub struct Plan {
    /// Fixes everything that is left to chance.
    pub seed: u64,
    /// The nodes, the source first.
    pub members: Vec<Member>,
    /// How long the workloads, the losses and the faults last.
    pub duration: Duration,
    /// The network during the fault phase.
    pub conditions: Conditions,
    /// Who suffers what, and when.
    pub faults: Vec<(usize, Fault, Range<Time>)>,
    /// Where the hosts are, each in order of time. A node that has no move hears every other.
    pub moves: Vec<Move>,
    /// The items that exist from the start, each of 1,000 bytes.
    pub items: Vec<Key>,
    /// Whether the nodes share a key.
    pub sealed: bool,
}

impl Plan {
    /// A run in which nothing goes wrong.
    pub fn lossless(seed: u64, members: Vec<Member>, duration: Duration) -> Plan {
        Plan {
            seed,
            members,
            duration,
            conditions: Conditions::LOSSLESS,
            faults: Vec::new(),
            moves: Vec::new(),
            items: Vec::new(),
            sealed: false,
        }
    }

    /// A run with loss up to 30%, duplication, reordering, drifting clocks and every kind of fault.
    pub fn faulty(seed: u64, mut members: Vec<Member>) -> Plan {
        const DURATION: f64 = 80.0;
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let items = rng.random_range(1..=3);
        let fragmented = rng.random_bool(0.1);
        for member in &mut members {
            // The extremes, which differ by just the margin, are the hardest.
            member.clock_rate = 1.0 + Timing::default().drift * if rng.random() { 0.5 } else { -0.5 };
            if let Some(workload) = &mut member.workload {
                workload.items = items;
                workload.writes = workload.writes.map(|size| if fragmented { 3000 } else { size });
            }
        }
        let conditions = Conditions {
            loss: rng.random_range(0.0..0.4_f64).min(0.3),
            duplication: rng.random_range(0.0..0.2),
            delay: Duration::from_millis(rng.random_range(1..200)),
            reordering: rng.random_range(0.0..0.3),
        };
        let mut faults = Vec::new();
        for member in 0..members.len() {
            let mut free_from = 0.0;
            loop {
                let start = free_from + rng.random_range(0.0..DURATION);
                free_from = start + 20.0 * rng.random::<f64>().powi(2);
                if free_from >= DURATION {
                    break;
                }
                let fault = [Fault::Crash, Fault::Pause, Fault::Partition, Fault::Sleep][rng.random_range(0..4)];
                faults.push((member, fault, Time((start * 1e6) as i64)..Time((free_from * 1e6) as i64)));
            }
        }
        let (duration, sealed) = (Duration::from_secs_f64(DURATION), rng.random_bool(0.15));
        Plan { seed, members, duration, conditions, faults, moves: Vec::new(), items: Vec::new(), sealed }
    }
}
