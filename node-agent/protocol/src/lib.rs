//! Cache consistency schemes as state machines that open no socket and read no clock.
//!
//! - [`Machine`] is the one shape: an [`Input`] and the time go in, [`Output`]s and a time to wake come out.
//! - [`SCHEMES`] lists the schemes. Each is a file under `schemes/` that says how to build its machines.
//! - `leasing/` is the engine of every scheme in which a cache asks a server for a copy and a term. Polling, leases,
//!   callbacks and FCPP differ only in the term and in how long a write waits, so their files hold only those rules.
//! - `cellular/` is the engine of the schemes in which hosts sleep and roam, and stations tell them of writes.
//! - [`CacheSetup`] and [`SourceSetup`] hold what the user chose.

mod cellular;
mod leasing;
mod machine;
mod rate;
mod schemes;
mod setup;
mod time;

pub use machine::{Change, Failure, Holder, Input, Machine, Output, Peer, Reading, Ticket};
pub use schemes::{Promise, SCHEMES, Scheme, SetupError, fcpp::pull_window, fcpp::timeout};
pub use setup::{CacheSetup, Gossip, Reports, Serving, SourceSetup, Stored, Timing};
pub use time::{Time, Timers};
