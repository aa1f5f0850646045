//! Flags that change over time, kept within a budget.
//!
//! A change is stored as the bits that it flips. The browser can then play it in either direction, and two changes that
//! fall into one step of time merge by exclusive or, which makes a link that came and went disappear.

use std::collections::HashMap;

/// A pair of nodes, or one node twice.
pub(crate) type Key = [u32; 2];

pub(crate) struct Toggles {
    flags: HashMap<Key, u8>,
    /// Milliseconds, key and flipped bits, in the order of time.
    changes: Vec<(u64, Key, u8)>,
    budget: usize,
    /// Times are rounded up to a multiple of this many milliseconds.
    pub step: u64,
    /// Whether even the first and the last state alone were too much, so that nothing is kept.
    pub overflowed: bool,
}

impl Toggles {
    pub fn new(budget: usize) -> Self {
        Self { flags: HashMap::new(), changes: Vec::new(), budget, step: 1, overflowed: false }
    }

    /// Sets or clears some `bits` of `key` at `t` seconds.
    pub fn set(&mut self, t: f64, key: Key, bits: u8, on: bool) {
        if self.overflowed {
            return;
        }
        let flags = self.flags.remove(&key).unwrap_or(0);
        let after = if on { flags | bits } else { flags & !bits };
        if after != 0 {
            self.flags.insert(key, after);
        }
        if after != flags {
            let latest = self.changes.last().map_or(0, |change| change.0);
            let millis = u64::from((t * 1000.0).round() as u32).next_multiple_of(self.step);
            self.changes.push((millis.max(latest), key, flags ^ after));
        }
        if self.changes.len() > 2 * self.budget {
            self.fit();
        }
    }

    /// Makes the step coarser until the changes are within the budget.
    pub fn fit(&mut self) {
        while self.changes.len() > self.budget {
            self.merge();
            let end = self.changes.last().map_or(0, |change| change.0);
            if self.changes.len() <= self.budget {
                break;
            } else if self.step >= end {
                *self = Self { overflowed: true, ..Self::new(0) };
            } else {
                // Steps below a 4,096th of the run are too fine to merge much, and each try costs a sort.
                self.step = (2 * self.step).max((end / 4096).next_power_of_two());
            }
        }
    }

    fn merge(&mut self) {
        self.changes.iter_mut().for_each(|change| change.0 = change.0.next_multiple_of(self.step));
        self.changes.sort_unstable();
        self.changes.dedup_by(|later, kept| {
            let same = (later.0, later.1) == (kept.0, kept.1);
            kept.2 ^= if same { later.2 } else { 0 };
            same
        });
        self.changes.retain(|change| change.2 != 0);
    }

    /// Four numbers a change: milliseconds since the one before, the key's two nodes, and the flipped bits.
    pub fn flat(&self, end: f64) -> Vec<u64> {
        let (mut before, end) = (0, (end * 1000.0).round() as u64);
        let numbers = |&(t, [a, b], bits): &(u64, Key, u8)| {
            let wait = t.min(end) - std::mem::replace(&mut before, t.min(end));
            [wait, a.into(), b.into(), bits.into()]
        };
        self.changes.iter().flat_map(numbers).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_coarser_step_keeps_the_state_exact_at_its_multiples() {
        let (mut exact, mut coarse) = (Toggles::new(100_000), Toggles::new(300));
        for n in 0..20_000_u32 {
            let scramble = n.wrapping_mul(2_654_435_761) >> 16;
            for toggles in [&mut exact, &mut coarse] {
                toggles.set(f64::from(n) / 10.0, [scramble % 7, 9], 1 + (scramble % 3) as u8, scramble & 64 == 0);
            }
        }
        coarse.fit();
        assert!(coarse.changes.len() <= 300 && coarse.step > 1 && exact.step == 1);
        let state = |toggles: &Toggles, t| {
            let mut flags = [0; 7];
            toggles.changes.iter().filter(|change| change.0 <= t).for_each(|c| flags[c.1[0] as usize] ^= c.2);
            flags
        };
        for t in (0..2_100_000).step_by(coarse.step as usize) {
            assert_eq!(state(&coarse, t), state(&exact, t), "at {t} ms");
        }
    }

    #[test]
    fn more_links_than_the_budget_are_given_up() {
        let mut toggles = Toggles::new(10);
        (0..100).for_each(|n| toggles.set(0.0, [n, n + 1], 3, true));
        assert!(toggles.overflowed && toggles.flat(1.0).is_empty());
    }
}
