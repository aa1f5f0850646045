//! The node that holds copies, and serves one past δ only while it can afford that the read was stale.

use std::collections::BTreeMap;
use std::time::Duration;

use node_agent_wire::budget::{Update, Validate};
use node_agent_wire::{Item, Key, Message};

use super::account::{Account, Evidence, Unsettled};
use crate::anchor::Anchor;
use crate::fetches::{Fetches, Waiter};
use crate::lru::Lru;
use crate::profiles::Profiles;
use crate::{
    CacheSetup, Failure, Gauges, Input, Machine, Output, Peer, Promise, Reading, Scheme, Ticket, Time, Timing,
};

/// A read after this share of a subscription's term renews it, without waiting for the answer.
const RENEW_AFTER: f64 = 0.9;

struct Replica {
    item: Item,
    /// When the version was current: on the source's clock, and at the earliest on this one.
    clock: Duration,
    vouched: Time,
    anchor: Anchor,
    renew_at: Option<Time>,
    unsettled: Unsettled,
}

pub(crate) struct BudgetCache {
    scheme: &'static Scheme,
    profiles: Profiles,
    timing: Timing,
    max_age: Duration,
    copies: Lru<Replica>,
    fetches: Fetches<Ticket>,
    /// By δ and p. All items under one promise share its budget, so a new item starts with what the others earned.
    accounts: BTreeMap<(Duration, u32), Account>,
}

fn account(accounts: &mut BTreeMap<(Duration, u32), Account>, promise: Promise) -> &mut Account {
    accounts.entry((promise.delta, promise.millionths())).or_default()
}

impl BudgetCache {
    pub fn new(scheme: &'static Scheme, setup: &CacheSetup) -> BudgetCache {
        BudgetCache {
            scheme,
            profiles: Profiles::new(setup),
            timing: setup.timing,
            max_age: setup.max_age,
            copies: Lru::new(setup),
            fetches: Fetches::new(setup.session, setup.timing),
            accounts: BTreeMap::new(),
        }
    }

    fn promise(&self, key: &Key) -> Promise {
        self.scheme.promise(self.profiles.of(key))
    }

    fn on_read(&mut self, now: Time, ticket: Ticket, key: &Key, max_age: Option<Duration>, out: &mut Vec<Output>) {
        let promise = self.promise(key);
        let waiter = Waiter::new(now, ticket, promise.delta.min(self.max_age), max_age, &self.timing);
        if let Some(replica) = self.copies.touch(key) {
            let account = account(&mut self.accounts, promise);
            let oldest = now - self.timing.at_most(self.max_age.min(max_age.unwrap_or(Duration::MAX)));
            let is_fresh = replica.vouched >= waiter.needs;
            if is_fresh || (replica.vouched >= oldest && account.try_charge(promise.millionths())) {
                if !is_fresh {
                    replica.unsettled.push(replica.item.version, waiter.needs);
                }
                account.note_answer();
                let age = now.since(replica.vouched);
                out.push(Output::Answer(ticket, Reading { item: replica.item.clone(), age, hit: true }));
                if replica.renew_at.is_some_and(|at| at <= now)
                    && self.fetches.has_room()
                    && !self.fetches.is_under_way(key)
                {
                    self.send_request(now, key, out);
                }
                return;
            }
        }
        match self.fetches.join(key, waiter) {
            Ok(true) => self.send_request(now, key, out),
            Ok(false) => {}
            Err(ticket) => out.push(Output::Fail(ticket, Failure::Busy)),
        }
    }

    fn send_request(&mut self, now: Time, key: &Key, out: &mut Vec<Output>) {
        let replica = self.copies.peek(key);
        let held = replica.map_or(Item::ABSENT, |replica| replica.item.clone());
        let (have, unsettled) = (held.version, replica.map_or(0, |replica| replica.unsettled.oldest_version()));
        let request = Validate { id: self.fetches.begin(now, key, held), key: key.clone(), have, unsettled };
        out.push(Output::Send(self.profiles.of(key).upstream, request.into()));
    }

    /// The copy that an update describes, if it answers a request or comes from the run of the source that last did.
    fn authenticate(&mut self, from: Peer, update: &Update) -> Option<Replica> {
        let (held, anchor, renew_at) = match update.id {
            Some(id) => {
                let attempt = self.fetches.conclude(&update.key, id)?;
                let renew_at = (!update.term.is_zero()).then(|| attempt.sent + update.term.mul_f64(RENEW_AFTER));
                (attempt.held, Anchor { session: from.session, clock: update.clock, after: attempt.sent }, renew_at)
            }
            None => {
                let old = self.copies.peek(&update.key).filter(|old| old.anchor.session == from.session)?;
                (old.item.clone(), old.anchor, old.renew_at)
            }
        };
        let item = held.updated(update.version, update.value.clone(), update.metadata.clone())?;
        let vouched = anchor.earliest(update.clock, &self.timing);
        Some(Replica { item, clock: update.clock, vouched, anchor, renew_at, unsettled: Unsettled::default() })
    }

    fn on_update(&mut self, now: Time, from: Peer, update: &Update, out: &mut Vec<Output>) {
        let Some(mut new) = self.authenticate(from, update) else { return };
        let (key, promise, timing) = (&update.key, self.promise(&update.key), self.timing);
        let account = account(&mut self.accounts, promise);
        // Another run of the source may have come from a backup, so its versions say nothing of earlier reads.
        if let Some(mut old) = self.copies.remove(key).filter(|old| old.anchor.session == from.session) {
            let is_latest = (new.clock, new.item.version) >= (old.clock, old.item.version);
            old.unsettled.settle(account, |version| match update.replaced.iter().find(|r| r.version == version) {
                Some(replaced) => Evidence::ReplacedAt(new.anchor.earliest(replaced.clock, &timing)),
                None if version == new.item.version => Evidence::CurrentAt(new.vouched),
                // An answer names all that the source remembers.
                None if update.id.is_some() && is_latest => Evidence::ReplacedAt(Time::LONG_AGO),
                None => Evidence::CurrentAt(Time::LONG_AGO),
            });
            new = match is_latest {
                true => Replica { unsettled: old.unsettled, vouched: new.vouched.max(old.vouched), ..new },
                false => Replica { renew_at: new.renew_at, vouched: new.vouched.max(old.vouched), ..old },
            };
        }
        for ticket in self.fetches.take(key, |waiter| new.vouched >= waiter.needs) {
            account.note_answer();
            out.push(Output::Answer(
                ticket,
                Reading { item: new.item.clone(), age: now.since(new.vouched), hit: false },
            ));
        }
        if new.item.exists() {
            let bytes = new.item.value.len();
            self.copies.insert(key, new, bytes);
        }
        if update.id.is_some() && self.fetches.is_under_way(key) {
            self.send_request(now, key, out);
        }
    }
}

impl Machine for BudgetCache {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        match input {
            Input::Read(ticket, key, max_age) => self.on_read(now, ticket, &key, max_age, out),
            Input::Write(ticket, ..) => out.push(Output::Fail(ticket, Failure::ReadOnly)),
            Input::Message(from, Message::Update(update)) => self.on_update(now, from, &update, out),
            Input::Message(_, Message::Refuse(refusal)) => {
                let refused = self.fetches.refuse(&refusal.key, refusal.id);
                out.extend(refused.into_iter().map(|ticket| Output::Fail(ticket, Failure::NotServed)));
            }
            Input::Timer => {
                while let Some(due) = self.fetches.pop_due(now) {
                    out.extend(due.expired.into_iter().map(|ticket| Output::Fail(ticket, Failure::Deadline)));
                    if due.repeat {
                        self.send_request(now, &due.key, out);
                    }
                }
            }
            Input::Upstream(position, address) => drop(self.profiles.move_upstream(position, address)),
            Input::Message(..) | Input::Carrier(_) | Input::DiskSpace(_) | Input::Stop => {}
        }
    }

    fn wake_at(&self) -> Option<Time> {
        self.fetches.wake_at()
    }

    fn gauges(&self) -> Gauges {
        Gauges { items: self.copies.len(), ..Gauges::default() }
    }
}
