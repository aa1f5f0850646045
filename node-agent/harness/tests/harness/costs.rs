//! On a lossless link the traffic matches the papers' closed forms.

use std::time::Duration;

use node_agent_audit::Audit;
use node_agent_core::Arrivals;
use node_agent_harness::{Member, Plan, address};
use node_agent_protocol::{CacheSetup, Serving};

use crate::scheme;

const QUERIES: f64 = 12_000.0;

/// One cache that reads every 10 s on average, under leases that outlast nearly every version.
fn measure(name: &str, update_interval: f64, arrivals: Arrivals, setup: CacheSetup) -> Audit {
    let serving = Serving { max_lease: Duration::from_secs(10_000), ..Serving::default() };
    let mut cache = Member::cache(scheme(name), setup, 10.0);
    cache.workload.as_mut().unwrap().arrivals = arrivals;
    let members = vec![Member::source(serving, update_interval), cache];
    Plan::lossless(1, members, Duration::from_secs_f64(QUERIES * 10.0)).run().audit()
}

fn endless_lease() -> CacheSetup {
    CacheSetup { lease: Some(Duration::MAX), ..CacheSetup::new(0, address(0)) }
}

#[track_caller]
fn assert_messages_per_query(audit: &Audit, expected: f64) {
    let measured = audit.traffic.messages as f64 / audit.figures.queries as f64;
    assert!((measured / expected - 1.0).abs() < 0.05, "{measured} messages for each query, not {expected}");
}

// With x = y = 1 the costs of Fang and Lin count messages: C_I = 2 and C_II = 4α.

#[test]
fn poll_costs_two_messages() {
    assert_messages_per_query(&measure("poll", 30.0, Arrivals::Poisson, endless_lease()), 2.0);
}

#[test]
fn callback_costs_four_alpha() {
    assert_messages_per_query(&measure("callback", 30.0, Arrivals::Poisson, endless_lease()), 4.0 * 0.25);
    let (mu, lambda, v) = (0.1, 0.1, 400.0_f64);
    let alpha = 1.0 - (1.0 + mu * v * lambda).powf(-1.0 / (mu * mu * v));
    assert_messages_per_query(&measure("callback", 10.0, Arrivals::Gamma(v), endless_lease()), 4.0 * alpha);
}

#[test]
fn callback_update_costs_three_messages_for_each_update() {
    assert_messages_per_query(&measure("callback-update", 20.0, Arrivals::Poisson, endless_lease()), 3.0 * 0.5);
}

#[test]
fn adaptive_takes_the_cheaper() {
    assert_messages_per_query(&measure("adaptive", 70.0, Arrivals::Poisson, endless_lease()), 4.0 * 0.125);
    assert_messages_per_query(&measure("adaptive", 2.0, Arrivals::Poisson, endless_lease()), 2.0);
}

/// Huang et al.: one renewal in every l·r + 1 queries.
#[test]
fn ttr_renews_once_in_each_term() {
    assert_messages_per_query(&measure("ttr", 30.0, Arrivals::Poisson, endless_lease()), 2.0 / (5.0 * 0.1 + 1.0));
}

#[test]
fn fcpp_pulls_when_updates_outpace_queries() {
    let audit = measure("fcpp", 2.0, Arrivals::Poisson, endless_lease());
    assert_messages_per_query(&audit, 2.0 / (5.2107 * 0.1 + 1.0));
    assert!(audit.sent["invalidate"].messages < 20);
}

/// Each level costs what it would alone. With one handset, both see the same α.
#[test]
fn two_levels_cost_the_sum_of_their_own_costs() {
    for (upper, lower, expected) in [("poll", "poll", 4.0), ("callback", "poll", 3.0), ("callback", "callback", 2.0)] {
        let serving = Serving { max_lease: Duration::from_secs(10_000), ..Serving::default() };
        let gateway = CacheSetup { serving: Some(serving.clone()), ..endless_lease() };
        let members = vec![
            Member::source(serving, 30.0),
            Member { workload: None, ..Member::cache(scheme(upper), gateway, 10.0) },
            Member::cache(scheme(lower), CacheSetup { upstream: address(1), ..endless_lease() }, 10.0),
        ];
        let audit = Plan::lossless(1, members, Duration::from_secs_f64(QUERIES * 10.0)).run().audit();
        assert_messages_per_query(&audit, expected);
    }
}
