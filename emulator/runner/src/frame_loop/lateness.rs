//! How late the frame loop is, in real time.

use std::time::Duration;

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
