//! No scheme breaks its promise under faults, and each makes progress after them.

use std::time::Duration;

use node_agent_audit::Verdict;
use node_agent_harness::{Member, Plan, seeds};
use node_agent_protocol::{CacheSetup, Gossip, SCHEMES};

use crate::{cache, serving, setup, source};

/// A promise with p = 1 must hold in every run. A share is a matter of chance, so those are pooled over the runs.
pub fn keeps_promises(members: impl Fn(u64) -> Vec<Member>) {
    let mut pooled = std::collections::BTreeMap::<_, (usize, usize)>::new();
    for seed in seeds() {
        let run = Plan::faulty(seed, members(seed)).run();
        assert_eq!(run.stuck, [0; 0], "seed {seed}: these nodes made no progress");
        for kept in run.audit().promises {
            let strict = kept.promise.p == 1.0 || kept.promise.p == 0.0;
            assert!(!strict || kept.verdict == Verdict::Pass, "seed {seed}: {kept:?}");
            let (stale, answered) = pooled.entry(kept.promise.p.to_bits()).or_default();
            *stale += kept.figures.stale_reads;
            *answered += kept.figures.answered;
        }
    }
    for (p, (stale, answered)) in pooled {
        let (p, actual) = (f64::from_bits(p), 1.0 - stale as f64 / answered as f64);
        assert!(actual >= p, "promised {p}, kept {actual}");
    }
}

/// Three caches, one of which has room for a single item.
fn trio(name: &str, setup: &CacheSetup) -> Vec<Member> {
    let small = CacheSetup { capacity: 1, lease: Some(Duration::from_secs(3)), ..setup.clone() };
    vec![source(), cache(name, setup.clone()), cache(name, setup.clone()), cache(name, small)]
}

#[test]
fn every_leasing_scheme() {
    for scheme in SCHEMES.iter().filter(|scheme| scheme.is_leasing()) {
        println!("{}", scheme.name);
        keeps_promises(|_| trio(scheme.name, &setup(0)));
    }
}

#[test]
fn caches_with_different_promises_share_a_source() {
    keeps_promises(|_| {
        let promising = |delta, p| cache("fcpp", CacheSetup { delta: Duration::from_secs(delta), p, ..setup(0) });
        vec![source(), promising(0, 1.0), promising(1, 0.95), promising(3, 0.7), cache("callback", setup(0))]
    });
}

#[test]
fn gossip_with_any_switches() {
    keeps_promises(|seed| {
        let on = |bit: u32| seed >> bit & 1 == 1;
        let gossip = Gossip {
            versions: on(0),
            invalidations: on(1),
            data: on(2),
            prescan: on(3),
            batch: Duration::from_secs(on(4).into()),
            nearest: on(5).into(),
            ..setup(0).gossip
        };
        trio("fcpp-gossip", &CacheSetup { gossip, p: if on(6) { 0.9 } else { 1.0 }, ..setup(0) })
    });
}

/// A chain of two gateways, and caches below the second.
fn hierarchy(upper: &str, middle: &str, leaves: [&str; 2]) -> Vec<Member> {
    let gateway = |name, upstream, served: &[&str]| {
        cache(name, CacheSetup { serving: Some(serving(served)), capacity: 2, ..setup(upstream) })
    };
    let levels = [source(), gateway(upper, 0, &[middle]), gateway(middle, 1, &leaves)];
    levels.into_iter().chain(leaves.map(|name| cache(name, setup(2)))).collect()
}

fn pick<'a>(names: &[&'a str], seed: u64, salt: u64) -> &'a str {
    names[(seed / salt) as usize % names.len()]
}

#[test]
fn any_scheme_below_callbacks() {
    let strong = ["callback", "lease", "callback-update", "adaptive"];
    let all: Vec<_> = SCHEMES.iter().filter(|scheme| scheme.is_leasing()).map(|scheme| scheme.name).collect();
    keeps_promises(|seed| hierarchy(pick(&strong, seed, 1), pick(&strong, seed, 4), ["callback", pick(&all, seed, 1)]));
}

#[test]
fn staleness_does_not_add_up_below_polling() {
    let (upper, middle) = (["poll", "ttr", "ttl", "fcpp", "push-ack"], ["poll", "ttr", "adaptive-ttr", "ttl"]);
    keeps_promises(|seed| hierarchy(pick(&upper, seed, 1), pick(&middle, seed, 5), ["poll", "ttr"]));
}

#[test]
fn a_seed_fixes_the_run() {
    let records = |seed| Plan::faulty(seed, trio("fcpp-gossip", &setup(0))).run().records;
    assert_eq!(records(7), records(7));
    assert_ne!(records(7), records(8));
}
