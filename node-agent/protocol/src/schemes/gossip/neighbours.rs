//! The peers that are known to share a cache's server. Another source's items may have the same keys.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;

use node_agent_wire::Session;

use crate::{Peer, Time};

const MAX_PEERS: usize = 64;

/// A peer may not have asked since the server restarted, so it is matched with this many of the server's runs.
const MAX_SERVERS: usize = 4;

#[derive(Default)]
pub(super) struct Neighbours {
    /// Each as it was last heard, and when.
    heard: BTreeMap<SocketAddr, (Peer, Time)>,
    /// The sessions that have answered this cache, the latest first.
    servers: VecDeque<Session>,
    /// The caches that the server last named. One of release 0.1 has no other way to show whose it is.
    pub introduced: Vec<SocketAddr>,
}

impl Neighbours {
    pub fn note_server(&mut self, server: Session) {
        if !self.has_server(server) {
            self.servers.push_front(server);
            self.servers.truncate(MAX_SERVERS);
        }
    }

    pub fn server(&self) -> Option<Session> {
        self.servers.front().copied()
    }

    pub fn has_server(&self, server: Session) -> bool {
        self.servers.contains(&server)
    }

    /// Says whether there was room for it.
    pub fn admit(&mut self, now: Time, peer: Peer) -> bool {
        self.heard.insert(peer.address, (peer, now));
        if self.heard.len() > MAX_PEERS
            && let Some(farthest) = self.nearest(0).pop()
        {
            self.heard.remove(&farthest.address);
        }
        self.heard.contains_key(&peer.address)
    }

    /// Says whether the sender has been admitted, and if so notes its distance.
    pub fn hear(&mut self, now: Time, peer: Peer) -> bool {
        let known = self.heard.get_mut(&peer.address).filter(|(known, _)| known.session == peer.session);
        known.map(|known| *known = (peer, now)).is_some()
    }

    pub fn forget_silent(&mut self, since: Time) {
        self.heard.retain(|_, (_, heard)| *heard >= since);
    }

    /// The `count` nearest peers, or all for 0. Of two that are equally near, the one heard last comes first.
    pub fn nearest(&self, count: usize) -> Vec<Peer> {
        let mut peers: Vec<_> = self.heard.values().collect();
        peers.sort_by_key(|(peer, heard)| (peer.hops, std::cmp::Reverse(*heard)));
        peers.into_iter().take(if count == 0 { usize::MAX } else { count }).map(|(peer, _)| *peer).collect()
    }
}
