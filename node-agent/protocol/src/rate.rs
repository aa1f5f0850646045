//! Estimates the rate of a process from its latest events.

use std::collections::VecDeque;

use crate::Time;

/// Enough events for an error of about 25%, and few enough to follow a change.
const WINDOW: usize = 16;

/// Fewer events than this say nothing.
const EVIDENCE: usize = 3;

#[derive(Debug)]
pub(crate) struct Rate {
    since: Time,
    events: VecDeque<Time>,
}

impl Rate {
    pub fn new(now: Time) -> Self {
        Rate { since: now, events: VecDeque::new() }
    }

    pub fn note(&mut self, now: Time, count: u64) {
        for _ in 0..count.min(WINDOW as u64) {
            if self.events.len() == WINDOW {
                self.since = self.events.pop_front().unwrap_or(self.since);
            }
            self.events.push_back(now);
        }
    }

    /// Events per second, once there is evidence.
    pub fn estimate(&self, now: Time) -> Option<f64> {
        (self.events.len() >= EVIDENCE).then(|| self.over_window(now, 0.0))
    }

    /// Events per second as if two more had been seen: endless at first, and falling while nothing happens.
    pub fn cautious(&self, now: Time) -> f64 {
        self.over_window(now, 2.0)
    }

    fn over_window(&self, now: Time, prior: f64) -> f64 {
        (self.events.len() as f64 + prior) / now.since(self.since).as_secs_f64()
    }
}
