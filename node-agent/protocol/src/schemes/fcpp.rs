//! The Flexible Combination of Push and Pull, from Huang et al., "Flexible Cache Consistency Maintenance over Wireless
//! Ad Hoc Networks": the longest lease for which lost invalidations still leave a share p of the reads within δ.

use std::time::Duration;

use super::{Promise, Scheme};
use crate::leasing::{Callbacks, FixedLease, Grant, GrantContext, Rules};
use crate::time::seconds;

pub(super) const SCHEME: Scheme = Scheme::leasing(
    1,
    "fcpp",
    "leases as long as the promise allows; a share p of the reads is within δ",
    Promise::probabilistic,
    Rules { policy: |_| Box::new(FixedLease(Duration::MAX)), grant, callbacks: Callbacks::Attempted, refills: false },
);

/// The optimal time-out l in seconds, from inequality (2) of Huang et al.
///
/// `slack` is D + δ, `update_rate` is w, and `miss` is Σ p_k·I(k) / N. It is endless if nothing is ever missed.
pub fn timeout(slack: f64, p: f64, update_rate: f64, miss: f64) -> f64 {
    if p >= 1.0 {
        return slack;
    }
    let a = (1.0 - p) / (update_rate * miss);
    slack + a + (a * (a + 2.0 * slack)).sqrt()
}

/// For how many seconds after it synchronised a cache may serve without a lease: δ − ln(p)/w, from inequality (4).
pub fn pull_window(delta: f64, p: f64, update_rate: f64) -> f64 {
    if p >= 1.0 { delta } else { delta - p.ln() / update_rate }
}

fn grant(context: &GrantContext) -> Grant {
    let GrantContext { now, request, serving, updates, caches, miss, total_miss } = *context;
    let (delta, p) = (request.delta.as_secs_f64(), f64::from(request.p) / 1e6);
    let update_rate = updates.cautious(now);
    // w ≥ r: invalidations would cost more than the requests that they save.
    if updates.estimate(now).is_some_and(|w| w * request.read_interval.as_secs_f64() >= 1.0) {
        return Grant::Unleased(seconds(pull_window(delta, p, update_rate)));
    }
    // The paper bounds the mean over all caches. Each has a promise to keep, so a remote one goes by its own p_k.
    let miss = miss.max(total_miss / caches as f64);
    let term = timeout(serving.update_delay.as_secs_f64() + delta, p, update_rate, miss);
    Grant::Lease { term: seconds(term), ack_timeout: Some(serving.update_delay), resend: false }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_timeout_matches_worked_examples() {
        assert!((timeout(7.0, 0.9, 0.05, 0.3) - 25.4045).abs() < 1e-4);
        assert!((timeout(7.0, 0.6, 0.05, 0.3) - 66.5976).abs() < 1e-4);
        assert!((pull_window(5.0, 0.9, 0.5) - 5.2107).abs() < 1e-4);
    }

    #[test]
    fn the_timeout_has_its_limits() {
        assert_eq!(timeout(7.0, 1.0, 0.05, 0.0), 7.0);
        assert_eq!(timeout(7.0, 0.9, f64::INFINITY, 0.5), 7.0);
        assert_eq!(timeout(0.0, 0.9, 0.05, 0.0), f64::INFINITY);
    }
}
