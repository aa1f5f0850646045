//! `budget` keeps its share in every prefix of every cache's history, however the writes come.

use std::time::Duration;

use node_agent_audit::Audit;
use node_agent_core::Arrivals;
use node_agent_harness::{Conditions, Member, Plan, address, few_seeds};
use node_agent_protocol::{CacheSetup, Input, Serving};
use node_agent_wire::Message;

use crate::planted::planted;
use crate::{scheme, setup, source};

/// Poisson, periodic, and in bursts: with a variance of 25 times the mean squared.
fn patterns(interval: f64) -> [(&'static str, Arrivals); 3] {
    [
        ("Poisson", Arrivals::Poisson),
        ("periodic", Arrivals::Fixed),
        ("bursty", Arrivals::Gamma(25.0 * interval * interval)),
    ]
}

/// Reads come so often that a run earns a budget and spends it many times.
fn faulty(seed: u64, wrap: fn(Member) -> Member) -> (f64, Audit) {
    let (p, delta) = ([0.9, 0.5, 0.99, 0.7][seed as usize % 4], Duration::from_secs(seed / 4 % 3));
    let mut source = source();
    source.workload.as_mut().unwrap().arrivals = patterns(4.0)[(seed / 12 % 3) as usize].1;
    let cache = |capacity| wrap(Member::cache(scheme("budget"), CacheSetup { p, delta, capacity, ..setup(0) }, 0.3));
    let plan = Plan::faulty(seed, vec![source, cache(8), cache(2)]);
    let run = if seed.is_multiple_of(5) { plan.with_rollback(true) } else { plan }.run();
    assert_eq!(run.stuck, [0; 0], "seed {seed}");
    (p, run.audit())
}

#[test]
fn no_prefix_falls_below_p() {
    let (mut stale, mut allowed) = (0.0, 0.0);
    for seed in few_seeds() {
        let (p, audit) = faulty(seed, |member| member);
        assert!(audit.lowest_p.unwrap() >= p, "seed {seed}: {:?} for {p}", audit.lowest_p);
        stale += audit.figures.stale_reads as f64;
        allowed += (1.0 - p) * audit.figures.answered as f64;
    }
    assert!(stale > 0.1 * allowed, "a budget that is hardly spent shows nothing: {stale} of {allowed}");
}

#[test]
fn settling_stale_reads_as_good_is_caught() {
    let lenient = |member| {
        planted(member, |_, mut input, _| {
            if let Input::Message(_, Message::Update(update)) = &mut input {
                update.replaced.iter_mut().for_each(|replaced| replaced.clock = update.clock);
            }
            Some(input)
        })
    };
    assert!((0..200).map(|seed| faulty(seed, lenient)).any(|(p, audit)| audit.lowest_p.unwrap() < p));
}

/// Half an hour of ten caches with the default settings, which lose 14% of the datagrams: three hops at 5%.
fn lossy(name: &str, arrivals: Arrivals, seed: u64) -> Audit {
    let mut members = vec![Member::source(Serving::default(), 20.0)];
    members[0].workload.as_mut().unwrap().arrivals = arrivals;
    members.extend((0..10).map(|_| Member::cache(scheme(name), CacheSetup::new(0, address(0)), 5.0)));
    let plan = Plan::lossless(seed, members, Duration::from_secs(1800));
    Plan { conditions: Conditions { loss: 0.14, ..Conditions::LOSSLESS }, ..plan }.run().audit()
}

/// With `--nocapture` it prints the table of `docs/protocols.md`.
#[test]
fn fcpp_keeps_p_only_on_average_and_sends_more() {
    for (pattern, arrivals) in patterns(20.0) {
        let [(fcpp_lowest, fcpp_messages), (lowest, messages)] = ["fcpp", "budget"].map(|name| {
            let audits: Vec<_> = (0..10).map(|seed| lossy(name, arrivals, seed)).collect();
            let mean = |figure: fn(&Audit) -> f64| audits.iter().map(figure).sum::<f64>() / audits.len() as f64;
            let lowest = audits.iter().map(|audit| audit.lowest_p.unwrap()).fold(1.0, f64::min);
            let below = audits.iter().filter(|audit| audit.lowest_p.unwrap() < 0.9).count();
            let (actual, messages) =
                (mean(|a| a.figures.actual_p.unwrap()), mean(|a| a.traffic.messages as f64 / a.figures.queries as f64));
            println!("| {pattern} | `{name}` | {actual:.3} | {lowest:.3} | {below} | {messages:.2} |");
            (lowest, messages)
        });
        assert!(lowest >= 0.9 && fcpp_lowest < 0.9, "{pattern}: {lowest} and {fcpp_lowest}");
        assert!(messages < fcpp_messages, "{pattern}: {messages} against {fcpp_messages}");
    }
}
