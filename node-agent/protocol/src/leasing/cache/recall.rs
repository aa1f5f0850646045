//! How a cache gives up its copy, and as a gateway those below it, before a write.

use std::net::SocketAddr;

use node_agent_wire::gossip::Retired;
use node_agent_wire::lease::{Ack, Invalidate};
use node_agent_wire::{Key, Version, session};

use super::{Cache, Update};
use crate::leasing::server::{Recalled, Server};
use crate::{Output, Time};

impl Cache {
    /// Stops serving this version and older ones. Says whether a copy was still being served.
    pub(crate) fn retire(&mut self, now: Time, key: &Key, version: Version) -> bool {
        self.fetches.retire(key, version);
        self.copies.retire(key, version).is_some_and(|replica| now < replica.expires)
    }

    pub(super) fn on_invalidation(&mut self, now: Time, from: SocketAddr, notice: Invalidate, out: &mut Vec<Output>) {
        // It was meant for a cache that had this address before, and may still serve its copy at another.
        if !session::speaks_for(self.setup.session, notice.holder) {
            return;
        }
        let (key, version) = (notice.key.clone(), notice.version);
        let was_serving = self.retire(now, &key, version);
        self.updates.push(Update::Retired(Retired { round: notice.round, key: key.clone(), version }));
        match &mut self.gateway {
            None => self.acknowledge(now, from, notice, was_serving, out),
            // Caches below may hold leases from this gateway's predecessor, of which it knows nothing.
            Some(_) if notice.holder != self.setup.session => {}
            Some(gateway) => {
                gateway.unacknowledged.insert(key.clone(), (from, notice));
                if let Some(recalled) = gateway.server.recall(now, &key, version.max(1), out) {
                    self.on_recalled(now, recalled, out);
                }
            }
        }
    }

    /// Lets a gateway's server act, and follows up the recalls that this ends.
    pub(super) fn on_server(
        &mut self,
        now: Time,
        out: &mut Vec<Output>,
        action: impl FnOnce(&mut Server, &mut Vec<Output>) -> Vec<Recalled>,
    ) {
        for recalled in self.gateway.as_mut().map(|gateway| action(&mut gateway.server, out)).unwrap_or_default() {
            self.on_recalled(now, recalled, out);
        }
    }

    fn on_recalled(&mut self, now: Time, recalled: Recalled, out: &mut Vec<Output>) {
        if let Some((to, notice)) = self.gateway.as_mut().and_then(|g| g.unacknowledged.remove(&recalled.key)) {
            let interested = self.copies.last_fetched(&notice.key).is_some();
            self.acknowledge(now, to, notice, interested, out);
        }
        for (from, request) in recalled.refills {
            self.ask_for_cache(now, from, request, out);
        }
    }

    fn acknowledge(&mut self, now: Time, to: SocketAddr, notice: Invalidate, interested: bool, out: &mut Vec<Output>) {
        let Invalidate { round, key, holder, .. } = notice;
        let refills = interested && self.rules.refills && self.fetches.has_room() && !self.releases.has_begun();
        let refill = refills.then(|| self.begin_attempt(now, &key));
        out.push(Output::Send(to, Ack { round, key, holder, refill }.into()));
    }
}
