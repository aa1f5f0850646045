//! The cooperative caching of Yin and Cao, as Ruban et al. outline it: what a forwarder keeps of a passing value.

use super::{Engine, Promise, Scheme};
use crate::Forwarding;
use crate::path::{Keep, Passing, PathCache};

pub(super) const DATA: Scheme = Scheme {
    code: 16,
    name: "cache-data",
    summary: "forwarders keep popular values, for the source's --ttl; weak",
    promise: Promise::weak,
    engine: Engine::Path,
    single_source: false,
    cache: |_, scheme, setup| Box::new(PathCache::new(scheme.code, popular_values, &setup)),
    rules: None,
};

pub(super) const PATH: Scheme = Scheme {
    code: 17,
    name: "cache-path",
    summary: "forwarders send requests to a nearby cache that has asked before; weak",
    cache: |_, scheme, setup| Box::new(PathCache::new(scheme.code, short_paths, &setup)),
    ..DATA
};

pub(super) const HYBRID: Scheme = Scheme {
    code: 18,
    name: "hybrid-cache",
    summary: "forwarders keep small values, and paths to large ones; weak",
    cache: |_, scheme, setup| Box::new(PathCache::new(scheme.code, by_size, &setup)),
    ..DATA
};

/// If all requests come from one neighbour, it is for that neighbour or a node behind it to keep the value.
fn popular_values(passing: &Passing, limits: &Forwarding) -> Keep {
    if passing.requests >= limits.popular && passing.from_several_neighbours { Keep::Value } else { Keep::Nothing }
}

fn short_paths(passing: &Passing, limits: &Forwarding) -> Keep {
    if passing.hops_saved > limits.hops_saved { Keep::Path } else { Keep::Nothing }
}

fn by_size(passing: &Passing, limits: &Forwarding) -> Keep {
    match passing {
        _ if passing.bytes <= limits.small => Keep::Value,
        _ if passing.ttl_left > limits.ttl_left => short_paths(passing, limits),
        _ => Keep::Nothing,
    }
}
