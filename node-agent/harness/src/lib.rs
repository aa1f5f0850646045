//! Runs whole agents over a faulty network in virtual time, and has the auditor judge them.
//!
//! A [`Plan`] lists nodes, network conditions and faults; [`Plan::faulty`] draws them from a seed. [`Plan::run`] plays
//! the faults, then a recovery in which every lease can end, and then a last write and read that show progress.
//!
//! `HARNESS_SEEDS=10000 cargo test --release -p node-agent-harness` tries more seeds than the usual run.

mod cells;
mod plan;
mod run;
mod store;
mod world;

pub use cells::Move;
pub use plan::{Build, Conditions, Fault, Incident, Member, Plan, address};
pub use run::{Rollback, Run};

/// The seeds that a test tries.
pub fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("HARNESS_SEEDS").map_or(200, |count| count.parse().expect("HARNESS_SEEDS is a number"))
}
