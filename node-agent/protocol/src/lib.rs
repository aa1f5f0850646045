//! Cache consistency schemes as state machines that open no socket and read no clock.
//!
//! - [`Machine`] is the one shape: an [`Input`] and the time go in, [`Output`]s and a time to wake come out.
//! - [`SCHEMES`] lists the schemes. Each is a file under `schemes/` that says how to build its machines.
//! - `leasing/` is the engine of every scheme in which a cache asks a server for a copy and a term. Polling, leases,
//!   callbacks and FCPP differ only in the term and in how long a write waits, so their files hold only those rules.
//! - `cellular/` is the engine of the schemes in which hosts sleep and roam, and stations tell them of writes.
//! - `budget/` counts stale reads against the promise, and `path/` caches at the nodes that forward a request.
//! - `source/` owns the items under every scheme, and has each engine's server answer its own messages.
//! - [`CacheSetup`] and [`SourceSetup`] hold what the user chose.

mod anchor;
mod budget;
mod cellular;
mod fetches;
mod leasing;
mod lru;
mod machine;
mod path;
mod profiles;
mod rate;
mod schemes;
mod setup;
mod source;
mod time;
mod write;

pub use machine::{Change, Failure, Gauges, Holder, Input, Machine, Output, Peer, Reading, Ticket, Wait};
pub use schemes::{Engine, Promise, SCHEMES, Scheme, SetupError, fcpp::pull_window, fcpp::timeout};
pub use setup::{CacheSetup, Forwarding, Gossip, PrefixRule, Reports, Serving, SourceSetup, Stored, Timing};
pub use time::{Time, Timers};
pub use write::{Preconditions, Versions, Write};
