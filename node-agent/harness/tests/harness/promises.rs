//! No scheme breaks its promise under faults, and each makes progress after them.

use std::ops::Range;
use std::time::Duration;

use node_agent_audit::Verdict;
use node_agent_harness::{Member, Plan, Run, few_seeds, seeds};
use node_agent_protocol::{CacheSetup, Engine, Gossip, PrefixRule, SCHEMES};

use crate::{cache, serving, setup, source};

/// The least share of the answers that must come from a copy. A scheme that never served one would keep any promise.
pub const SOME_HITS: f64 = 0.1;

/// A promise with p = 1 must hold in every run. A share is a matter of chance, so those are pooled over the runs.
pub fn check(seeds: Range<u64>, least_hits: f64, runs: impl Fn(u64) -> Run) -> Result<(), String> {
    let (mut pooled, mut hits, mut answers) = (std::collections::BTreeMap::<_, (usize, usize)>::new(), 0.0, 0.0);
    for seed in seeds {
        let run = runs(seed);
        if !run.stuck.is_empty() {
            return Err(format!("seed {seed}: the nodes {:?} made no progress", run.stuck));
        }
        for kept in run.audits().flat_map(|audit| audit.promises) {
            let strict = kept.promise.p == 1.0 || kept.promise.p == 0.0;
            if strict && kept.verdict != Verdict::Pass {
                return Err(format!("seed {seed}: {kept:?}"));
            }
            let (stale, answered) = pooled.entry(kept.promise.p.to_bits()).or_default();
            *stale += kept.figures.stale_reads;
            *answered += kept.figures.answered;
            hits += (1.0 - kept.figures.miss_ratio.unwrap_or(1.0)) * kept.figures.answered as f64;
            answers += kept.figures.answered as f64;
        }
    }
    for (p, (stale, answered)) in pooled {
        let (p, actual) = (f64::from_bits(p), 1.0 - stale as f64 / answered as f64);
        if actual < p {
            return Err(format!("promised {p}, kept {actual}"));
        }
    }
    if hits >= least_hits * answers { Ok(()) } else { Err(format!("only {hits:.0} hits in {answers} answers")) }
}

#[track_caller]
pub fn keeps_promises(members: impl Fn(u64) -> Vec<Member>) {
    check(seeds(), SOME_HITS, |seed| Plan::faulty(seed, members(seed)).run()).unwrap();
}

/// To ask at every read is the whole of `poll`, and `adaptive` rightly does so for items as busy as these.
pub fn least_hits(scheme: &str) -> f64 {
    match scheme {
        "poll" => 0.0,
        "adaptive" => SOME_HITS / 4.0,
        _ => SOME_HITS,
    }
}

/// Three caches, one of which has room for a single item.
pub fn trio(name: &str, setup: &CacheSetup) -> Vec<Member> {
    let small = CacheSetup { capacity: 1, lease: Some(Duration::from_secs(3)), ..setup.clone() };
    vec![source(), cache(name, setup.clone()), cache(name, setup.clone()), cache(name, small)]
}

#[test]
fn every_scheme_without_stations() {
    for scheme in SCHEMES.iter().filter(|scheme| scheme.engine != Engine::Cellular) {
        let run = |seed| Plan::faulty(seed, trio(scheme.name, &setup(0))).run();
        let seeds = if scheme.is_leasing() { seeds() } else { few_seeds() };
        assert_eq!(check(seeds, least_hits(scheme.name), run), Ok(()), "{}", scheme.name);
    }
}

/// The cache's own promise is far weaker than that for `item1`, and far stronger than that for `item2`.
#[test]
fn each_item_is_held_to_the_promise_of_its_prefix() {
    let rule = |prefix: &str, delta, p| PrefixRule {
        prefix: prefix.into(),
        delta: Some(Duration::from_secs(delta)),
        p: Some(p),
        upstream: None,
    };
    let setup = CacheSetup {
        delta: Duration::from_secs(4),
        prefixes: vec![rule("item1", 0, 1.0), rule("item2", 8, 0.7)],
        ..setup(0)
    };
    keeps_promises(|seed| trio(pick(&["ttr", "fcpp", "budget", "adaptive-ttr"], seed, 1), &setup));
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
            period: Duration::from_secs(if on(7) { 3 } else { 0 }),
            ..setup(0).gossip
        };
        trio("fcpp-gossip", &CacheSetup { gossip, p: if on(6) { 0.9 } else { 1.0 }, ..setup(0) })
    });
}

/// A chain of two gateways, and caches below the second.
pub fn hierarchy(upper: &str, middle: &str, leaves: [&str; 2]) -> Vec<Member> {
    let gateway = |name, upstream, served: &[&str]| {
        cache(name, CacheSetup { serving: Some(serving(served)), capacity: 2, ..setup(upstream) })
    };
    let levels = [source(), gateway(upper, 0, &[middle]), gateway(middle, 1, &leaves)];
    levels.into_iter().chain(leaves.map(|name| cache(name, setup(2)))).collect()
}

pub fn pick<'a>(names: &[&'a str], seed: u64, salt: u64) -> &'a str {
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
