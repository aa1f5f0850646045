//! A source's disk, which can be put back to any earlier state.

use node_agent_protocol::{Change, Stored};

#[derive(Default)]
pub(crate) struct Store {
    pub stored: Stored,
    changes: Vec<Change>,
}

impl Store {
    pub fn apply(&mut self, change: Change) {
        self.stored.apply(change.clone());
        self.changes.push(change);
    }

    /// Keeps this share of the changes, and returns the others. A journal that stays shows the rollback.
    pub fn roll_back(&mut self, share: f64, with_journal: bool) -> Vec<Change> {
        let lost = self.changes.split_off((share * self.changes.len() as f64) as usize);
        let holders = std::mem::take(&mut self.stored).holders;
        self.changes.iter().for_each(|change| self.stored.apply(change.clone()));
        if !with_journal {
            (self.stored.holders, self.stored.rolled_back) = (holders, true);
        }
        lost
    }
}
