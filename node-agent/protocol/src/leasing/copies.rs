//! A cache's copies, and what it remembers of items beyond them. Both make room by least recent use.

use std::time::Duration;

use hashlink::LruCache;
use node_agent_wire::{Item, Key, Version};

use super::CachePolicy;
use crate::lru::Lru;
use crate::rate::Rate;
use crate::time::seconds;
use crate::{CacheSetup, Time, Timers};

/// States are small, and worth keeping for items that were evicted or invalidated.
const STATES_PER_COPY: usize = 4;

#[derive(Clone)]
pub(super) struct Replica {
    pub item: Item,
    /// The version was current at the source at this instant or a later one.
    pub vouched: Time,
    /// The scheme allows it to be served before this instant.
    pub expires: Time,
    /// No write takes effect before this instant without this cache's acknowledgement.
    pub leased_until: Time,
}

impl Replica {
    /// The latest instant by which the version is known to have been current.
    pub fn current_at(&self, now: Time) -> Time {
        if now < self.leased_until { now } else { self.vouched }
    }
}

pub(super) struct ItemState {
    pub policy: Box<dyn CachePolicy>,
    pub reads: Rate,
    /// The versions that were last fetched and last read, or 0.
    pub fetched: Version,
    pub read: Version,
}

impl ItemState {
    pub fn read_interval(&self, now: Time) -> Duration {
        self.reads.estimate(now).map_or(Duration::ZERO, |rate| seconds(1.0 / rate))
    }
}

pub(super) struct Copies {
    replicas: Lru<Replica>,
    states: LruCache<Key, ItemState>,
    /// When to discard an expired copy, or the interest that it left behind.
    expiries: Timers<Key>,
}

impl Copies {
    pub fn new(setup: &CacheSetup) -> Self {
        Copies {
            replicas: Lru::new(setup),
            states: LruCache::new(setup.capacity.max(1).saturating_mul(STATES_PER_COPY)),
            expiries: Timers::default(),
        }
    }

    /// The copy, which this counts as a use of.
    pub fn touch(&mut self, key: &Key) -> Option<&Replica> {
        self.replicas.touch(key).map(|replica| &*replica)
    }

    pub fn len(&self) -> usize {
        self.replicas.len()
    }

    pub fn most_recent_first(&self) -> impl Iterator<Item = (&Key, &Replica)> {
        self.replicas.most_recent_first()
    }

    pub fn peek(&self, key: &Key) -> Option<&Replica> {
        self.replicas.peek(key)
    }

    /// Keeps a copy, unless a newer version is held.
    pub fn insert(&mut self, key: &Key, replica: Replica) {
        if !replica.item.exists() || self.peek(key).is_some_and(|held| held.item.version > replica.item.version) {
            return;
        }
        if self.states.peek(key).is_some_and(|state| state.policy.key_retention().is_some()) {
            self.expiries.set(key.clone(), replica.expires);
        }
        let bytes = replica.item.value.len();
        self.replicas.insert(key, replica, bytes);
    }

    /// Discards the copy if it is of this version or an older one.
    pub fn retire(&mut self, key: &Key, version: Version) -> Option<Replica> {
        self.peek(key).filter(|held| held.item.version <= version)?;
        self.replicas.remove(key)
    }

    pub fn last_fetched(&self, key: &Key) -> Option<Version> {
        self.states.peek(key).map(|state| state.fetched)
    }

    pub fn state(&mut self, now: Time, key: &Key, policy: impl FnOnce() -> Box<dyn CachePolicy>) -> &mut ItemState {
        if !self.states.contains_key(key) {
            if self.states.len() >= self.states.capacity()
                && let Some((evicted, _)) = self.states.remove_lru()
            {
                self.expiries.cancel(&evicted);
            }
            self.states.insert(key.clone(), ItemState { policy: policy(), reads: Rate::new(now), fetched: 0, read: 0 });
        }
        self.states.get_mut(key).expect("the capacity is at least one")
    }

    pub fn expire(&mut self, now: Time) {
        while let Some(key) = self.expiries.pop_due(now) {
            let key_retention = self.states.peek(&key).and_then(|state| state.policy.key_retention());
            match self.replicas.remove(&key).and(key_retention) {
                Some(key_retention) => self.expiries.set(key, now + key_retention),
                None => drop(self.states.remove(&key)),
            }
        }
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.expiries.next()
    }
}
