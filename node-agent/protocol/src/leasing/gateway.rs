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

pub(super) struct Gateway {
    pub server: Server,
    /// Invalidations from above that wait for a recall below.
    pub unacknowledged: BTreeMap<Key, (SocketAddr, Invalidate)>,
    pub timing: Timing,
}

impl Gateway {
    pub fn reply(&mut self, now: Time, to: Peer, request: Request, replica: &Replica, out: &mut Vec<Output>) {
        let offer = Offer {
            item: &replica.item,
            age: self.timing.at_least(now.since(replica.current_at(now))),
            watched_for: replica.guarded_until.since(now),
        };
        self.server.reply(now, to, request, &offer, out);
    }
}
