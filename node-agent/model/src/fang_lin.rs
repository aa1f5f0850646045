//! Fang and Lin, "Strongly Consistent Access Algorithms for Wireless Data Networks", with Poisson updates: their case A.

use crate::{Quantity, quantities};

/// The parameters of poll-each-read and callback.
#[derive(Clone, Copy, Debug)]
pub struct FangLin {
    /// λ.
    pub update_rate: f64,
    /// μ, at each handset.
    pub query_rate: f64,
    /// v, the variance of the Gamma-distributed time between accesses. 1/μ² makes them Poisson.
    pub variance: f64,
    /// x, the cost of a control message.
    pub control: f64,
    /// y, the cost of a value.
    pub data: f64,
    /// N, the handsets below a gateway.
    pub handsets: f64,
    /// What a message above the gateway costs, as a share of one below.
    pub upper_share: f64,
    /// γ_I and γ_II: the chance that a handset has not evicted the entry by its next access.
    pub poll_retained: f64,
    pub callback_retained: f64,
}

impl FangLin {
    /// α, β, θ, and the cost of an access with one level and with two.
    pub fn evaluate(&self) -> Vec<Quantity> {
        let FangLin { update_rate: lambda, query_rate: mu, variance: v, control: x, data: y, .. } = *self;
        // Equation (5), in a form that stays exact as v nears 0.
        let alpha = -(-(mu * v * lambda).ln_1p() / (mu * mu * v)).exp_m1();
        let beta = 1.0 - mu / lambda * alpha;
        let poll = |alpha: f64| alpha * (y - x) + 2.0 * x;
        let callback = |alpha: f64| alpha * (3.0 * x + y);
        // The end of section 3: an entry that was evicted costs a request and the value.
        let replacing = |gamma: f64, cost: f64| (1.0 - gamma) * (x + y) + gamma * cost;
        let lower_poll = replacing(self.poll_retained, poll(alpha));
        let lower_callback = replacing(self.callback_retained, callback(alpha));
        // Equations (15) to (17): the accesses that reach the gateway are taken as Poisson.
        let upper_alpha = |reaching: f64| lambda / (lambda + reaching * self.handsets * mu);
        let upper = alpha * self.upper_share;
        quantities([
            ("alpha", alpha, "α, the chance of a write between two reads"),
            ("beta", beta, "β, the share of writes for which callback sends nothing"),
            ("theta", beta, "θ, the share of the time for which a polled copy is stale"),
            ("poll_cost", lower_poll, "C_I, for each read"),
            ("callback_cost", lower_callback, "C_II, for each read"),
            ("callback_update_cost", lambda / mu * (2.0 * x + y), "sending the value at every write, for each read"),
            ("adaptive_cost", lower_poll.min(lower_callback), "the cheaper of C_I and C_II"),
            ("poll_poll_cost", lower_poll + upper * poll(upper_alpha(1.0)), "two levels that both poll"),
            ("callback_poll_cost", lower_poll + upper * callback(upper_alpha(1.0)), "callback above, poll below"),
            ("callback_callback_cost", lower_callback + upper * callback(upper_alpha(alpha)), "callback at both"),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_near;

    const EVEN: FangLin = FangLin {
        update_rate: 1.0,
        query_rate: 1.0,
        variance: 1.0,
        control: 1.0,
        data: 10.0,
        handsets: 100.0,
        upper_share: 0.5,
        poll_retained: 1.0,
        callback_retained: 1.0,
    };

    #[test]
    fn poisson_accesses_give_lambda_over_the_sum() {
        let model = FangLin { query_rate: 3.0, variance: 1.0 / 9.0, ..EVEN }.evaluate();
        for (name, value) in [("alpha", 0.25), ("beta", 0.25), ("poll_cost", 4.25), ("adaptive_cost", 3.25)] {
            assert_near(&model, name, value, 1e-9);
        }
    }

    #[test]
    fn an_evicted_entry_costs_a_request_and_the_value() {
        let model = FangLin { poll_retained: 0.5, callback_retained: 0.8, ..EVEN }.evaluate();
        assert_near(&model, "poll_cost", 0.5 * 11.0 + 0.5 * 6.5, 1e-9);
        assert_near(&model, "callback_cost", 0.2 * 11.0 + 0.8 * 6.5, 1e-9);
    }

    #[test]
    fn the_variance_lowers_alpha() {
        assert_near(&FangLin { variance: 1e-15, ..EVEN }.evaluate(), "alpha", 1.0 - (-1.0_f64).exp(), 1e-9);
        assert_near(&FangLin { variance: 4.0, ..EVEN }.evaluate(), "alpha", 1.0 - 5.0_f64.powf(-0.25), 1e-9);
    }

    #[test]
    fn the_costs_cross_at_one_half_and_a_gateway_adds_little() {
        let model = EVEN.evaluate();
        assert_near(&model, "poll_cost", 6.5, 1e-9);
        assert_near(&model, "callback_cost", 6.5, 1e-9);
        assert_near(&model, "poll_poll_cost", 6.5 + 0.5 * (4.5 / 101.0 + 1.0), 1e-9);
        assert_near(&model, "callback_callback_cost", 6.5 + 0.5 * 6.5 / 51.0, 1e-9);
    }
}
