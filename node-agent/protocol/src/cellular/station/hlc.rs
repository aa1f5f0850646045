//! A Home Location Cache: which copies one host holds, and which invalidations it has yet to acknowledge.

use std::collections::BTreeMap;
use std::time::Duration;

use hashlink::LinkedHashSet;
use node_agent_wire::Key;
use node_agent_wire::cell::{Entries, Home, Notice, Stamp};

use crate::cellular::encoded_size;
use crate::cellular::log::Log;

/// Beyond this many bytes of valid entries, about 1,000 short keys, the one that was fetched longest ago is invalidated.
const MAX_VALID_BYTES: usize = 17 * 1024;

/// Beyond this many bytes of all entries no copy is listed. A notice must fit in one message with the largest value.
const MAX_BYTES: usize = 19 * 1024;

pub(super) struct Hlc {
    pub home: Home,
    parent: Option<Home>,
    /// Oldest first.
    valid: LinkedHashSet<Key>,
    /// With the number of each invalidation.
    invalid: BTreeMap<Key, u64>,
    number: u64,
    valid_bytes: usize,
    invalid_bytes: usize,
}

impl Hlc {
    pub fn empty(home: Home) -> Hlc {
        let (valid, invalid) = Default::default();
        Hlc { home, parent: None, valid, invalid, number: 0, valid_bytes: 0, invalid_bytes: 0 }
    }

    /// Takes over another HLC's entries, and invalidates those that were written while they were on their way.
    pub fn inherit(home: Home, parent: Home, entries: Entries, log: &Log) -> Hlc {
        if entries.valid.iter().chain(&entries.invalid).map(encoded_size).sum::<usize>() > MAX_BYTES {
            return Hlc::empty(home);
        }
        let mut hlc = Hlc { parent: Some(parent), ..Hlc::empty(home) };
        entries.invalid.into_iter().for_each(|key| hlc.mark_invalid(key));
        for key in entries.valid {
            if !(log.is_unchanged(&key, &entries.stamp) && hlc.list(&key)) {
                hlc.mark_invalid(key);
            }
        }
        hlc
    }

    pub fn into_entries(self, stamp: Stamp) -> Entries {
        Entries { stamp, valid: self.valid.into_iter().collect(), invalid: self.invalid.into_keys().collect() }
    }

    /// Notes that the host is getting a copy, if there is room.
    pub fn list(&mut self, key: &Key) -> bool {
        if self.valid.to_back(key) {
            return true;
        }
        if self.valid_bytes + self.invalid_bytes + encoded_size(key) > MAX_BYTES {
            return false;
        }
        self.valid.insert(key.clone());
        self.valid_bytes += encoded_size(key);
        while self.valid_bytes > MAX_VALID_BYTES
            && let Some(oldest) = self.valid.front().cloned()
        {
            self.invalidate(&oldest);
        }
        true
    }

    /// Whether the host held a copy.
    pub fn invalidate(&mut self, key: &Key) -> bool {
        let held = self.valid.remove(key);
        if held {
            self.valid_bytes -= encoded_size(key);
            self.mark_invalid(key.clone());
        }
        held
    }

    /// Whether the host held any copy.
    pub fn invalidate_all(&mut self) -> bool {
        let held = std::mem::take(&mut self.valid_bytes) > 0;
        std::mem::take(&mut self.valid).into_iter().for_each(|key| self.mark_invalid(key));
        held
    }

    fn mark_invalid(&mut self, key: Key) {
        self.number += 1;
        self.invalid_bytes += if self.invalid.contains_key(&key) { 0 } else { encoded_size(&key) };
        self.invalid.insert(key, self.number);
    }

    pub fn acknowledge(&mut self, number: u64) {
        self.invalid.retain(|_, invalidation| *invalidation > number);
        self.invalid_bytes = self.invalid.keys().map(encoded_size).sum();
    }

    /// Whether the host has missed nothing.
    pub fn is_current(&self) -> bool {
        self.invalid.is_empty()
    }

    pub fn notice(&self, vouched: Duration) -> Notice {
        let keys = self.invalid.keys().cloned().collect();
        Notice { home: self.home.clone(), parent: self.parent.clone(), number: self.number, vouched, keys }
    }
}

#[cfg(test)]
mod tests {
    use node_agent_wire::MAX_VALUE;
    use node_agent_wire::link::{FRAGMENT_SIZE, MAX_FRAGMENTS};

    use super::*;

    #[test]
    fn a_host_that_never_acknowledges_cannot_grow_its_hlc() {
        let key = |n| format!("{n:0255}").parse::<Key>().unwrap();
        let mut hlc = Hlc::empty(Home { station: 1, serial: 1 });
        let listed = (0..1000).filter(|&n| hlc.list(&key(n))).count();
        assert_eq!(listed, hlc.valid.len() + hlc.invalid.len());
        const HEADERS: usize = 1024;
        assert!(listed * encoded_size(&key(0)) + MAX_VALUE + HEADERS <= FRAGMENT_SIZE * usize::from(MAX_FRAGMENTS));

        assert_eq!(hlc.notice(Duration::ZERO).keys[0], key(0));
        hlc.acknowledge(hlc.number);
        assert!(hlc.list(&key(1000)));
    }
}
