//! What a machine is built from. The defaults here are those of the command line.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_wire::{Item, Key, Session, Version};

use crate::time::seconds;
use crate::{Change, Engine, Holder, Scheme};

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
    /// The schemes that it serves; empty for all that need no station.
    pub schemes: Vec<&'static Scheme>,
    /// D: how long a write waits for an acknowledgement under FCPP and `push-ack`.
    pub update_delay: Duration,
    /// The cap on every term.
    pub max_lease: Duration,
    /// The time to live that a source gives under the schemes that cache on the path.
    pub ttl: Duration,
}

impl Serving {
    pub(crate) fn includes(&self, scheme: &Scheme) -> bool {
        self.schemes.contains(&scheme) || (self.schemes.is_empty() && scheme.engine != Engine::Cellular)
    }
}

impl Default for Serving {
    fn default() -> Self {
        Serving {
            schemes: Vec::new(),
            update_delay: Duration::from_secs(2),
            max_lease: Duration::from_secs(300),
            ttl: Duration::from_secs(60),
        }
    }
}

/// Everything that a source keeps across a crash.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stored {
    pub items: BTreeMap<Key, Item>,
    /// The caches that may hold leases.
    pub holders: BTreeMap<Session, Holder>,
    /// The highest version that a deleted item had.
    pub deleted: Version,
    /// Whether the items are known to be older than those that the holders were given.
    pub rolled_back: bool,
}

impl Stored {
    /// Applies a change in memory.
    pub fn apply(&mut self, change: Change) {
        match change {
            Change::Item(key, item) => drop(self.items.insert(key, item)),
            Change::Deleted(key, version) => {
                self.items.remove(&key);
                self.deleted = self.deleted.max(version);
            }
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
    /// No write of this run gets a lower version. It exceeds all of earlier runs, which the store may have lost.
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
    /// The most bytes of values that it holds.
    pub capacity_bytes: usize,
    /// Under `budget`, no answer is older.
    pub max_age: Duration,
    pub prefixes: Vec<PrefixRule>,
    pub forwarding: Forwarding,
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
            capacity_bytes: usize::MAX,
            max_age: Duration::from_secs(120),
            prefixes: Vec::new(),
            forwarding: Forwarding::default(),
            gossip: Gossip::default(),
            reports: Reports::default(),
            serving: None,
        }
    }

    /// The settings for the items to which a rule applies.
    pub fn under(&self, rule: &PrefixRule) -> CacheSetup {
        CacheSetup {
            delta: rule.delta.unwrap_or(self.delta),
            p: rule.p.unwrap_or(self.p),
            upstream: rule.upstream.unwrap_or(self.upstream),
            prefixes: Vec::new(),
            ..self.clone()
        }
    }
}

/// Another promise (section 3.2 of Huang et al.) or another server, for the items whose keys begin with a prefix.
#[derive(Clone, Debug, Default)]
pub struct PrefixRule {
    pub prefix: String,
    pub delta: Option<Duration>,
    pub p: Option<f64>,
    pub upstream: Option<SocketAddr>,
}

/// What a forwarder keeps of the values that pass it.
#[derive(Clone, Copy, Debug)]
pub struct Forwarding {
    /// `cache-data` keeps a value that was asked for this often within its time to live.
    pub popular: u32,
    /// A path is kept if it saves more than this many hops.
    pub hops_saved: u8,
    /// `hybrid-cache` keeps values up to this many bytes, and paths to larger ones.
    pub small: usize,
    /// It keeps a path only if more than this is left of the time to live.
    pub ttl_left: Duration,
}

impl Default for Forwarding {
    fn default() -> Self {
        Forwarding { popular: 2, hops_saved: 1, small: 1024, ttl_left: Duration::from_secs(10) }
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
    /// The time between exchanges of all versions, news or not; zero for none.
    pub period: Duration,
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
            period: Duration::ZERO,
        }
    }
}
