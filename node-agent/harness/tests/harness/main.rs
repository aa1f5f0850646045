//! Every scheme in virtual time: its promise under faults, its cost on a lossless link, and that a broken one is caught.

mod cellular;
mod costs;
mod planted;
mod promises;

use std::time::Duration;

use node_agent_harness::{Member, address};
use node_agent_protocol::{CacheSetup, Gossip, Scheme, Serving};

fn scheme(name: &str) -> &'static Scheme {
    Scheme::named(name).unwrap()
}

/// Leases so short that a run sees many of them end.
fn serving(schemes: &[&str]) -> Serving {
    let schemes = schemes.iter().map(|name| scheme(name)).collect();
    Serving { schemes, update_delay: Duration::from_secs(1), max_lease: Duration::from_secs(20) }
}

/// A cache below the member `upstream`, with δ = 2 s and p = 1.
fn setup(upstream: usize) -> CacheSetup {
    CacheSetup {
        delta: Duration::from_secs(2),
        p: 1.0,
        ttl: Duration::from_secs(10),
        gossip: Gossip { discovery: Duration::from_secs(15), ..Gossip::default() },
        ..CacheSetup::new(0, address(upstream))
    }
}

fn source() -> Member {
    Member::source(serving(&[]), 4.0)
}

fn cache(name: &str, setup: CacheSetup) -> Member {
    Member::cache(scheme(name), setup, 1.5)
}
