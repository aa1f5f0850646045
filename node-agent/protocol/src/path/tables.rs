//! What a node remembers of items: copies, the keys of expired ones, paths to other holders, and demand.

use std::net::SocketAddr;
use std::time::Duration;

use hashlink::LruCache;
use node_agent_wire::{Item, Key};

use crate::lru::Lru;
use crate::{CacheSetup, Time, Timers};

/// Keys, paths and counts are small, so each table has room for this many times the copies.
const ENTRIES_PER_COPY: usize = 4;

#[derive(Clone)]
pub(super) struct Replica {
    pub item: Item,
    /// The source gave the value out at this instant or a later one, for this long.
    pub vouched: Time,
    pub ttl: Duration,
    pub expires: Time,
}

#[derive(Clone, Copy)]
pub(super) struct Demand {
    pub requests: u32,
    pub from_several_neighbours: bool,
    neighbour: SocketAddr,
    /// When the request before the latest came, and the latest.
    times: [Time; 2],
}

pub(super) struct Tables {
    copies: Lru<Replica>,
    expiries: Timers<Key>,
    /// Until when each expired key shows that this node wants the item: section III.A of Ruban et al.
    expired: LruCache<Key, Time>,
    /// A holder, and when its copy expires.
    paths: LruCache<Key, (SocketAddr, Time)>,
    demand: LruCache<Key, Demand>,
}

impl Tables {
    pub fn new(setup: &CacheSetup) -> Tables {
        let entries = setup.capacity.max(1).saturating_mul(ENTRIES_PER_COPY);
        Tables {
            copies: Lru::new(setup),
            expiries: Timers::default(),
            expired: LruCache::new(entries),
            paths: LruCache::new(entries),
            demand: LruCache::new(entries),
        }
    }

    pub fn copy_count(&self) -> usize {
        self.copies.len()
    }

    pub fn valid_copy(&mut self, now: Time, key: &Key) -> Option<&Replica> {
        self.copies.touch(key).filter(|replica| now < replica.expires).map(|replica| &*replica)
    }

    /// Whether the node has a copy, valid or lately expired.
    pub fn wants(&self, now: Time, key: &Key) -> bool {
        self.copies.peek(key).is_some() || self.expired.peek(key).is_some_and(|until| now < *until)
    }

    /// Keeps a copy, or word that there is no such item, unless the source gave out the present copy later.
    pub fn keep(&mut self, now: Time, key: &Key, replica: Replica) {
        if self.copies.peek(key).is_some_and(|held| held.vouched > replica.vouched) {
            return;
        }
        self.copies.remove(key);
        self.expired.remove(key);
        if now < replica.expires {
            let bytes = replica.item.value.len();
            self.expiries.set(key.clone(), replica.expires);
            self.copies.insert(key, replica, bytes);
        }
    }

    pub fn holder(&mut self, now: Time, key: &Key) -> Option<SocketAddr> {
        self.paths.get(key).filter(|(_, expires)| now < *expires).map(|(holder, _)| *holder)
    }

    pub fn keep_path(&mut self, key: &Key, holder: SocketAddr, expires: Time) {
        self.paths.insert(key.clone(), (holder, expires));
    }

    pub fn forget_path(&mut self, key: &Key) {
        self.paths.remove(key);
    }

    pub fn note_request(&mut self, now: Time, key: &Key, neighbour: SocketAddr) {
        let first = Demand { requests: 0, from_several_neighbours: false, neighbour, times: [now; 2] };
        let old = self.demand.peek(key).copied().unwrap_or(first);
        let from_several_neighbours = old.from_several_neighbours || old.neighbour != neighbour;
        let (requests, times) = (old.requests.saturating_add(1), [old.times[1], now]);
        self.demand.insert(key.clone(), Demand { requests, from_several_neighbours, neighbour, times });
    }

    /// The requests since the last gap of more than `ttl`, across which a copy would have been of no use.
    pub fn demand(&mut self, key: &Key, ttl: Duration) -> Option<Demand> {
        let demand = self.demand.peek_mut(key)?;
        if demand.times[1].since(demand.times[0]) > ttl {
            (demand.requests, demand.from_several_neighbours) = (1, false);
        }
        Some(*demand)
    }

    pub fn expire(&mut self, now: Time) {
        while let Some(key) = self.expiries.pop_due(now) {
            if let Some(replica) = self.copies.remove(&key) {
                self.expired.insert(key, replica.expires + replica.ttl);
            }
        }
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.expiries.next()
    }
}
