//! The caches to which a server has granted leases.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_wire::Session;

use crate::{Change, Holder, Output, Time};

/// Further caches are still answered, but get no lease.
const MAX_CACHES: usize = 4096;

/// How long a cache's record outlasts its leases, so that its p_k survives a quiet spell.
pub(super) const RETENTION: Duration = Duration::from_secs(600);

/// The estimate of p_k is a mean over about this many invalidations.
const MISS_WINDOW: f64 = 20.0;

struct Entry {
    holder: Holder,
    leased_until: Time,
    /// Whether the store has `holder`.
    stored: bool,
    /// The estimate of p_k, and the number of invalidations that it rests on. The prior is one miss in two.
    miss: f64,
    trials: f64,
}

impl Entry {
    fn new(holder: Holder, leased_until: Time, stored: bool) -> Self {
        Entry { holder, leased_until, stored, miss: 0.5, trials: 2.0 }
    }
}

#[derive(Default)]
pub(super) struct Holders {
    entries: BTreeMap<Session, Entry>,
    /// Whether changes are stored. A gateway needs no store: its own lease covers those that it grants.
    durable: bool,
    /// The last cache that was introduced, so that introductions go round.
    cursor: Session,
}

impl Holders {
    pub fn restored(now: Time, holders: &BTreeMap<Session, Holder>) -> Self {
        let entries = holders.iter().map(|(&session, &holder)| (session, Entry::new(holder, now + holder.term, true)));
        Holders { entries: entries.collect(), durable: true, cursor: 0 }
    }

    /// Notes a lease that is about to be granted, unless the table is full.
    pub fn admit(&mut self, now: Time, session: Session, lease: Holder, cap: Duration, out: &mut Vec<Output>) -> bool {
        let known = self.entries.get(&session).map(|entry| entry.holder);
        if known.is_none() && self.entries.len() >= MAX_CACHES {
            return false;
        }
        let term = match known {
            None => lease.term,
            Some(known) if lease.term <= known.term => known.term,
            // FCPP's terms creep upwards; headroom saves a write to the disk for each.
            Some(_) => lease.term.saturating_mul(2).min(cap),
        };
        let holder = Holder { term, ..lease };
        let entry = self.entries.entry(session).or_insert_with(|| Entry::new(holder, now, false));
        if self.durable && !(entry.stored && entry.holder == holder) {
            out.push(Output::Store(Change::Holder(session, Some(holder))));
            entry.stored = true;
        }
        entry.holder = holder;
        entry.leased_until = entry.leased_until.max(now + lease.term);
        true
    }

    pub fn address(&self, session: Session) -> Option<SocketAddr> {
        self.entries.get(&session).map(|entry| entry.holder.address)
    }

    /// p_k, the chance that this cache's acknowledgement does not arrive.
    pub fn miss(&self, session: Session) -> f64 {
        self.entries.get(&session).map_or(0.5, |entry| entry.miss)
    }

    pub fn note_outcome(&mut self, session: Session, missed: bool) {
        if let Some(entry) = self.entries.get_mut(&session) {
            entry.trials = (entry.trials + 1.0).min(MISS_WINDOW);
            entry.miss += (f64::from(missed) - entry.miss) / entry.trials;
        }
    }

    /// The addresses of up to `count` caches other than the asker.
    pub fn introduce(&mut self, asker: SocketAddr, count: usize) -> Vec<SocketAddr> {
        let round = self.entries.range(self.cursor..).chain(self.entries.range(..self.cursor));
        let chosen: Vec<_> = round.filter(|(_, entry)| entry.holder.address != asker).take(count).collect();
        self.cursor = chosen.last().map_or(0, |(session, _)| session.wrapping_add(1));
        chosen.iter().map(|(_, entry)| entry.holder.address).collect()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn sweep(&mut self, now: Time, out: &mut Vec<Output>) {
        // A restarted source should not wait for caches that hold nothing.
        for (&session, entry) in self.entries.iter_mut().filter(|(_, m)| m.stored && m.leased_until <= now) {
            out.push(Output::Store(Change::Holder(session, None)));
            entry.stored = false;
        }
        self.entries.retain(|_, entry| entry.leased_until + RETENTION > now);
    }
}
