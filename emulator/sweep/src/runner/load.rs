//! How busy the processors are that this process may use.

use std::fs;
use std::time::{Duration, Instant};

use nix::sched::sched_getaffinity;
use nix::unistd::Pid;

/// The kernel counts in hundredths of a second, so shorter looks are mostly noise.
pub(super) const WINDOW: Duration = Duration::from_millis(250);

pub(super) struct Load {
    looked: Instant,
    ticks: [u64; 3],
    busy: Option<f64>,
}

impl Load {
    pub fn new() -> Self {
        Self { looked: Instant::now(), ticks: ticks(), busy: None }
    }

    /// The share of their time that was taken in about the last half second; 0 where the kernel does not say.
    pub fn busy(&mut self) -> f64 {
        if self.looked.elapsed() >= WINDOW {
            let now = ticks();
            let [busy, all] = [0, 1].map(|i| now[i].saturating_sub(self.ticks[i]) as f64);
            let share = busy / all.max(1.0);
            *self = Self { looked: Instant::now(), ticks: now, busy: Some(self.busy.unwrap_or(share).midpoint(share)) };
        }
        self.busy.unwrap_or(0.0)
    }
}

/// The seconds for which the machine under this virtual one has kept these processors waiting, added up.
pub(super) fn stolen() -> f64 {
    ticks()[2] as f64 / 100.0
}

fn ticks() -> [u64; 3] {
    let allowed = sched_getaffinity(Pid::from_raw(0));
    let stat = fs::read_to_string("/proc/stat").unwrap_or_default();
    count(&stat, |cpu| allowed.and_then(|set| set.is_set(cpu)).unwrap_or(true))
}

/// The busy, all and stolen ticks of some processors. Work at a lower priority gives way, so it counts as idle.
fn count(stat: &str, allowed: impl Fn(usize) -> bool) -> [u64; 3] {
    let of_one = |line: &str| {
        let mut fields = line.strip_prefix("cpu")?.split(' ');
        fields.next()?.parse().ok().filter(|&cpu| allowed(cpu))?;
        let ticks: Vec<u64> = fields.take(8).filter_map(|field| field.parse().ok()).collect();
        let [user, nice, system, idle, io_wait, irq, soft_irq, stolen] = ticks[..] else { return None };
        let busy = user + system + irq + soft_irq + stolen;
        Some([busy, busy + nice + idle + io_wait, stolen])
    };
    stat.lines().filter_map(of_one).fold([0; 3], |sum, one| [0, 1, 2].map(|i| sum[i] + one[i]))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_allowed_processors_count() {
        let stat = "cpu  9 9 9 9 9 9 9 9 0 0\ncpu0 9 9 9 9 9 9 9 9 0 0\ncpu1 10 20 5 60 1 2 1 1 0 0\nintr 5\n";
        assert_eq!(super::count(stat, |cpu| cpu == 1), [19, 100, 1]);
    }
}
