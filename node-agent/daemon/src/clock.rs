//! The agent's clock, and a timer on it.

use std::io;
use std::os::fd::AsFd;
use std::time::Duration;

use nix::sys::time::TimeSpec;
use nix::sys::timerfd::{self, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use nix::time::ClockId;
use node_agent_protocol::Time;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;

/// Scaled time since an epoch. It is set once from the wall clock and then follows `CLOCK_BOOTTIME`, which never steps
/// and goes on during suspend, so that a lease cannot outlive its term on a laptop that slept.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    scale: f64,
    /// One instant, on the boot clock, as Unix time and on this clock.
    boot: Duration,
    unix: Duration,
    start: Time,
}

fn read(clock: ClockId) -> Duration {
    clock.now().expect("Linux has this clock").into()
}

impl Clock {
    /// A clock that read 0 at the Unix time `epoch`, and on which `scale` seconds pass in each real one.
    pub fn new(epoch: Duration, scale: f64) -> Clock {
        // Histories are compared across processes, so being preempted between the two readings must not skew them.
        let pairs = (0..3).map(|_| {
            let (before, unix) = (read(ClockId::CLOCK_BOOTTIME), read(ClockId::CLOCK_REALTIME));
            (read(ClockId::CLOCK_BOOTTIME) - before, before, unix)
        });
        let (_, boot, unix) = pairs.min().expect("there are three");
        let nanos = unix.as_nanos() as i128 - epoch.as_nanos() as i128;
        Clock { scale, boot, unix, start: Time((nanos as f64 * scale / 1e3) as i64) }
    }

    pub fn now(&self) -> Time {
        self.start + (read(ClockId::CLOCK_BOOTTIME) - self.boot).mul_f64(self.scale)
    }

    /// The real Unix time at which the clock was made.
    pub fn made_at(&self) -> Duration {
        self.unix
    }

    fn on_boot_clock(&self, at: Time) -> Duration {
        const FAR_OFF: f64 = 1e9;
        let real = (at.since(self.start).as_secs_f64() / self.scale).min(FAR_OFF);
        // Rounding must not fire the timer before `at`.
        self.boot + Duration::from_secs_f64(real) + Duration::from_micros(1)
    }
}

/// A timerfd. tokio's own timers tick in milliseconds, each a tenth of a second at a time scale of 100.
pub(crate) struct Timer {
    timer: TimerFd,
    /// The same timer. tokio lets safe code wait on a plain descriptor only as a pipe.
    expiries: pipe::Receiver,
    clock: Clock,
    set_for: Option<Time>,
}

impl Timer {
    pub fn new(clock: Clock) -> io::Result<Timer> {
        let timer = TimerFd::new(timerfd::ClockId::CLOCK_BOOTTIME, TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC)?;
        let expiries = pipe::Receiver::from_owned_fd_unchecked(timer.as_fd().try_clone_to_owned()?)?;
        Ok(Timer { timer, expiries, clock, set_for: None })
    }

    /// Waits until `at`, or for ever.
    pub async fn wait_until(&mut self, at: Option<Time>) -> io::Result<()> {
        let Some(time) = at else { return std::future::pending().await };
        if self.set_for != at {
            let expiry = Expiration::OneShot(TimeSpec::from(self.clock.on_boot_clock(time)));
            self.timer.set(expiry, TimerSetTimeFlags::TFD_TIMER_ABSTIME)?;
            self.set_for = at;
        }
        self.expiries.read_exact(&mut [0; 8]).await?;
        self.set_for = None;
        Ok(())
    }
}
