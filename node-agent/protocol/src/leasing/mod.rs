//! The engine of the schemes in which a cache asks its server for a copy and a term.
//!
//! ```text
//! cache                      server
//!   | -- request ----------->  |   grants a term; a leased one is recorded
//!   | <------------- reply --  |
//!   | <-------- invalidate --  |   a write waits for the ack, the lease's end or the scheme's time-out
//!   | -- ack --------------->  |
//! ```
//!
//! A source has a [`Server`]. [`Cache`] holds copies, and as a gateway has a server too.

mod cache;
mod copies;
mod gateway;
mod holders;
mod item_leases;
mod server;

use std::time::Duration;

pub(crate) use cache::{Cache, Update};
use node_agent_wire::lease::Request;
pub(crate) use server::{Offer, Recalled, Server};

use crate::rate::Rate;
use crate::{CacheSetup, Serving, Time};

/// All that sets one of these schemes apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    /// Starts the cache's side for one item.
    pub policy: fn(&CacheSetup) -> Box<dyn CachePolicy>,
    /// The server's side.
    pub grant: fn(&GrantContext) -> Grant,
    /// What the scheme asks of a server.
    pub callbacks: Callbacks,
    /// Whether a cache asks for the new value as it acknowledges an invalidation.
    pub refills: bool,
}

impl Rules {
    /// A scheme in which the server only answers.
    pub const fn polling(policy: fn(&CacheSetup) -> Box<dyn CachePolicy>) -> Rules {
        Rules { policy, grant: |_| Grant::NOTHING, callbacks: Callbacks::Never, refills: false }
    }

    /// A scheme in which a cache gets the lease that it asks for, and a write waits until that has surely ended.
    pub const fn strong(policy: fn(&CacheSetup) -> Box<dyn CachePolicy>) -> Rules {
        Rules {
            policy,
            grant: |context| Grant::Lease { term: context.request.lease, ack_timeout: None, resend: true },
            callbacks: Callbacks::Awaited,
            refills: false,
        }
    }
}

/// Whether a cache hears of writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Callbacks {
    Never,
    /// A write may go ahead without the cache's acknowledgement.
    Attempted,
    /// A leased copy is the current one.
    Awaited,
}

/// A cache's policy for one item. It outlives the copy.
pub(crate) trait CachePolicy {
    /// The longest lease to ask for.
    fn lease(&self) -> Duration {
        Duration::ZERO
    }

    /// How long to serve a copy on the cache's own authority, from when the source last vouched for it.
    fn time_to_refresh(&mut self, _changed: bool) -> Duration {
        Duration::ZERO
    }

    /// Notes a read, and whether the item had changed since the one before.
    fn read(&mut self, _changed: bool) {}

    /// If a copy is to be discarded when it expires: how much longer its key is remembered.
    fn key_retention(&self) -> Option<Duration> {
        None
    }
}

/// Asks for the same lease every time.
pub(crate) struct FixedLease(pub Duration);

impl CachePolicy for FixedLease {
    fn lease(&self) -> Duration {
        self.0
    }
}

/// A request, with what the server knows that bears on it.
pub(crate) struct GrantContext<'a> {
    pub now: Time,
    pub request: &'a Request,
    pub serving: &'a Serving,
    /// The item's writes.
    pub updates: &'a Rate,
    /// N: the caches that have lately asked for the item, this one included.
    pub caches: usize,
    /// p_k: how likely this cache's acknowledgement is to be missed.
    pub miss: f64,
    /// Σ p_k·I(k): the same, summed over this cache and the others that hold a lease.
    pub total_miss: f64,
}

/// A server's decision.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Grant {
    /// The copy may be served for this long, and the cache hears of no write.
    Unleased(Duration),
    /// The copy may be served until the term ends or an invalidation comes.
    Lease {
        term: Duration,
        /// How long a write waits for the acknowledgement; `None` is until the term ends.
        ack_timeout: Option<Duration>,
        /// Whether an unacknowledged invalidation is sent again.
        resend: bool,
    },
}

impl Grant {
    pub const NOTHING: Grant = Grant::Unleased(Duration::ZERO);
}
