//! Long messages, by selective repeat.
//!
//! IP fragmentation would not do: 64 KiB is 45 frames, and over three hops at 5% loss all arrive once in a thousand.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use node_agent_protocol::{Peer, Time};
use node_agent_wire::Session;
use node_agent_wire::link::{FRAGMENT_SIZE, Fragment, MAX_FRAGMENTS, Missing};

use super::Destination;

/// Each side holds at most this many messages, of 84 KiB at most.
pub(super) const MAX_TRANSFERS: usize = 128;

/// A receiver asks again after a fifth of the retry interval without a fragment, and gives up after this many times.
pub(super) const MAX_NACKS: u32 = 12;

/// A sender keeps a message for this many retry intervals.
const KEPT_FOR: u32 = 20;

struct Sent {
    transfer: u32,
    to: Destination,
    bytes: Bytes,
    until: Time,
}

impl Sent {
    fn parts(&self, wanted: u64) -> Vec<Fragment> {
        let count = self.bytes.len().div_ceil(FRAGMENT_SIZE) as u8;
        let chunks = (0..count).zip(self.bytes.chunks(FRAGMENT_SIZE)).filter(|(index, _)| wanted >> index & 1 == 1);
        let transfer = self.transfer;
        chunks.map(|(index, chunk)| Fragment { transfer, index, count, bytes: self.bytes.slice_ref(chunk) }).collect()
    }
}

pub(super) struct Sender {
    last_transfer: u32,
    retry: Duration,
    sent: VecDeque<Sent>,
}

impl Sender {
    pub fn new(session: Session, retry: Duration) -> Self {
        // A late request for a predecessor's transfer should match none of this run's.
        Sender { last_transfer: (session >> 32) as u32, retry, sent: VecDeque::new() }
    }

    pub fn split(&mut self, now: Time, to: Destination, message: Vec<u8>) -> Vec<Fragment> {
        assert!(message.len() <= FRAGMENT_SIZE * usize::from(MAX_FRAGMENTS), "schemes bound their messages");
        self.last_transfer = self.last_transfer.wrapping_add(1);
        let sent = Sent { transfer: self.last_transfer, to, bytes: message.into(), until: now + self.retry * KEPT_FOR };
        let parts = sent.parts(u64::MAX);
        if self.sent.len() == MAX_TRANSFERS {
            self.sent.pop_front();
        }
        self.sent.push_back(sent);
        parts
    }

    pub fn repeat(&self, asker: SocketAddr, missing: &Missing) -> Vec<Fragment> {
        let addressed = |sent: &&Sent| [Destination::One(asker), Destination::Neighbours].contains(&sent.to);
        let sent = self.sent.iter().filter(addressed).find(|sent| sent.transfer == missing.transfer);
        sent.map_or_else(Vec::new, |sent| sent.parts(missing.parts))
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.sent.front().map(|sent| sent.until)
    }

    pub fn expire(&mut self, now: Time) {
        while self.sent.pop_front_if(|sent| sent.until <= now).is_some() {}
    }
}

struct Partial {
    from: SocketAddr,
    /// Emptied when the message is complete. The entry stays a while, so that late duplicates start nothing.
    parts: Vec<Option<Bytes>>,
    nacks: u32,
    nack_at: Time,
}

pub(super) struct Receiver {
    retry: Duration,
    partials: BTreeMap<(Session, u32), Partial>,
}

impl Receiver {
    pub fn new(retry: Duration) -> Self {
        Receiver { retry, partials: BTreeMap::new() }
    }

    /// Returns the message's bytes when this fragment completes them.
    pub fn add(&mut self, now: Time, peer: Peer, part: Fragment) -> Option<Vec<u8>> {
        let name = (peer.session, part.transfer);
        if self.partials.len() >= MAX_TRANSFERS && !self.partials.contains_key(&name) {
            let worth = |(_, partial): &(_, &Partial)| (!partial.parts.is_empty(), partial.nack_at);
            let evicted = *self.partials.iter().min_by_key(worth)?.0;
            self.partials.remove(&evicted);
        }
        let partial = self.partials.entry(name).or_insert_with(|| Partial {
            from: peer.address,
            parts: vec![None; part.count.into()],
            nacks: 0,
            nack_at: now,
        });
        let slot = partial.parts.get_mut(usize::from(part.index)).filter(|slot| slot.is_none())?;
        *slot = Some(part.bytes);
        (partial.nacks, partial.nack_at) = (0, now + self.retry / 5);
        if partial.parts.contains(&None) {
            return None;
        }
        partial.nack_at = now + self.retry * 2;
        Some(std::mem::take(&mut partial.parts).into_iter().flatten().collect::<Vec<_>>().concat())
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.partials.values().map(|partial| partial.nack_at).min()
    }

    pub fn due_nacks(&mut self, now: Time) -> Vec<(SocketAddr, Missing)> {
        self.partials.retain(|_, p| p.nack_at > now || (!p.parts.is_empty() && p.nacks < MAX_NACKS));
        let due = self.partials.iter_mut().filter(|(_, partial)| partial.nack_at <= now);
        due.map(|(&(_, transfer), partial)| {
            partial.nacks += 1;
            partial.nack_at = now + self.retry / 5 * partial.nacks.div_ceil(2);
            let parts = partial.parts.iter().enumerate().map(|(index, part)| u64::from(part.is_none()) << index).sum();
            (partial.from, Missing { transfer, parts })
        })
        .collect()
    }
}
