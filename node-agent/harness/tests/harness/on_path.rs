//! Caching on the path, in a tree whose inner nodes crash, pause and fall silent.

use std::time::Duration;

use node_agent_harness::{Member, Plan, few_seeds};
use node_agent_history::Event;
use node_agent_protocol::{CacheSetup, Forwarding, Input};
use node_agent_wire::Message;

use crate::planted::planted;
use crate::promises::pick;
use crate::{TTL, cache, setup, source};

const SCHEMES: [&str; 3] = ["cache-data", "cache-path", "hybrid-cache"];

/// A line of three forwarders from the source, and three readers at its end. With δ at the time to live, the auditor
/// counts a read as stale if a copy of a copy has outlived it.
fn tree(name: &str) -> Vec<Member> {
    let forwarding = Forwarding { ttl_left: Duration::from_secs(1), ..Forwarding::default() };
    let node = |next_hop| Member {
        next_hop: Some(next_hop),
        ..cache(name, CacheSetup { delta: TTL, forwarding, ..setup(0) })
    };
    let forwarders = [0, 1, 2].map(|next_hop| Member { workload: None, ..node(next_hop) });
    [source()].into_iter().chain(forwarders).chain([3, 3, 3].map(node)).collect()
}

#[test]
fn no_copy_outlives_the_sources_time_to_live() {
    for seed in few_seeds() {
        let run = Plan::faulty(seed, tree(pick(&SCHEMES, seed, 1))).run();
        assert_eq!((run.audit().figures.stale_reads, run.stuck), (0, vec![]), "seed {seed}");
    }
}

#[test]
fn a_copy_of_a_copy_that_starts_afresh_is_caught() {
    let ageless = |member| {
        planted(member, |_, mut input, _| {
            if let Input::Message(_, Message::Found(found)) = &mut input {
                found.age = Duration::ZERO;
            }
            Some(input)
        })
    };
    let stale = |seed| {
        Plan::faulty(seed, tree("hybrid-cache").into_iter().map(ageless).collect()).run().audit().figures.stale_reads
    };
    assert!((0..200).any(|seed| stale(seed) > 0));
}

#[test]
fn each_scheme_spares_the_source_most_of_what_ttl_asks() {
    let answered_by_source = |name| {
        let records = Plan::lossless(1, tree(name), Duration::from_secs(2000)).run().records;
        records.iter().filter(|record| record.node == "node0" && matches!(record.event, Event::Sent { .. })).count()
    };
    let baseline = answered_by_source("ttl");
    for name in SCHEMES {
        assert!(answered_by_source(name) < baseline / 2, "{name}: {} of {baseline}", answered_by_source(name));
    }
}
