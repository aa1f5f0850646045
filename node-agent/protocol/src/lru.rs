//! A table of copies that makes room by least recent use.

use hashlink::LinkedHashMap;
use node_agent_wire::Key;

use crate::CacheSetup;

pub(crate) struct Lru<V> {
    /// With the size of each value, and the least recently used first.
    entries: LinkedHashMap<Key, (V, usize)>,
    bytes: usize,
    max_entries: usize,
    max_bytes: usize,
}

impl<V> Lru<V> {
    pub fn new(setup: &CacheSetup) -> Self {
        Lru {
            entries: LinkedHashMap::new(),
            bytes: 0,
            max_entries: setup.capacity.max(1),
            max_bytes: setup.capacity_bytes,
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The entry, which this counts as a use of.
    pub fn touch(&mut self, key: &Key) -> Option<&mut V> {
        self.entries.to_back(key).map(|(entry, _)| entry)
    }

    pub fn peek(&self, key: &Key) -> Option<&V> {
        self.entries.get(key).map(|(entry, _)| entry)
    }

    pub fn most_recent_first(&self) -> impl Iterator<Item = (&Key, &V)> {
        self.entries.iter().rev().map(|(key, (entry, _))| (key, entry))
    }

    /// A value that alone exceeds the capacity is not kept, and evicts only its own earlier version.
    pub fn insert(&mut self, key: &Key, entry: V, bytes: usize) {
        self.remove(key);
        if bytes > self.max_bytes {
            return;
        }
        self.entries.insert(key.clone(), (entry, bytes));
        self.bytes += bytes;
        while (self.entries.len() > self.max_entries || self.bytes > self.max_bytes)
            && let Some((_, (_, evicted))) = self.entries.pop_front()
        {
            self.bytes -= evicted;
        }
    }

    pub fn remove(&mut self, key: &Key) -> Option<V> {
        let (entry, bytes) = self.entries.remove(key)?;
        self.bytes -= bytes;
        Some(entry)
    }
}
