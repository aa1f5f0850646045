//! A cache's copies, and what it remembers of items beyond them. Both make room by least recent use.

use std::time::Duration;

use hashlink::LruCache;
use node_agent_wire::{Item, Key, Version};

use super::Habit;
use crate::rate::Rate;
use crate::time::seconds;
use crate::{Time, Timers};

/// Interests are small, and worth keeping for items that were evicted or invalidated.
const INTERESTS_PER_COPY: usize = 4;

#[derive(Clone)]
pub(super) struct Replica {
    pub item: Item,
    /// The version was current at the source at this instant or a later one.
    pub vouched: Time,
    /// The scheme allows it to be served before this instant.
    pub expires: Time,
    /// No write takes effect before this instant without this cache's acknowledgement.
    pub guarded_until: Time,
}

impl Replica {
    /// The latest instant by which the version is known to have been current.
    pub fn current_at(&self, now: Time) -> Time {
        if now < self.guarded_until { now } else { self.vouched }
    }
}

pub(super) struct Interest {
    pub habit: Box<dyn Habit>,
    pub reads: Rate,
    /// The versions that were last fetched and last read, or 0.
    pub fetched: Version,
    pub read: Version,
}

impl Interest {
    pub fn read_interval(&self, now: Time) -> Duration {
        self.reads.estimate(now).map_or(Duration::ZERO, |rate| seconds(1.0 / rate))
    }
}

pub(super) struct Copies {
    replicas: LruCache<Key, Replica>,
    interests: LruCache<Key, Interest>,
    /// When to discard an expired copy, or the interest that it left behind.
    disposals: Timers<Key>,
}

impl Copies {
    pub fn new(capacity: usize) -> Self {
        Copies {
            replicas: LruCache::new(capacity),
            interests: LruCache::new(capacity.saturating_mul(INTERESTS_PER_COPY)),
            disposals: Timers::default(),
        }
    }

    /// The copy, which this counts as a use of.
    pub fn touch(&mut self, key: &Key) -> Option<&Replica> {
        self.replicas.get(key)
    }

    pub fn peek(&self, key: &Key) -> Option<&Replica> {
        self.replicas.peek(key)
    }

    /// Keeps a copy, unless a newer version is held.
    pub fn insert(&mut self, key: &Key, replica: Replica) {
        if !replica.item.exists() || self.peek(key).is_some_and(|held| held.item.version > replica.item.version) {
            return;
        }
        if self.interests.peek(key).is_some_and(|interest| interest.habit.afterlife().is_some()) {
            self.disposals.set(key.clone(), replica.expires);
        }
        self.replicas.insert(key.clone(), replica);
    }

    /// Discards the copy if it is of this version or an older one.
    pub fn retire(&mut self, key: &Key, version: Version) -> Option<Replica> {
        self.peek(key).filter(|held| held.item.version <= version)?;
        self.replicas.remove(key)
    }

    pub fn last_fetched(&self, key: &Key) -> Option<Version> {
        self.interests.peek(key).map(|interest| interest.fetched)
    }

    pub fn interest(&mut self, now: Time, key: &Key, habit: impl FnOnce() -> Box<dyn Habit>) -> &mut Interest {
        if !self.interests.contains_key(key) {
            if self.interests.len() >= self.interests.capacity()
                && let Some((evicted, _)) = self.interests.remove_lru()
            {
                self.disposals.cancel(&evicted);
            }
            self.interests.insert(key.clone(), Interest { habit: habit(), reads: Rate::new(now), fetched: 0, read: 0 });
        }
        self.interests.get_mut(key).expect("the capacity is at least one")
    }

    pub fn dispose(&mut self, now: Time) {
        while let Some(key) = self.disposals.pop_due(now) {
            let afterlife = self.interests.peek(&key).and_then(|interest| interest.habit.afterlife());
            match self.replicas.remove(&key).and(afterlife) {
                Some(afterlife) => self.disposals.set(key, now + afterlife),
                None => drop(self.interests.remove(&key)),
            }
        }
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.disposals.next()
    }
}
