//! Hosts that have roamed in, and wait for their Home Location Caches to follow.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_wire::cell::{Claim, Home};
use node_agent_wire::{Message, Session};

use crate::{Output, Peer, Time};

/// Requests beyond these bounds are dropped, and their hosts repeat them.
const MAX_HANDOVERS: usize = 256;
const MAX_HELD: usize = 16;

/// After this many unanswered claims the host gets an empty HLC, and loses its copies.
const MAX_CLAIMS: u32 = 3;

pub(super) struct PendingHandover {
    pub host: Peer,
    /// The id of its first request here.
    pub request: u64,
    pub home: Home,
    /// The requests to answer once it has an HLC.
    pub held: Vec<Message>,
    former: SocketAddr,
    claims: u32,
    retry_at: Time,
}

impl PendingHandover {
    pub fn new(host: Peer, request: u64, home: Home, former: SocketAddr) -> PendingHandover {
        PendingHandover { host, request, home, held: Vec::new(), former, claims: 0, retry_at: Time::LONG_AGO }
    }

    fn claim(&mut self, retry_at: Time, out: &mut Vec<Output>) {
        (self.claims, self.retry_at) = (self.claims + 1, retry_at);
        out.push(Output::Send(self.former, Claim { home: self.home.clone() }.into()));
    }
}

pub(super) struct Handovers {
    retry: Duration,
    waiting: BTreeMap<Session, PendingHandover>,
}

impl Handovers {
    pub fn new(retry: Duration) -> Handovers {
        Handovers { retry, waiting: BTreeMap::new() }
    }

    /// Keeps a request for later, and claims its sender's HLC unless that is under way.
    pub fn hold(&mut self, now: Time, pending: PendingHandover, request: Message, out: &mut Vec<Output>) {
        if self.waiting.len() >= MAX_HANDOVERS {
            return;
        }
        let pending = self.waiting.entry(pending.host.session).or_insert(pending);
        if pending.claims == 0 {
            pending.claim(now + self.retry, out);
        }
        pending.held.extend((pending.held.len() < MAX_HELD).then_some(request));
    }

    /// The host that waited for this HLC.
    pub fn take(&mut self, home: &Home) -> Option<PendingHandover> {
        let (&host, _) = self.waiting.iter().find(|(_, pending)| pending.home == *home)?;
        self.waiting.remove(&host)
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.waiting.values().map(|pending| pending.retry_at).min()
    }

    /// Repeats the claims that are due, and gives back the hosts whose former stations do not answer.
    pub fn on_timer(&mut self, now: Time, out: &mut Vec<Output>) -> Vec<PendingHandover> {
        let exhausted =
            |_: &Session, pending: &mut PendingHandover| pending.retry_at <= now && pending.claims >= MAX_CLAIMS;
        let given_up = self.waiting.extract_if(.., exhausted).map(|(_, pending)| pending).collect();
        for pending in self.waiting.values_mut().filter(|pending| pending.retry_at <= now) {
            pending.claim(now + self.retry, out);
        }
        given_up
    }
}
