//! Waking on time. A sleep ends some tens of microseconds late, so the loop wakes that much before a delivery and
//! polls for the rest, as long as that takes only a small share of its time.

use std::time::{Duration, Instant};

/// The most that it wakes early.
const LONGEST_LEAD: Duration = Duration::from_micros(100);
/// Polling may take one part in this many of the time, with this much saved up.
const SHARE: u32 = 10;
const SAVINGS: Duration = Duration::from_millis(2);

pub(super) struct Pacer {
    /// Tracks the upper quartile of how late sleeps end.
    lead: Duration,
    credit: Duration,
    is_polling: bool,
}

impl Pacer {
    pub fn new() -> Self {
        Self { lead: LONGEST_LEAD / 4, credit: SAVINGS, is_polling: false }
    }

    /// When to wake for a delivery that is due at `due`.
    pub fn wake_for(&mut self, due: Instant, now: Instant) -> Instant {
        let wake = if self.credit.is_zero() { due } else { due.checked_sub(self.lead).unwrap_or(due) };
        self.is_polling = wake <= now && now < due;
        wake
    }

    /// Learns from a wait that began at `began`, was to end at `deadline` and ended `now`.
    pub fn waited(&mut self, began: Instant, deadline: Instant, now: Instant) {
        const STEP: Duration = Duration::from_nanos(500);
        if std::mem::take(&mut self.is_polling) {
            self.credit = self.credit.saturating_sub(now - began);
            return;
        }
        self.credit = (self.credit + (now - began) / SHARE).min(SAVINGS);
        if began < deadline && deadline <= now {
            let overslept = now - deadline > self.lead;
            self.lead =
                if overslept { (self.lead + 3 * STEP).min(LONGEST_LEAD) } else { self.lead.saturating_sub(STEP) };
        }
    }
}
