//! Tells fresh sealed datagrams from recorded ones, without synchronised clocks and across restarts.
//!
//! A sender is trusted once it has echoed a nonce that no recording can hold. From then on each of its counters is
//! accepted once, and only from the address where it gave the proof.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use hashlink::LruCache;
use node_agent_protocol::Peer;
use node_agent_wire::Session;

const MAX_SENDERS: usize = 4096;

/// A datagram that is overtaken by more than this many of its sender's counts as lost.
const WINDOW: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Fresh,
    Replayed,
    Unknown,
}

struct Seen {
    address: SocketAddr,
    /// No counter up to this one is accepted.
    floor: u64,
    above: BTreeSet<u64>,
}

pub(super) struct ReplayFilter {
    nonce: u64,
    senders: LruCache<Session, Seen>,
}

impl ReplayFilter {
    pub fn new(nonce: u64) -> Self {
        ReplayFilter { nonce, senders: LruCache::new(MAX_SENDERS) }
    }

    pub fn nonce(&self) -> u64 {
        self.nonce
    }

    pub fn check(&mut self, peer: Peer, counter: u64) -> Verdict {
        let Some(seen) = self.senders.get_mut(&peer.session) else { return Verdict::Unknown };
        if counter <= seen.floor || seen.above.contains(&counter) {
            return Verdict::Replayed;
        }
        if seen.address != peer.address {
            return Verdict::Unknown;
        }
        seen.above.insert(counter);
        if seen.above.len() > WINDOW {
            seen.floor = seen.above.pop_first().unwrap_or(seen.floor);
        }
        Verdict::Fresh
    }

    /// Trusts a sender from this counter on, if it echoed the nonce.
    pub fn accept(&mut self, peer: Peer, counter: u64, nonce: u64) {
        if nonce != self.nonce {
            return;
        }
        let known = self.senders.peek(&peer.session);
        let floor = known.and_then(|seen| seen.above.last()).map_or(counter, |&last| last.max(counter));
        if known.is_none() && self.senders.len() == MAX_SENDERS {
            // The sender that makes room must not get back in with a recording of its proof.
            self.nonce = self.nonce.wrapping_add(1);
        }
        self.senders.insert(peer.session, Seen { address: peer.address, floor, above: BTreeSet::new() });
    }
}
