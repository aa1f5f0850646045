//! What came of a plan.

use std::collections::{BTreeMap, BTreeSet};

use node_agent_audit::Audit;
use node_agent_history::Record;
use node_agent_wire::Version;

#[derive(Default)]
pub struct Run {
    /// The histories of the first source and its caches, in true time.
    pub records: Vec<Record>,
    /// Those of each further source and its caches.
    pub other_deployments: BTreeMap<usize, Vec<Record>>,
    /// The nodes that did not write or read the last value once the network had healed.
    pub stuck: Vec<usize>,
    pub rollback: Option<Rollback>,
    /// The datagrams that went to members of release 0.1.
    pub sent_to_first_release: Vec<Vec<u8>>,
}

pub struct Rollback {
    /// When the source came back, in seconds.
    pub at: f64,
    /// The keys and versions that it no longer knew.
    pub lost: BTreeSet<(String, Version)>,
}

impl Run {
    pub fn audit(&self) -> Audit {
        audit(&self.records)
    }

    /// One for each deployment.
    pub fn audits(&self) -> impl Iterator<Item = Audit> {
        [&self.records].into_iter().chain(self.other_deployments.values()).map(|records| audit(records))
    }
}

fn audit(records: &[Record]) -> Audit {
    Audit::of(records, f64::NEG_INFINITY).expect("agents write whole histories")
}
