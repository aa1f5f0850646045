//! The peers that a cache has heard from.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crate::{Peer, Time};

const MAX_PEERS: usize = 64;

#[derive(Default)]
pub(super) struct Neighbours {
    /// How many hops away each was, and when.
    heard: BTreeMap<SocketAddr, (u8, Time)>,
}

impl Neighbours {
    /// Notes a sender's distance, and says whether it is a stranger.
    pub fn hear(&mut self, now: Time, peer: Peer) -> bool {
        let stranger = self.heard.insert(peer.address, (peer.hops, now)).is_none();
        if self.heard.len() > MAX_PEERS
            && let Some(farthest) = self.nearest(0).pop()
        {
            self.heard.remove(&farthest);
            return false;
        }
        stranger
    }

    pub fn forget_silent(&mut self, since: Time) {
        self.heard.retain(|_, (_, heard)| *heard >= since);
    }

    /// The `count` nearest peers, or all for 0. Of two that are equally near, the one heard last comes first.
    pub fn nearest(&self, count: usize) -> Vec<SocketAddr> {
        let mut peers: Vec<_> = self.heard.iter().collect();
        peers.sort_by_key(|(_, (hops, heard))| (*hops, std::cmp::Reverse(*heard)));
        peers.into_iter().take(if count == 0 { usize::MAX } else { count }).map(|(address, _)| *address).collect()
    }
}
