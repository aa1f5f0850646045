//! What a cache can tell its peers and take from them. Nothing here makes a copy expire later.

use node_agent_wire::gossip::{Held, Retired};
use node_agent_wire::{Item, Key, Session, Version};

use super::Cache;
use crate::Time;
use crate::leasing::copies::Replica;

/// Something that a cache has learnt from its server.
pub(crate) enum Update {
    /// An item has a new version.
    Fetched(Key),
    Retired(Retired),
    /// This run of the server has answered.
    Server(Session),
}

impl Cache {
    pub(crate) fn take_updates(&mut self) -> Vec<Update> {
        std::mem::take(&mut self.updates)
    }

    pub(crate) fn held(&self, key: &Key) -> Option<&Item> {
        self.copies.peek(key).map(|replica| &replica.item)
    }

    /// The versions that it may serve now, the most recently used first.
    pub(crate) fn valid_versions(&self, now: Time) -> impl Iterator<Item = Held> {
        let valid = self.copies.most_recent_first().filter(move |(_, replica)| now < replica.expires);
        valid.map(|(key, replica)| Held { key: key.clone(), version: replica.item.version })
    }

    /// Whether the item is read here and this version is newer than any that was seen.
    pub(crate) fn lacks(&self, key: &Key, version: Version) -> bool {
        self.copies.last_fetched(key).is_some_and(|fetched| (1..version).contains(&fetched))
    }

    /// Takes a newer value for what is left of the older one's term, in which it is at least as fresh.
    pub(crate) fn replace(&mut self, now: Time, key: &Key, item: Item) {
        let (vouched, expires) = self.copies.peek(key).map_or((Time::LONG_AGO, now), |old| (old.vouched, old.expires));
        self.state(now, key).fetched = item.version;
        self.copies.insert(key, Replica { item, vouched, expires, leased_until: Time::LONG_AGO });
    }
}
