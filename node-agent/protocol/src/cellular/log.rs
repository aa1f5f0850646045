//! The recent writes, as a server or a station knows them.

use hashlink::LinkedHashMap;
use node_agent_wire::Key;
use node_agent_wire::cell::{Changed, Stamp};

use super::encoded_size;

/// About 4,000 short keys.
const MAX_BYTES: usize = 64 * 1024;

/// The latest write to each item that was written after `floor`.
pub(super) struct Log {
    stamp: Stamp,
    floor: u64,
    /// Oldest first.
    latest: LinkedHashMap<Key, u64>,
    encoded_size: usize,
}

impl Log {
    /// A log that knows of nothing before `stamp`.
    pub fn new(stamp: Stamp) -> Log {
        Log { floor: stamp.writes, stamp, latest: LinkedHashMap::new(), encoded_size: 0 }
    }

    pub fn stamp(&self) -> &Stamp {
        &self.stamp
    }

    /// Notes a write that is later than all the others.
    pub fn record(&mut self, key: Key, write: u64) {
        self.stamp.writes = write;
        self.encoded_size += if self.latest.contains_key(&key) { 0 } else { encoded_size(&key) };
        self.latest.insert(key, write);
        while self.encoded_size > MAX_BYTES
            && let Some((key, write)) = self.latest.pop_front()
        {
            self.encoded_size -= encoded_size(&key);
            self.floor = write;
        }
    }

    /// Whether it is certain that no write that the log has seen touched the item after `stamp`.
    pub fn is_unchanged(&self, key: &Key, stamp: &Stamp) -> bool {
        stamp.server == self.stamp.server && *self.latest.get(key).unwrap_or(&self.floor) <= stamp.writes
    }

    /// The items written after write `since`, or after the later write that it returns if the log is too short.
    pub fn after(&self, since: u64) -> (u64, Vec<Changed>) {
        let since = since.clamp(self.floor, self.stamp.writes);
        let recent = self.latest.iter().rev().take_while(|(_, write)| **write > since);
        let mut changed: Vec<_> = recent.map(|(key, &write)| Changed { key: key.clone(), write }).collect();
        changed.reverse();
        (since, changed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_log_vouches_for_nothing_that_it_forgot() {
        let (key, at) = (|n: u64| format!("item{n}").parse::<Key>().unwrap(), |writes| Stamp { server: 1, writes });
        let mut log = Log::new(at(0));
        (1..=10_000).for_each(|write| log.record(key(write), write));
        let (since, changed) = log.after(0);
        assert!(since > 0 && since + changed.len() as u64 == 10_000);
        assert!(!log.is_unchanged(&key(1), &at(0)) && log.is_unchanged(&key(1), &at(since)));
        assert!(!log.is_unchanged(&key(10_000), &at(9_999)));
        assert!(!log.is_unchanged(&key(1), &Stamp { server: 2, writes: 10_000 }));
    }
}
