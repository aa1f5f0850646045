//! How late the frame loop is, in real time.

use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use hoptap_record::Timing;

/// Deliveries' lateness, and the times that the loop did not get to run.
pub(crate) struct Lateness {
    /// In nanoseconds, to 1%.
    deliveries: Histogram<u64>,
    worst: Duration,
    recent_worst: Duration,
    stalled: Duration,
}

impl Default for Lateness {
    fn default() -> Self {
        let deliveries = Histogram::new_with_bounds(1, 86_400_000_000_000, 2).expect("the bounds are in order");
        Self { deliveries, worst: Duration::ZERO, recent_worst: Duration::ZERO, stalled: Duration::ZERO }
    }
}

impl Lateness {
    pub fn record(&mut self, late: Duration, frames: usize) {
        self.deliveries.saturating_record_n(late.as_nanos() as u64, frames as u64);
        self.recent_worst = self.recent_worst.max(late);
    }

    pub fn record_stall(&mut self, stall: Duration) {
        self.stalled += stall;
        self.recent_worst = self.recent_worst.max(stall);
    }

    /// The worst since the last call.
    pub fn take_recent_worst(&mut self) -> Duration {
        self.worst = self.worst.max(self.recent_worst);
        std::mem::take(&mut self.recent_worst)
    }

    pub fn timing(&self) -> Timing {
        let worst = self.worst.max(self.recent_worst).as_nanos() as u64;
        let micros = |nanos: u64| (nanos.min(worst) / 100) as f64 / 10.0;
        Timing {
            late_p50_us: micros(self.deliveries.value_at_quantile(0.5)),
            late_p99_us: micros(self.deliveries.value_at_quantile(0.99)),
            late_max_us: micros(worst),
            stalled_ms: self.stalled.as_micros() as f64 / 1000.0,
            ..Timing::default()
        }
    }
}

/// Whether the TAPs still hold frames that waited through a stall. Frames carry no time, so this has to be inferred.
#[derive(Default)]
pub(super) struct Backlog {
    /// How long they may have waited, and when the last stall ended.
    stall: Option<(Duration, Instant)>,
}

impl Backlog {
    pub fn stalled(&mut self, length: Duration, now: Instant) {
        self.stall = Some((self.stall.map_or(length, |(earlier, _)| earlier.max(length)), now));
    }

    /// How long the frames that were read `now` may have waited.
    pub fn waited(&mut self, now: Instant, is_large_batch: bool) -> Option<Duration> {
        let (length, ended) = self.stall?;
        // The wait that a stall interrupts may return empty-handed, so the backlog outlasts that turn. It is gone once
        // batches are small, and a flood that keeps them large does not make it last for ever.
        if now > ended && !(is_large_batch && now - ended < length) {
            self.stall = None;
        }
        Some(length)
    }
}
