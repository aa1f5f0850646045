//! When each version of each item was the source's current one.

use std::collections::{BTreeMap, BTreeSet};

#[derive(Default)]
pub(crate) struct Timeline {
    /// For each item, the instants at which its version changed. Before the first it had version 0.
    changes: BTreeMap<String, Vec<(f64, u64)>>,
    seen: BTreeMap<String, BTreeSet<u64>>,
}

impl Timeline {
    /// Says whether the item has had this version before.
    pub fn set(&mut self, key: &str, at: f64, version: u64) -> bool {
        self.changes.entry(key.into()).or_default().push((at, version));
        version != 0 && !self.seen.entry(key.into()).or_default().insert(version)
    }

    /// Whether the version may be from before the timeline begins: the item has since had a higher one, or none.
    pub fn may_precede(&self, key: &str, version: u64) -> bool {
        self.seen.get(key).and_then(BTreeSet::last).is_none_or(|highest| version < *highest)
    }

    pub fn version_at(&self, key: &str, at: f64) -> u64 {
        let changes = self.changes.get(key).map_or(&[][..], Vec::as_slice);
        changes[..changes.partition_point(|(changed, _)| *changed <= at)].last().map_or(0, |(_, version)| *version)
    }

    /// How long before `asked` the version ceased to be current: 0 if it was current during the read, and `None` if the
    /// source had not had it by `answered`.
    pub fn staleness(&self, key: &str, version: u64, asked: f64, answered: f64) -> Option<f64> {
        let changes = self.changes.get(key).map_or(&[][..], Vec::as_slice);
        let made = changes.partition_point(|(at, _)| *at <= answered);
        let end_of = |count: usize| changes.get(count).map_or(f64::INFINITY, |(at, _)| *at);
        // An item that a restart cleared and declared in the same instant was never absent.
        let real = |index: &usize| version != 0 || changes[*index].0 < end_of(index + 1);
        let latest = (0..made).rev().filter(real).find(|&index| changes[index].1 == version);
        let ended = latest.map(|index| end_of(index + 1)).or((version == 0).then(|| end_of(0)))?;
        Some((asked - ended).max(0.0))
    }
}
