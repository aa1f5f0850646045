//! Every scheme in virtual time: its promise under faults, its cost on a lossless link, and that a broken one is caught.

mod budget;
mod cellular;
mod costs;
mod first_release;
mod on_path;
mod operations;
mod planted;
mod promises;

use std::time::Duration;

use node_agent_harness::{Member, address};
use node_agent_protocol::{CacheSetup, Gossip, Scheme, Serving};

/// So short that a run sees many leases and copies end.
const MAX_LEASE: Duration = Duration::from_secs(20);
const TTL: Duration = Duration::from_secs(10);

fn scheme(name: &str) -> &'static Scheme {
    Scheme::named(name).unwrap()
}

fn serving(schemes: &[&str]) -> Serving {
    let schemes = schemes.iter().map(|name| scheme(name)).collect();
    Serving { schemes, update_delay: Duration::from_secs(1), max_lease: MAX_LEASE, ttl: TTL }
}

/// A cache below the member `upstream`, with δ = 2 s and p = 1.
fn setup(upstream: usize) -> CacheSetup {
    CacheSetup {
        delta: Duration::from_secs(2),
        p: 1.0,
        ttl: TTL,
        max_age: Duration::from_secs(30),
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
