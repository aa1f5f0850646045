//! What a machine is built from. The defaults here are those of the command line.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_wire::{Item, Key, Session, Version};

use crate::time::seconds;
use crate::{Change, Holder, Scheme};

/// How a node copes with loss and with imperfect clocks.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// The time between attempts.
    pub retry: Duration,
    /// How long a read may wait for validation.
    pub deadline: Duration,
    /// By what fraction the rates of two clocks may differ.
    pub drift: f64,
}

impl Timing {
    /// A span on this clock that surely ends before `span` has passed on another.
    pub(crate) fn at_most(&self, span: Duration) -> Duration {
        seconds(span.as_secs_f64() * (1.0 - self.drift))
    }

    /// A span that is surely no shorter on any clock than `span` was on this one.
    pub(crate) fn at_least(&self, span: Duration) -> Duration {
        seconds(span.as_secs_f64() * (1.0 + self.drift))
    }
}

impl Default for Timing {
    fn default() -> Self {
        Timing { retry: Duration::from_millis(500), deadline: Duration::from_secs(5), drift: 0.001 }
    }
}

/// How a source or a gateway treats the caches below it.
#[derive(Clone, Debug)]
pub struct Serving {
    /// The schemes that it serves; empty for every scheme that polls or leases.
    pub schemes: Vec<&'static Scheme>,
    /// D: how long a write waits for an acknowledgement under FCPP and `push-ack`.
    pub update_delay: Duration,
    /// The cap on every term.
    pub max_lease: Duration,
}

impl Default for Serving {
    fn default() -> Self {
        Serving { schemes: Vec::new(), update_delay: Duration::from_secs(2), max_lease: Duration::from_secs(300) }
    }
}

/// Everything that a source keeps across a crash.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stored {
    pub items: BTreeMap<Key, Item>,
    /// The caches that may hold leases.
    pub holders: BTreeMap<Session, Holder>,
}

impl Stored {
    /// Applies a change in memory.
    pub fn apply(&mut self, change: Change) {
        match change {
            Change::Item(key, item) => drop(self.items.insert(key, item)),
            Change::Holder(session, Some(holder)) => drop(self.holders.insert(session, holder)),
            Change::Holder(session, None) => drop(self.holders.remove(&session)),
        }
    }
}

#[derive(Clone, Debug)]
pub struct SourceSetup {
    /// Random, and new at every start.
    pub session: Session,
    pub timing: Timing,
    pub serving: Serving,
    /// What earlier runs left.
    pub stored: Stored,
    /// The version of a new item. It exceeds every version of a store that was lost, which caches may still hold.
    pub first_version: Version,
}

#[derive(Clone, Debug)]
pub struct CacheSetup {
    /// Random, and new at every start.
    pub session: Session,
    /// The source, or a gateway. For a host: the station to try first, or the unspecified address.
    pub upstream: SocketAddr,
    pub timing: Timing,
    /// δ: the staleness that counts as consistent.
    pub delta: Duration,
    /// The share of reads that FCPP keeps within δ.
    pub p: f64,
    /// The term that `lease` and the callback schemes ask for, if not their own default.
    pub lease: Option<Duration>,
    /// The time to live under `ttl`.
    pub ttl: Duration,
    /// The most copies that it holds.
    pub capacity: usize,
    pub gossip: Gossip,
    pub reports: Reports,
    /// Makes it a gateway, or a station.
    pub serving: Option<Serving>,
}

impl CacheSetup {
    /// A cache with the default settings.
    pub fn new(session: Session, upstream: SocketAddr) -> Self {
        CacheSetup {
            session,
            upstream,
            timing: Timing::default(),
            delta: Duration::from_secs(5),
            p: 0.9,
            lease: None,
            ttl: Duration::from_secs(60),
            capacity: 1024,
            gossip: Gossip::default(),
            reports: Reports::default(),
            serving: None,
        }
    }
}

/// What a station broadcasts under `as`, `ts` and `at`.
#[derive(Clone, Copy, Debug)]
pub struct Reports {
    /// L: the time between broadcasts, if not the scheme's own default.
    pub period: Option<Duration>,
    /// k: how many periods a report of `ts` covers.
    pub window: u32,
}

impl Default for Reports {
    fn default() -> Self {
        Reports { period: None, window: 100 }
    }
}

/// The propagation mechanisms of Ruban et al., each a switch.
#[derive(Clone, Copy, Debug)]
pub struct Gossip {
    /// Tell peers of new version numbers.
    pub versions: bool,
    /// Pass invalidations on.
    pub invalidations: bool,
    /// Pass new values on.
    pub data: bool,
    /// Offer a value first, and send it only to peers that lack it.
    pub prescan: bool,
    /// Gather news for this long before telling it; zero tells it at once.
    pub batch: Duration,
    /// Talk only to this many peers, the nearest by hops; 0 talks to all.
    pub nearest: usize,
    /// The time between searches for peers.
    pub discovery: Duration,
}

impl Default for Gossip {
    fn default() -> Self {
        Gossip {
            versions: true,
            invalidations: true,
            data: true,
            prescan: true,
            batch: Duration::ZERO,
            nearest: 2,
            discovery: Duration::from_secs(300),
        }
    }
}
