//! The one place where real time and scenario time meet.

use std::time::{Duration, Instant, SystemTime};

use hoptap_world::Time;

/// Beyond this, an instant is as good as never, and adding to an `Instant` is still safe.
const FAR_OFF: Duration = Duration::from_secs(100 * 365 * 86_400);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    start: Instant,
    /// The Unix time of scenario time 0.
    pub epoch: f64,
    /// Scenario seconds per real second.
    pub scale: f64,
}

impl Clock {
    /// Scenario time 0 is now.
    pub fn start(scale: f64) -> Self {
        let epoch = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        Self { start: Instant::now(), epoch, scale }
    }

    /// Rounded down, so that nothing is done early.
    pub fn scenario(&self, real: Instant) -> Time {
        Time(((real - self.start).as_nanos() as u64 as f64 * self.scale) as u64)
    }

    /// Rounded up, so that `time` has come by then.
    pub fn real(&self, time: Time) -> Instant {
        self.start + self.span(time).min(FAR_OFF) + Duration::from_nanos(1)
    }

    /// How long a span of scenario time takes.
    pub fn span(&self, span: Time) -> Duration {
        Duration::from_nanos((span.0 as f64 / self.scale) as u64)
    }
}
