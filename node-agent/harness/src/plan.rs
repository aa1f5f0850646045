//! What a run is made of.

use std::net::{Ipv4Addr, SocketAddr};
use std::ops::Range;
use std::time::Duration;

use node_agent_core::{Arrivals, Sizes, Synthetic, item_key};
use node_agent_history::Role;
use node_agent_protocol::{CacheSetup, Machine, Promise, Scheme, Serving, SourceSetup, Stored, Time, Timing, Write};
use node_agent_wire::{Key, Metadata, Session};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Move;

/// Builds a node's machine, at every start, from its own time, a new session and what it has stored.
pub type Build = Box<dyn Fn(Time, Session, &Stored) -> Box<dyn Machine>>;

/// The address with which the member at this position in a plan begins. The source comes first.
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
    /// The position of the source whose items it has.
    pub source: usize,
    /// The next member on its route to that source.
    pub next_hop: Option<usize>,
    /// Other promises, by key prefix.
    pub prefixes: Vec<(String, Promise)>,
    /// Whether it shows itself as release 0.1, and sends none of the later messages.
    pub is_first_release: bool,
}

impl Member {
    /// A source that writes every `interval` seconds on average.
    pub fn source(serving: Serving, interval: f64) -> Member {
        let build = move |now: Time, session, stored: &Stored| {
            let (serving, stored, first_version) = (serving.clone(), stored.clone(), now.0 as u64 + 2);
            let setup = SourceSetup { session, timing: Timing::default(), serving, stored, first_version };
            Scheme::start_source(now, setup).expect("the schemes can share a source")
        };
        Member::new(Role::Source, Promise::STRONG, Box::new(build), poisson(interval, Some(Sizes(16, 16))))
    }

    /// A cache or a gateway that reads every `interval` seconds on average.
    pub fn cache(scheme: &'static Scheme, setup: CacheSetup, interval: f64) -> Member {
        let (role, promise) =
            (if setup.serving.is_some() { Role::Gateway } else { Role::Cache }, scheme.promise(&setup));
        let prefixes = setup.prefixes.iter().map(|rule| (rule.prefix.clone(), scheme.promise(&setup.under(rule))));
        let prefixes = prefixes.collect();
        let build = move |now, session, _: &Stored| {
            scheme.start_cache(now, CacheSetup { session, ..setup.clone() }).expect("the levels fit together")
        };
        Member { prefixes, ..Member::new(role, promise, Box::new(build), poisson(interval, None)) }
    }

    fn new(role: Role, promise: Promise, build: Build, workload: Synthetic) -> Member {
        let (workload, prefixes) = (Some(workload), Vec::new());
        Member {
            role,
            promise,
            build,
            workload,
            clock_rate: 1.0,
            source: 0,
            next_hop: None,
            prefixes,
            is_first_release: false,
        }
    }
}

/// Caches swap addresses in one run of two, and applications delete an item and write it with metadata.
fn draw_incidents(members: &[Member], duration: Duration, rng: &mut ChaCha8Rng) -> Vec<(Time, usize, Incident)> {
    let with = |role| (0..members.len()).filter(|&member| members[member].role == role).collect::<Vec<_>>();
    let (caches, mut incidents) = (with(Role::Cache), Vec::new());
    for _ in 0..rng.random_range(-3..=4) {
        let [one, other] = [(); 2].map(|()| caches[rng.random_range(0..caches.len())]);
        incidents.push((one, Incident::SwapAddress(other)));
    }
    let metadata = Metadata { modified: 1, content_type: "text/plain".parse().ok(), content_encoding: None };
    for source in with(Role::Source) {
        let writes = [Write::delete(), Write { metadata: metadata.clone().into(), ..Write::put("typed".into()) }];
        incidents.extend(writes.map(|write| (source, Incident::Write(item_key(1), write))));
    }
    incidents
        .into_iter()
        .map(|(member, incident)| (Time(0) + duration.mul_f64(rng.random()), member, incident))
        .collect()
}

fn poisson(interval: f64, writes: Option<Sizes>) -> Synthetic {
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
    /// It stops in good order, and then starts again.
    Restart,
    /// A source crashes, and starts again with an earlier store. The journal of leases goes back too, or does not.
    Rollback { with_journal: bool },
    /// It stands still while its clock runs, and datagrams queue for it.
    Pause,
    /// It joins the far side of a partition, where it reaches only the others that are there.
    Partition,
    /// It loses its carrier, and is told so.
    Sleep,
}

/// Something that happens to a member in an instant.
#[derive(Clone, Debug)]
pub enum Incident {
    /// It and this other member get each other's addresses, and neither is told.
    SwapAddress(usize),
    /// An application writes or deletes an item.
    Write(Key, Write),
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
    pub incidents: Vec<(Time, usize, Incident)>,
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
            incidents: Vec::new(),
            moves: Vec::new(),
            items: Vec::new(),
            sealed: false,
        }
    }

    /// A run with loss up to 30%, duplication, reordering, drifting clocks, and every fault but a rollback.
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
                workload.writes = workload.writes.map(|sizes| if fragmented { Sizes(3000, 3000) } else { sizes });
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
                let fault = [Fault::Crash, Fault::Pause, Fault::Partition, Fault::Sleep, Fault::Restart]
                    [rng.random_range(0..5)];
                faults.push((member, fault, Time((start * 1e6) as i64)..Time((free_from * 1e6) as i64)));
            }
        }
        let (duration, sealed) = (Duration::from_secs_f64(DURATION), rng.random_bool(0.15));
        let incidents = draw_incidents(&members, duration, &mut rng);
        Plan { seed, members, duration, conditions, faults, incidents, moves: Vec::new(), items: Vec::new(), sealed }
    }

    /// Has the first source come back from a backup, once.
    pub fn with_rollback(mut self, with_journal: bool) -> Plan {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed.rotate_left(16));
        let start = Time(0) + self.duration.mul_f64(rng.random_range(0.1..0.5));
        let end = start + Duration::from_secs_f64(5.0 * rng.random::<f64>().powi(2)) + Duration::from_millis(1);
        self.faults.retain(|(member, _, span)| *member != 0 || span.end < start || span.start > end);
        self.faults.push((0, Fault::Rollback { with_journal }, start..end));
        self
    }
}
