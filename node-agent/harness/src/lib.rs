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

use std::ops::Range;

pub use cells::Move;
pub use plan::{Build, Conditions, Fault, Incident, Member, Plan, address};
pub use run::{Rollback, Run};

/// The seeds for a case that tries one scheme's core.
pub fn seeds() -> Range<u64> {
    seeds_or(200)
}

/// The seeds for a case that has many nodes or reads, and adds to one of those.
pub fn few_seeds() -> Range<u64> {
    seeds_or(60)
}

fn seeds_or(usual: u64) -> Range<u64> {
    0..std::env::var("HARNESS_SEEDS").map_or(usual, |count| count.parse().expect("HARNESS_SEEDS is a number"))
}
