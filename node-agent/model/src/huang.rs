//! Section 5 of Huang et al., "Flexible Cache Consistency Maintenance over Wireless Ad Hoc Networks".

use node_agent_protocol::{pull_window, timeout};

use crate::{Quantity, quantities};

/// The parameters of FCPP.
#[derive(Clone, Copy, Debug)]
pub struct Huang {
    /// δ.
    pub delta: f64,
    /// p.
    pub p: f64,
    /// D.
    pub update_delay: f64,
    /// w.
    pub update_rate: f64,
    /// r, at each cache.
    pub query_rate: f64,
    /// N.
    pub caches: f64,
    /// Σ p_k·I(k) / N.
    pub miss: f64,
    /// The mean number of hops to the source.
    pub hops: f64,
}

impl Huang {
    /// The time-out, and the costs of FCPP and of a time to refresh of δ.
    pub fn evaluate(&self) -> Vec<Quantity> {
        let (w, r) = (self.update_rate, self.query_rate);
        let lease = timeout(self.update_delay + self.delta, self.p, w, self.miss);
        let window = pull_window(self.delta, self.p, w);
        // One query in l·r + 1 renews, and the others find a term that a write must end: section 5.2.
        let renewing = |term: f64| 1.0 / (term * r + 1.0);
        let hops_per_update = |exchanges: f64| 2.0 * self.caches * self.hops * exchanges / w;
        let (term, invalidations) = if w < r { (lease, w * (1.0 - renewing(lease))) } else { (window, 0.0) };
        let fcpp = hops_per_update(r * renewing(term) + invalidations);
        let ttr = hops_per_update(r * renewing(self.delta));
        quantities([
            ("timeout_s", lease, "l, the longest lease that keeps the promise"),
            ("pull_window_s", window, "how long a copy is served without a lease, when w ≥ r"),
            ("fcpp_hops_per_update", fcpp, "the cost of FCPP"),
            ("ttr_hops_per_update", ttr, "the cost of refreshing every δ"),
            ("saving", 1.0 - fcpp / ttr, "the share of that which FCPP saves"),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_near;

    const TABLE_2: Huang = Huang {
        delta: 5.0,
        p: 0.9,
        update_delay: 2.0,
        update_rate: 0.05,
        query_rate: 0.2,
        caches: 10.0,
        miss: 0.3,
        hops: 2.9,
    };

    #[test]
    fn the_terms_match_worked_examples() {
        assert_near(&TABLE_2.evaluate(), "timeout_s", 25.4045, 1e-4);
        assert_near(&Huang { p: 0.6, ..TABLE_2 }.evaluate(), "timeout_s", 66.5976, 1e-4);
        assert_near(&Huang { update_rate: 0.5, ..TABLE_2 }.evaluate(), "pull_window_s", 5.2107, 1e-4);
    }

    #[test]
    fn little_is_saved_at_p_1() {
        assert_near(&Huang { p: 1.0, ..TABLE_2 }.evaluate(), "saving", -0.125, 1e-9);
        assert_near(&Huang { p: 1.0, update_rate: 1.0 / 80.0, ..TABLE_2 }.evaluate(), "saving", 0.09375, 1e-9);
    }

    #[test]
    fn an_endless_lease_costs_only_invalidations() {
        assert_near(&Huang { miss: 0.0, ..TABLE_2 }.evaluate(), "fcpp_hops_per_update", 2.0 * 10.0 * 2.9, 1e-9);
    }
}
