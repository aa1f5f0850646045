//! Section 4 of Kahol et al., "A Strategy to Manage Cache Consistency in a Disconnected Distributed Environment".

use crate::{Quantity, quantities};

/// The parameters of AS.
#[derive(Clone, Copy, Debug)]
pub struct Kahol {
    /// N.
    pub hosts: f64,
    /// M.
    pub items: f64,
    /// λ, at each host while it is awake.
    pub query_rate: f64,
    /// μ, of each item.
    pub update_rate: f64,
    /// s, below 1.
    pub sleep: f64,
    /// ω: cycles of sleeping and waking.
    pub cycle_rate: f64,
    /// b_q and b_i, in bytes.
    pub control: f64,
    /// b_a, in bytes.
    pub data: f64,
    /// C, in bits a second.
    pub channel: f64,
}

impl Kahol {
    /// The paper's defaults, at its low update rate.
    pub const TABLE_3: Kahol = Kahol {
        hosts: 25.0,
        items: 100.0,
        query_rate: 1.0 / 120.0,
        update_rate: 1e-4,
        sleep: 0.2,
        cycle_rate: 1.0 / 1800.0,
        control: 64.0,
        data: 1200.0,
        channel: 10_000.0,
    };

    /// The miss ratio and the delay of AS and of the Ideal scheme, with warm caches.
    pub fn evaluate(&self) -> Vec<Quantity> {
        let (mu, omega) = (self.update_rate, self.cycle_rate);
        let lambda_e = (1.0 - self.sleep) * self.query_rate;
        let lambda_x = lambda_e / self.items;
        let rate = mu + lambda_x;
        let invalid = mu / rate;
        // P[Event 2]. The paper's last denominator has λ_x twice, and no λ_e.
        let terms = lambda_e / rate - (omega + lambda_e) / (rate + omega) + omega / (rate + omega + lambda_e);
        let miss = invalid + omega * lambda_x / (lambda_e * (omega + lambda_e)) * terms;

        let service = 8.0 * (self.control + self.data) / self.channel;
        // The air time of invalidations counts as that of λ_i·μ_q/μ_i queries. The paper inverts the fraction.
        let invalidating = self.items * mu * 8.0 * self.control / self.channel;
        let load = |miss: f64| self.hosts * miss * lambda_e * service + invalidating;
        // M/D/1, which has no steady state at a load of 1 or more.
        let delay_ms = |miss: f64, load: f64| {
            if load < 1.0 { 1e3 * miss * service * (2.0 - load) / (2.0 * (1.0 - load)) } else { f64::INFINITY }
        };
        quantities([
            ("miss_ratio", miss, "the share of queries that go uplink under AS"),
            ("query_delay_ms", delay_ms(miss, load(miss)), "the mean delay under AS"),
            ("ideal_miss_ratio", invalid, "the share that go uplink under the Ideal scheme"),
            ("ideal_query_delay_ms", delay_ms(invalid, load(invalid) - invalidating), "its mean delay"),
            ("channel_load", load(miss), "the share of the time for which AS keeps the channel busy"),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{assert_near, value_of};

    #[test]
    fn table_3_matches_worked_examples() {
        let low = [(0.623, 667.0), (0.733, 772.0), (0.885, 913.0)];
        let high = [(0.896, 989.0), (0.934, 997.0), (0.974, 1007.0)];
        for (update_rate, row) in [(1e-4, low), (1.0 / 1800.0, high)] {
            for (sleep, (miss, delay)) in [0.2, 0.5, 0.8].into_iter().zip(row) {
                let model = Kahol { update_rate, sleep, ..Kahol::TABLE_3 }.evaluate();
                assert_near(&model, "miss_ratio", miss, 0.0005);
                assert_near(&model, "query_delay_ms", delay, 0.5);
            }
        }
    }

    #[test]
    fn an_overloaded_channel_has_no_mean_delay() {
        let model = Kahol { hosts: 1000.0, ..Kahol::TABLE_3 }.evaluate();
        assert_eq!(value_of(&model, "query_delay_ms"), Some(f64::INFINITY));
    }
}
