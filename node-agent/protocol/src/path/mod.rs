//! The engine of the schemes in which the nodes that forward a request cache its answer.
//!
//! ```text
//! asker            forwarder           source
//!   | -- lookup ------> | -- lookup ------> |   each is sent toward the source, and taken by the next agent on the route
//!   | <------- found -- | <------- found -- |   a node with a valid copy answers in the source's place
//! ```
//!
//! The network routes, and the agents need no map of it. The schemes differ only in what a forwarder keeps.

mod cache;
mod tables;

use std::time::Duration;

pub(crate) use cache::PathCache;
use node_agent_wire::path::{Found, Lookup};
use node_agent_wire::{Item, Message};

/// What a forwarder knows of a value that passes it.
pub(crate) struct Passing {
    pub bytes: usize,
    pub ttl_left: Duration,
    /// The lookups for the item that it has lately forwarded, this one included.
    pub requests: u32,
    pub from_several_neighbours: bool,
    /// By how many hops the asker is nearer than the source.
    pub hops_saved: u8,
}

pub(crate) enum Keep {
    Value,
    /// Who asked, and so now has a copy.
    Path,
    Nothing,
}

/// The absence of an item gets no time to live.
pub(crate) fn from_source(item: Item, Lookup { id, key, .. }: Lookup, ttl: Duration) -> Message {
    let ttl = if item.exists() { ttl } else { Duration::ZERO };
    Found { id, key, age: Duration::ZERO, ttl, hops: 0, item }.into()
}
