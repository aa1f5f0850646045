//! What a cache needs in order to serve other caches.
//!
//! A gateway grants no lease that outlasts its own, and acknowledges an invalidation only when its own recall is over
//! (Fact 2 of Fang and Lin). So it needs no store: after a crash it stays silent about its predecessor's leases, and
//! the server above waits them out.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use node_agent_wire::Key;
use node_agent_wire::lease::{Invalidate, Request};

use super::copies::Replica;
use super::server::{Offer, Server};
use crate::{Output, Peer, Time, Timing};

/// A request from a cache below this gateway.
pub(super) struct Downstream {
    pub from: Peer,
    pub request: Request,
    pub arrived: Time,
}

pub(super) struct Gateway {
    pub server: Server,
    /// Invalidations from above that wait for a recall below.
    pub unacknowledged: BTreeMap<Key, (SocketAddr, Invalidate)>,
    pub timing: Timing,
}

impl Gateway {
    pub fn reply(&mut self, now: Time, below: Downstream, replica: &Replica, out: &mut Vec<Output>) {
        let offer = Offer {
            item: &replica.item,
            // The cache counts back from when it asked, so the time that its request spent here is no part of the age.
            age: self.timing.at_least(below.arrived.since(replica.current_at(now))),
            leased_for: replica.leased_until.since(now),
        };
        self.server.reply(now, below.from, below.request, &offer, out);
    }
}
