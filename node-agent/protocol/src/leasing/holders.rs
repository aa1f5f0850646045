//! The caches to which a server has granted leases.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_wire::{Key, Session};

use crate::{Change, Holder, Output, Time};

/// Further caches are still answered, but get no lease.
const MAX_CACHES: usize = 4096;

/// How long a cache's record outlasts its leases, so that its p_k survives a quiet spell.
pub(super) const RETENTION: Duration = Duration::from_secs(600);

/// Each further item that a cache leases costs a write to the disk. Beyond this many, it is taken to lease them all.
const MAX_STORED_KEYS: usize = 64;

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
    /// While the disk is full, no lease is granted that the store does not already cover.
    pub disk_full: bool,
    /// The last cache that was introduced, so that introductions go round.
    cursor: Session,
}

impl Holders {
    pub fn restored(now: Time, holders: &BTreeMap<Session, Holder>) -> Self {
        let entries =
            holders.iter().map(|(&session, holder)| (session, Entry::new(holder.clone(), now + holder.term, true)));
        Holders { entries: entries.collect(), durable: true, disk_full: false, cursor: 0 }
    }

    /// Notes a lease on the one item that `lease` names. Returns false if it must not be granted.
    pub fn admit(&mut self, now: Time, session: Session, lease: Holder, cap: Duration, out: &mut Vec<Output>) -> bool {
        let known = self.entries.get(&session);
        if known.is_none() && self.entries.len() >= MAX_CACHES {
            return false;
        }
        let (until, stored) = (now + lease.term, known.filter(|entry| entry.stored).map(|entry| &entry.holder));
        let holder = match stored {
            Some(stored) if covers(stored, &lease) => None,
            _ if self.disk_full => return false,
            Some(stored) => Some(widened(stored, lease.clone(), cap)),
            None => Some(lease.clone()),
        };
        let entry = self.entries.entry(session).or_insert_with(|| Entry::new(lease, now, false));
        entry.leased_until = entry.leased_until.max(until);
        if let Some(holder) = holder {
            out.extend(self.durable.then(|| Output::Store(Change::Holder(session, Some(holder.clone())))));
            (entry.holder, entry.stored) = (holder, self.durable);
        }
        true
    }

    /// Notes that a cache holds nothing any more.
    pub fn release(&mut self, now: Time, session: Session, out: &mut Vec<Output>) {
        match self.entries.get_mut(&session) {
            Some(entry) if entry.stored && self.disk_full => entry.leased_until = now,
            Some(entry) => {
                out.extend(entry.stored.then_some(Output::Store(Change::Holder(session, None))));
                self.entries.remove(&session);
            }
            None => {}
        }
    }

    /// Stores just what each cache still leases, which `leased` says, for a run that grants nothing more.
    pub fn store_exactly(
        &mut self,
        now: Time,
        mut leased: BTreeMap<Session, Option<BTreeSet<Key>>>,
        out: &mut Vec<Output>,
    ) {
        for (&session, entry) in self.entries.iter_mut().filter(|(_, entry)| entry.stored && !self.disk_full) {
            let term = entry.leased_until.since(now);
            let holder = leased.remove(&session).map(|keys| Holder { term, keys, ..entry.holder.clone() });
            entry.stored = false;
            out.push(Output::Store(Change::Holder(session, holder)));
        }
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

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn sweep(&mut self, now: Time, out: &mut Vec<Output>) {
        if self.disk_full {
            return;
        }
        // A restarted source should not wait for caches that hold nothing.
        for (&session, entry) in self.entries.iter_mut().filter(|(_, m)| m.stored && m.leased_until <= now) {
            out.push(Output::Store(Change::Holder(session, None)));
            entry.stored = false;
        }
        self.entries.retain(|_, entry| entry.leased_until + RETENTION > now);
    }
}

fn covers(stored: &Holder, lease: &Holder) -> bool {
    (stored.address, stored.ack_timeout) == (lease.address, lease.ack_timeout)
        && stored.term >= lease.term
        && stored.keys.as_ref().is_none_or(|keys| lease.keys.as_ref().is_some_and(|leased| leased.is_subset(keys)))
}

fn widened(stored: &Holder, lease: Holder, cap: Duration) -> Holder {
    // FCPP's terms creep upwards; headroom saves a write to the disk for each.
    let term = if lease.term <= stored.term { stored.term } else { lease.term.saturating_mul(2).min(cap) };
    let keys = stored.keys.as_ref().zip(lease.keys.as_ref()).map(|(old, new)| old | new);
    Holder { term, keys: keys.filter(|keys| keys.len() <= MAX_STORED_KEYS), ..lease }
}
