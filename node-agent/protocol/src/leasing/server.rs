//! The side that grants terms and recalls them, which sources and gateways share.

use std::collections::BTreeMap;
use std::time::Duration;

use node_agent_wire::gossip::Peers;
use node_agent_wire::lease::{Ack, Refuse, Reply, Request};
use node_agent_wire::{Item, Key, Session, Version};

use super::holders::Holders;
use super::item_leases::{ItemLeases, Lease};
use super::{Callbacks, Grant, GrantContext, Rules};
use crate::{Holder, Output, Peer, Scheme, Serving, Time, Timers};

/// Beyond this many leases, requests are still answered but get none.
const MAX_LEASES: usize = 100_000;

/// A gateway's caches choose its keys, so the leased items need a bound of their own.
const MAX_LEASED_ITEMS: usize = 65_536;

const SWEEP_INTERVAL: Duration = Duration::from_secs(60);
const INTRODUCTIONS: usize = 8;

/// What the owner of a server can say for an item.
pub(super) struct Offer<'a> {
    pub item: &'a Item,
    /// How long before the request arrived, at most, it was current at the source.
    pub age: Duration,
    /// For how long the owner is sure to hear of a write before it happens.
    pub leased_for: Duration,
}

/// The end of a recall: no lease stands in the way of a write.
pub(super) struct Recalled {
    pub key: Key,
    pub refills: Vec<(Peer, Request)>,
}

pub(super) struct Server {
    serving: Serving,
    retry: Duration,
    holders: Holders,
    items: BTreeMap<Key, ItemLeases>,
    lease_count: usize,
    /// The leases that an earlier run may have granted on any item.
    inherited: BTreeMap<Session, Lease>,
    recalls: Timers<Key>,
    last_round: u64,
    sweep_at: Option<Time>,
}

impl Server {
    pub fn new(session: Session, serving: Serving, retry: Duration) -> Self {
        Server {
            serving,
            retry,
            holders: Holders::default(),
            items: BTreeMap::new(),
            lease_count: 0,
            inherited: BTreeMap::new(),
            recalls: Timers::default(),
            last_round: session,
            sweep_at: None,
        }
    }

    /// Takes over the obligations of earlier runs, and stores its own from now on.
    pub fn inherit(&mut self, now: Time, holders: &BTreeMap<Session, Holder>) {
        self.holders = Holders::restored(now, holders);
        for (&session, holder) in holders {
            let lease = Lease { version: 0, until: now + holder.term, ack_timeout: holder.ack_timeout, resend: true };
            self.inherited.insert(session, lease);
            self.sweep_at = Some(now + SWEEP_INTERVAL);
        }
    }

    fn rules(&self, request: &Request) -> Option<Rules> {
        let scheme = Scheme::with_code(request.scheme)?;
        scheme.rules.filter(|_| self.serving.schemes.is_empty() || self.serving.schemes.contains(&scheme))
    }

    /// Refuses a request whose scheme is not served, and says whether it may go on.
    pub fn accepts(&self, from: Peer, request: &Request, owner: Callbacks, out: &mut Vec<Output>) -> bool {
        let below_polling = Scheme::with_code(request.scheme).is_some_and(|scheme| !scheme.is_safe_below(owner));
        let accepted = !below_polling && self.rules(request).is_some();
        if !accepted {
            let refusal = Refuse { id: request.id, key: request.key.clone(), below_polling };
            out.push(Output::Send(from.address, refusal.into()));
        }
        accepted
    }

    pub fn reply(&mut self, now: Time, to: Peer, request: Request, offer: &Offer, out: &mut Vec<Output>) {
        let (term, leased) = match self.decide(now, to.session, &request, offer) {
            Grant::Unleased(term) => (term.min(self.serving.max_lease), false),
            Grant::Lease { term, ack_timeout, resend } => {
                let term = term.min(self.serving.max_lease).min(offer.leased_for);
                let lease = Lease { version: offer.item.version, until: now + term, ack_timeout, resend };
                if self.enter(now, to, &request.key, lease, out) { (term, true) } else { (Duration::ZERO, false) }
            }
        };
        let Item { version, value } = offer.item;
        let value = (*version != request.have).then(|| value.clone());
        let reply = Reply { id: request.id, key: request.key, version: *version, age: offer.age, term, leased, value };
        out.push(Output::Send(to.address, reply.into()));
    }

    fn decide(&mut self, now: Time, asker: Session, request: &Request, offer: &Offer) -> Grant {
        let Some(rules) = self.rules(request) else { return Grant::NOTHING };
        let room = (self.items.len() < MAX_LEASED_ITEMS && self.lease_count < MAX_LEASES)
            || self.items.contains_key(&request.key);
        // An item that does not exist gets no lease, or strangers could fill the memory with keys.
        if request.lease.is_zero() || offer.leased_for.is_zero() || !offer.item.exists() || !room {
            return Grant::NOTHING;
        }
        self.leases_on(now, &request.key).applied = now;
        let item = &self.items[&request.key];
        if item.is_recalling() {
            return Grant::NOTHING;
        }
        let others = || item.leases.iter().filter(|(session, _)| **session != asker);
        let others_miss: f64 =
            others().filter(|(_, lease)| lease.until > now).map(|(s, _)| self.holders.miss(*s)).sum();
        let miss = self.holders.miss(asker);
        (rules.grant)(&GrantContext {
            now,
            request,
            serving: &self.serving,
            updates: &item.updates,
            caches: others().count() + 1,
            miss,
            total_miss: miss + others_miss,
        })
    }

    /// Records a lease, if there is room for it.
    fn enter(&mut self, now: Time, to: Peer, key: &Key, lease: Lease, out: &mut Vec<Output>) -> bool {
        let Some(item) = self.items.get_mut(key) else { return false };
        let earlier = item.leases.get(&to.session).map(|earlier| earlier.until);
        let holder = Holder { address: to.address, term: lease.until.since(now), ack_timeout: lease.ack_timeout };
        if (earlier.is_none() && self.lease_count >= MAX_LEASES)
            || !self.holders.admit(now, to.session, holder, self.serving.max_lease, out)
        {
            return false;
        }
        self.lease_count += usize::from(earlier.is_none());
        // This reply may be lost, and then the cache goes on under its earlier lease.
        item.leases.insert(to.session, Lease { until: lease.until.max(earlier.unwrap_or(now)), ..lease });
        true
    }

    fn leases_on(&mut self, now: Time, key: &Key) -> &mut ItemLeases {
        self.sweep_at.get_or_insert(now + SWEEP_INTERVAL);
        self.items.entry(key.clone()).or_insert_with(|| {
            self.lease_count += self.inherited.len();
            ItemLeases::new(now, self.inherited.clone())
        })
    }

    /// Feeds the estimate of w.
    pub fn note_updates(&mut self, now: Time, key: &Key, count: u64) {
        if let Some(item) = self.items.get_mut(key) {
            item.updates.note(now, count);
        }
    }

    /// Starts to recall the leases on a version, or joins the recall under way, during which none was granted.
    pub fn recall(&mut self, now: Time, key: &Key, version: Version, out: &mut Vec<Output>) -> Option<Recalled> {
        if version == 0 || (self.inherited.is_empty() && !self.items.contains_key(key)) {
            return Some(Recalled { key: key.clone(), refills: Vec::new() });
        }
        self.last_round = self.last_round.wrapping_add(1);
        let round = self.last_round;
        let item = self.leases_on(now, key);
        if !item.is_recalling() {
            item.begin_recall(now, round, version);
        }
        self.advance_recall(now, key.clone(), out)
    }

    pub fn acknowledge(&mut self, now: Time, from: Peer, ack: Ack, out: &mut Vec<Output>) -> Option<Recalled> {
        let refill = ack.refill.filter(|request| request.key == ack.key && self.rules(request).is_some());
        let item = self.items.get_mut(&ack.key)?;
        if !item.acknowledge(now, ack.round, ack.holder) {
            return None;
        }
        self.holders.note_outcome(ack.holder, false);
        item.refills.extend(refill.map(|request| (ack.holder, (from, request))));
        self.advance_recall(now, ack.key, out)
    }

    fn advance_recall(&mut self, now: Time, key: Key, out: &mut Vec<Output>) -> Option<Recalled> {
        let item = self.items.get_mut(&key)?;
        if let Some(next) = item.advance_recall(now, &key, self.retry, &mut self.holders, out) {
            self.recalls.set(key, next);
            return None;
        }
        self.recalls.cancel(&key);
        Some(Recalled { key, refills: std::mem::take(&mut item.refills).into_values().collect() })
    }

    /// Tells a gossiping cache of some others.
    pub fn introduce(&mut self, to: Peer, out: &mut Vec<Output>) {
        let addresses = self.holders.introduce(to.address, INTRODUCTIONS);
        out.push(Output::Send(to.address, Peers { addresses }.into()));
    }

    pub fn on_timer(&mut self, now: Time, out: &mut Vec<Output>) -> Vec<Recalled> {
        let mut finished = Vec::new();
        while let Some(key) = self.recalls.pop_due(now) {
            finished.extend(self.advance_recall(now, key, out));
        }
        if self.sweep_at.is_some_and(|at| at <= now) {
            self.inherited.retain(|_, lease| lease.until > now);
            self.items.retain(|_, item| item.sweep(now));
            self.lease_count = self.items.values().map(|item| item.leases.len()).sum();
            self.holders.sweep(now, out);
            self.sweep_at = (!self.holders.is_empty() || !self.items.is_empty()).then_some(now + SWEEP_INTERVAL);
        }
        finished
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.recalls.next().into_iter().chain(self.sweep_at).min()
    }
}
