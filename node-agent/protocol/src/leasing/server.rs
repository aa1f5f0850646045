//! The side that grants terms and recalls them, which sources and gateways share.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use node_agent_wire::gossip::Peers;
use node_agent_wire::lease::{Ack, Refuse, Released, Reply, Request};
use node_agent_wire::{Item, Key, Message, Session, Version, session};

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
pub(crate) struct Offer<'a> {
    pub item: &'a Item,
    /// How long before the request arrived, at most, it was current at the source.
    pub age: Duration,
    /// For how long the owner is sure to hear of a write before it happens.
    pub leased_for: Duration,
}

/// The end of a recall: no lease stands in the way of a write.
pub(crate) struct Recalled {
    pub key: Key,
    pub refills: Vec<(Peer, Request)>,
}

pub(crate) struct Server {
    serving: Serving,
    retry: Duration,
    holders: Holders,
    items: BTreeMap<Key, ItemLeases>,
    lease_count: usize,
    /// The leases that an earlier run may have granted, on these items or else on any.
    inherited: BTreeMap<Session, (Lease, Option<BTreeSet<Key>>)>,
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
            self.inherited.insert(session, (lease, holder.keys.clone()));
            self.sweep_at = Some(now + SWEEP_INTERVAL);
        }
    }

    fn rules(&self, request: &Request) -> Option<Rules> {
        let scheme = Scheme::with_code(request.scheme)?;
        scheme.rules.filter(|_| self.serving.includes(scheme))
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
        let ((value, metadata), version) = (offer.item.unless_held(request.have, to.session), offer.item.version);
        let reply = Reply { id: request.id, key: request.key, version, age: offer.age, term, leased, value, metadata };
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
        let keys = Some([key.clone()].into());
        let holder = Holder { address: to.address, term: lease.until.since(now), ack_timeout: lease.ack_timeout, keys };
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

    fn inherited_on(&self, now: Time, key: &Key) -> BTreeMap<Session, Lease> {
        let applies = |keys: &Option<BTreeSet<Key>>| keys.as_ref().is_none_or(|keys| keys.contains(key));
        let live = self.inherited.iter().filter(|(_, (lease, keys))| lease.until > now && applies(keys));
        live.map(|(&session, (lease, _))| (session, *lease)).collect()
    }

    fn leases_on(&mut self, now: Time, key: &Key) -> &mut ItemLeases {
        self.sweep_at.get_or_insert(now + SWEEP_INTERVAL);
        let inherited = if self.items.contains_key(key) { BTreeMap::new() } else { self.inherited_on(now, key) };
        self.lease_count += inherited.len();
        self.items.entry(key.clone()).or_insert_with(|| ItemLeases::new(now, inherited))
    }

    /// Feeds the estimate of w.
    pub fn note_updates(&mut self, now: Time, key: &Key, count: u64) {
        if let Some(item) = self.items.get_mut(key) {
            item.updates.note(now, count);
        }
    }

    /// Starts to recall the leases on a version, or joins the recall under way, during which none was granted.
    pub fn recall(&mut self, now: Time, key: &Key, version: Version, out: &mut Vec<Output>) -> Option<Recalled> {
        if version == 0 || (!self.items.contains_key(key) && self.inherited_on(now, key).is_empty()) {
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

    /// Starts to recall every lease, for a gateway that is stopping.
    pub fn recall_all(&mut self, now: Time, out: &mut Vec<Output>) -> Vec<Recalled> {
        let keys: Vec<_> = self.items.keys().cloned().collect();
        keys.iter().filter_map(|key| self.recall(now, key, 1, out)).collect()
    }

    pub fn is_recalling(&self) -> bool {
        self.recalls.next().is_some()
    }

    /// Takes any message but a request, and returns the recalls that it ends.
    pub fn on_message(&mut self, now: Time, from: Peer, message: Message, out: &mut Vec<Output>) -> Vec<Recalled> {
        match message {
            // Whoever has taken over a cache's address gets its invalidations, and knows nothing of its copies.
            Message::Ack(ack) if session::speaks_for(from.session, ack.holder) => {
                return self.acknowledge(now, from, ack, out).into_iter().collect();
            }
            Message::Release(release) if release.holder == from.session => return self.release(now, from, out),
            Message::Hello(hello) if hello.introduce => {
                let addresses = self.holders.introduce(from.address, INTRODUCTIONS);
                out.push(Output::Send(from.address, Peers { addresses }.into()));
            }
            _ => {}
        }
        Vec::new()
    }

    fn release(&mut self, now: Time, from: Peer, out: &mut Vec<Output>) -> Vec<Recalled> {
        out.push(Output::Send(from.address, Released { holder: from.session }.into()));
        if self.holders.address(from.session).is_none() {
            return Vec::new();
        }
        self.inherited.remove(&from.session);
        self.holders.release(now, from.session, out);
        let awaited = self.items.iter_mut().filter_map(|(key, item)| item.release(from.session).then(|| key.clone()));
        awaited.collect::<Vec<_>>().into_iter().filter_map(|key| self.advance_recall(now, key, out)).collect()
    }

    fn acknowledge(&mut self, now: Time, from: Peer, ack: Ack, out: &mut Vec<Output>) -> Option<Recalled> {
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

    /// Stores which leases are in force, so that the next run waits for no others.
    pub fn store_exactly(&mut self, now: Time, out: &mut Vec<Output>) {
        let inherited = self.inherited.iter().filter(|(_, (lease, _))| lease.until > now);
        let mut leased: BTreeMap<_, _> = inherited.map(|(&session, (_, keys))| (session, keys.clone())).collect();
        for (key, item) in &self.items {
            for (&session, _) in item.leases.iter().filter(|(_, lease)| lease.until > now) {
                if let Some(keys) = leased.entry(session).or_insert_with(|| Some(BTreeSet::new())) {
                    keys.insert(key.clone());
                }
            }
        }
        self.holders.store_exactly(now, leased, out);
    }

    pub fn set_can_store(&mut self, can_store: bool) {
        self.holders.disk_full = !can_store;
    }

    pub fn holder_count(&self) -> usize {
        self.holders.len()
    }

    pub fn on_timer(&mut self, now: Time, out: &mut Vec<Output>) -> Vec<Recalled> {
        let mut finished = Vec::new();
        while let Some(key) = self.recalls.pop_due(now) {
            finished.extend(self.advance_recall(now, key, out));
        }
        if self.sweep_at.is_some_and(|at| at <= now) {
            self.inherited.retain(|_, (lease, _)| lease.until > now);
            self.items.retain(|_, item| item.sweep(now));
            self.lease_count = self.items.values().map(|item| item.leases.len()).sum();
            self.holders.sweep(now, out);
            self.sweep_at = (self.holders.len() > 0 || !self.items.is_empty()).then_some(now + SWEEP_INTERVAL);
        }
        finished
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.recalls.next().into_iter().chain(self.sweep_at).min()
    }
}
