//! A source's items, and the versions and dates that writes give them.

use std::collections::BTreeMap;
use std::time::Duration;

use node_agent_wire::{Item, Key, Metadata, Trailer, Version};

use crate::{Change, Failure, Write};

pub(super) struct Items {
    items: BTreeMap<Key, Item>,
    /// Above every version of earlier runs. A store from a backup would otherwise hand those out again.
    pub first_version: Version,
    /// The highest version and the latest date that a deleted item had.
    deleted: (Version, u64),
}

impl Items {
    pub fn new(items: BTreeMap<Key, Item>, first_version: Version, deleted: Version) -> Items {
        Items { items, first_version, deleted: (deleted, 0) }
    }

    pub fn get(&self, key: &Key) -> Item {
        self.items.get(key).cloned().unwrap_or(Item::ABSENT)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Key, &Item)> {
        self.items.iter()
    }

    pub fn check(&self, key: &Key, write: &Write) -> Result<(), Failure> {
        match self.get(key) {
            item if write.value.is_none() && !item.exists() => Err(Failure::Absent),
            item if !write.preconditions.hold(&item) => Err(Failure::Precondition),
            _ => Ok(()),
        }
    }

    /// Carries out a write that has passed [`Items::check`], after it `waited`.
    pub fn apply(&mut self, key: &Key, write: Write, waited: Duration) -> Change {
        let last = self.items.remove(key).map(|old| (old.version, old.metadata.0.map_or(0, |old| old.modified)));
        let (version, date) = last.unwrap_or(self.deleted);
        let Some(value) = write.value else {
            self.deleted = (self.deleted.0.max(version), self.deleted.1.max(date));
            return Change::Deleted(key.clone(), version);
        };
        let metadata = write.metadata.0.map_or(Trailer::NONE, |metadata| {
            let now = metadata.modified + waited.as_secs_f64().round() as u64;
            // A date that two versions shared would let If-Modified-Since confirm the older one.
            Metadata { modified: if date < now { now } else { date.max(now + 1) }, ..(*metadata).clone() }.into()
        });
        self.insert(key, Item { version: self.first_version.max(version + 1), value, metadata })
    }

    /// Gives an item from an earlier run a version of this one.
    pub fn renumber(&mut self, key: &Key) -> Option<Change> {
        let item = self.items.get(key).filter(|item| item.version < self.first_version)?;
        Some(self.insert(key, Item { version: self.first_version, ..item.clone() }))
    }

    fn insert(&mut self, key: &Key, item: Item) -> Change {
        self.items.insert(key.clone(), item.clone());
        Change::Item(key.clone(), item)
    }
}
