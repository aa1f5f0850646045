//! What operators do: put a backup back, change the scheme, and run two deployments on one network.

use std::collections::BTreeMap;

use node_agent_audit::Verdict;
use node_agent_harness::{Fault, Member, Plan, Run, few_seeds};
use node_agent_history::Event;
use node_agent_protocol::{CacheSetup, Gossip, Input, Stored, Time};
use node_agent_wire::Message;

use crate::cellular::network;
use crate::planted::planted;
use crate::promises::{SOME_HITS, check, hierarchy, pick, trio};
use crate::{MAX_LEASE, cache, serving, setup, source};

/// Takes out the reads that were asked within one lease of the rollback, if `excused` says so of their version.
fn excusing(mut run: Run, excused: fn(bool) -> bool) -> Run {
    let rollback = run.rollback.take().expect("the source was rolled back");
    let mut queries = BTreeMap::new();
    run.records.retain(|record| match &record.event {
        Event::Query { id, key, .. } => {
            queries.insert((record.node.clone(), *id), (key.clone(), record.t));
            true
        }
        Event::Answer { id, version, .. } if record.t >= rollback.at => {
            let (key, asked) = queries[&(record.node.clone(), *id)].clone();
            asked >= rollback.at + MAX_LEASE.as_secs_f64() || !excused(rollback.lost.contains(&(key, *version)))
        }
        _ => true,
    });
    run
}

fn leaseholders(seed: u64) -> Vec<Member> {
    match pick(&["callback", "lease", "callback-update", "fcpp", "gateways"], seed, 1) {
        "gateways" => hierarchy("callback", "lease", ["callback", "poll"]),
        name => trio(name, &setup(0)),
    }
}

#[test]
fn caches_without_leases_keep_their_promise_through_a_rollback() {
    let members = |seed| match pick(&["poll", "ttr", "budget", "as", "ts"], seed, 2) {
        name @ ("as" | "ts") => network(name, 1, 2, 2),
        name => trio(name, &setup(0)),
    };
    check(few_seeds(), SOME_HITS, |seed| Plan::faulty(seed, members(seed)).with_rollback(seed % 2 == 0).run()).unwrap();
}

/// A restore is a write that cannot wait for the caches. All later writes do.
#[test]
fn after_a_rollback_only_lost_versions_are_stale_and_only_for_one_lease() {
    let run = |seed| excusing(Plan::faulty(seed, leaseholders(seed)).with_rollback(false).run(), |is_lost| is_lost);
    check(few_seeds(), SOME_HITS, run).unwrap();
}

#[test]
fn if_the_journal_goes_back_too_all_is_well_after_one_lease() {
    let run = |seed| excusing(Plan::faulty(seed, leaseholders(seed)).with_rollback(true).run(), |_| true);
    check(few_seeds(), SOME_HITS, run).unwrap();
}

#[test]
fn a_source_that_comes_back_with_stations_honours_its_leases() {
    for seed in few_seeds() {
        let (leasing, cellular) = (source(), Member::source(serving(&["as"]), 4.0));
        let build = move |now: Time, session, stored: &Stored| {
            (if now.seconds() < 20.0 { &leasing.build } else { &cellular.build })(now, session, stored)
        };
        let members = vec![Member { build: Box::new(build), ..source() }, cache("callback", setup(0))];
        let mut plan = Plan::faulty(seed, members);
        plan.faults.retain(|(member, ..)| *member != 0);
        plan.faults.push((0, [Fault::Crash, Fault::Restart][seed as usize % 2], Time(21_000_000)..Time(21_100_000)));
        assert_ne!(plan.run().audit().verdict, Verdict::Fail, "seed {seed}");
    }
}

/// Two sources with the same keys, whose caches hear each other's broadcasts and get each other's addresses.
fn two_deployments(name: &str, gossip: Gossip) -> Vec<Member> {
    let deployment = |first| {
        let cache = || cache(name, CacheSetup { gossip, ..setup(first) });
        [source(), cache(), cache()].map(|member| Member { source: first, ..member })
    };
    [0, 3].into_iter().flat_map(deployment).collect()
}

#[test]
fn two_deployments_share_a_network_and_nothing_else() {
    let members = |seed| {
        let gossip = Gossip { prescan: seed % 8 < 4, nearest: 0, period: MAX_LEASE / 4, ..setup(0).gossip };
        two_deployments(pick(&["fcpp-gossip", "callback", "fcpp-gossip", "budget"], seed, 1), gossip)
    };
    check(few_seeds(), SOME_HITS, |seed| Plan::faulty(seed, members(seed)).run()).unwrap();
}

#[test]
#[should_panic = "read a wrong value"]
fn gossip_that_believes_any_peer_is_caught() {
    let credulous = |member| {
        planted(member, |_, mut input, _| {
            match &mut input {
                Input::Message(from, Message::Reply(_) | Message::Peers(_)) => from.session = 1,
                Input::Message(_, Message::Affiliation(affiliation)) => affiliation.server = 1,
                _ => {}
            }
            Some(input)
        })
    };
    for seed in 0..200 {
        Plan::faulty(seed, two_deployments("fcpp-gossip", setup(0).gossip).into_iter().map(credulous).collect()).run();
    }
}
