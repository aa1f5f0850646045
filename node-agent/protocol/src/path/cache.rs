//! A node that reads for its applications, and answers or forwards the lookups of others.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use hashlink::LruCache;
use node_agent_wire::lease::Refuse;
use node_agent_wire::path::{Found, Lookup};
use node_agent_wire::{Item, Key, Message};

use super::tables::{Replica, Tables};
use super::{Keep, Passing};
use crate::fetches::{Fetches, Waiter};
use crate::profiles::Profiles;
use crate::{CacheSetup, Failure, Forwarding, Gauges, Input, Machine, Output, Peer, Reading, Ticket, Time, Timing};

/// The oldest forwarded lookup is forgotten, and its asker repeats it.
const MAX_RELAYS: usize = 4096;

/// Each forwarder sends a new datagram, so IP's own time to live would not end a routing loop.
const MAX_HOPS: u8 = 64;

/// A lookup that went on from here.
struct Relay {
    /// As it arrived, but with the asker and the hops filled in.
    lookup: Lookup,
    from: SocketAddr,
    sent: Time,
    redirected: bool,
}

pub(crate) struct PathCache {
    code: u8,
    choose: fn(&Passing, &Forwarding) -> Keep,
    limits: Forwarding,
    profiles: Profiles,
    timing: Timing,
    tables: Tables,
    fetches: Fetches<Ticket>,
    relays: LruCache<u64, Relay>,
    /// The hops to each source, by the last answer that came along the route to it.
    distances: BTreeMap<SocketAddr, u8>,
}

impl PathCache {
    pub fn new(code: u8, choose: fn(&Passing, &Forwarding) -> Keep, setup: &CacheSetup) -> PathCache {
        PathCache {
            code,
            choose,
            limits: setup.forwarding,
            profiles: Profiles::new(setup),
            timing: setup.timing,
            tables: Tables::new(setup),
            fetches: Fetches::new(setup.session, setup.timing),
            relays: LruCache::new(MAX_RELAYS),
            distances: BTreeMap::new(),
        }
    }

    fn on_read(&mut self, now: Time, ticket: Ticket, key: &Key, max_age: Option<Duration>, out: &mut Vec<Output>) {
        let waiter = Waiter::new(now, ticket, max_age.unwrap_or_default(), max_age, &self.timing);
        if let Some(replica) = self.tables.valid_copy(now, key).filter(|replica| satisfies(replica, &waiter)) {
            return out.push(Output::Answer(ticket, reading(now, replica, true)));
        }
        match self.fetches.join(key, waiter) {
            Ok(true) => self.ask(now, key, true, out),
            Ok(false) => {}
            Err(ticket) => out.push(Output::Fail(ticket, Failure::Busy)),
        }
    }

    fn ask(&mut self, now: Time, key: &Key, redirect: bool, out: &mut Vec<Output>) {
        let strict = self.fetches.waiters(key).filter(|waiter| waiter.strict);
        let max_age = strict.map(|waiter| self.timing.at_most(now.since(waiter.needs))).min();
        let (id, source) = (self.fetches.begin(now, key, Item::ABSENT), self.profiles.of(key).upstream);
        let lookup =
            Lookup { id, scheme: self.code, key: key.clone(), source, asker: None, hops: 0, redirect, max_age };
        self.send(now, lookup, out);
    }

    /// Sends a lookup to a known holder, which it says, or else toward the source.
    fn send(&mut self, now: Time, lookup: Lookup, out: &mut Vec<Output>) -> bool {
        // A repeat, or a lookup that a holder passed on, shows that the path may be of no use any more.
        if !lookup.redirect {
            self.tables.forget_path(&lookup.key);
        }
        let holder = self.tables.holder(now, &lookup.key);
        let holder = holder.filter(|holder| Some(*holder) != lookup.asker && self.is_own(&lookup));
        out.push(match holder {
            Some(holder) => Output::Send(holder, Lookup { redirect: false, ..lookup }.into()),
            None => Output::SendAlong(lookup.source, lookup.into()),
        });
        holder.is_some()
    }

    /// Whether this node takes the item from the same source. Another's item of the same key is only passed on.
    fn is_own(&self, lookup: &Lookup) -> bool {
        self.profiles.of(&lookup.key).upstream == lookup.source
    }

    fn distance(&self, source: SocketAddr) -> u8 {
        self.distances.get(&source).copied().unwrap_or(0)
    }

    fn on_lookup(&mut self, now: Time, from: Peer, lookup: Lookup, out: &mut Vec<Output>) {
        let (asker, hops) = (lookup.asker.or(Some(from.address)), lookup.hops.saturating_add(from.hops));
        let lookup = Lookup { asker, hops, ..lookup };
        // No stranger may have this node send to an address of the stranger's choice.
        if hops > MAX_HOPS || !self.profiles.has_upstream(lookup.source) {
            return;
        }
        if self.is_own(&lookup) {
            let hops = self.distance(lookup.source);
            if let Some(Replica { item, vouched, ttl, .. }) = self.tables.valid_copy(now, &lookup.key).cloned() {
                let age = self.timing.at_least(now.since(vouched));
                if lookup.max_age.is_none_or(|max_age| age <= max_age) {
                    let found = Found { id: lookup.id, key: lookup.key, age, ttl, hops, item };
                    return out.push(Output::Send(from.address, found.into()));
                }
            }
            self.tables.note_request(now, &lookup.key, from.address);
        }
        let id = self.fetches.next_id();
        let redirected = self.send(now, Lookup { id, ..lookup.clone() }, out);
        self.relays.insert(id, Relay { lookup, from: from.address, sent: now, redirected });
    }

    /// The time to live runs from before the lookup was sent, so no delay on the way can stretch it.
    fn replica(&self, sent: Time, found: &Found) -> Replica {
        let vouched = sent - found.age;
        Replica { item: found.item.clone(), vouched, ttl: found.ttl, expires: vouched + self.timing.at_most(found.ttl) }
    }

    fn on_found(&mut self, now: Time, from: Peer, found: Found, out: &mut Vec<Output>) {
        let (key, distance) = (&found.key, found.hops.saturating_add(from.hops));
        if let Some(relay) = self.relays.remove(&found.id).filter(|relay| relay.lookup.key == *key) {
            if !relay.redirected {
                self.distances.insert(relay.lookup.source, distance);
            }
            if self.is_own(&relay.lookup) {
                self.consider(now, &relay, self.replica(relay.sent, &found));
            }
            let found = Found { id: relay.lookup.id, hops: self.distance(relay.lookup.source), ..found };
            return out.push(Output::Send(relay.from, found.into()));
        }
        let Some(attempt) = self.fetches.conclude(key, found.id) else { return };
        if self.tables.holder(now, key) != Some(from.address) {
            self.distances.insert(self.profiles.of(key).upstream, distance);
        }
        let replica = self.replica(attempt.sent, &found);
        let served = self.fetches.take(key, |waiter| satisfies(&replica, waiter));
        out.extend(served.into_iter().map(|ticket| Output::Answer(ticket, reading(now, &replica, false))));
        self.tables.keep(now, key, replica);
        if self.fetches.is_under_way(key) {
            self.ask(now, key, false, out);
        }
    }

    fn consider(&mut self, now: Time, Relay { lookup, .. }: &Relay, replica: Replica) {
        let (key, demand) = (&lookup.key, self.tables.demand(&lookup.key, replica.ttl));
        let passing = Passing {
            bytes: replica.item.value.len(),
            ttl_left: replica.expires.since(now),
            requests: demand.map_or(1, |demand| demand.requests),
            from_several_neighbours: demand.is_some_and(|demand| demand.from_several_neighbours),
            hops_saved: self.distance(lookup.source).saturating_sub(lookup.hops),
        };
        let keep = if self.tables.wants(now, key) { Keep::Value } else { (self.choose)(&passing, &self.limits) };
        match (keep, lookup.asker) {
            (Keep::Value, _) => self.tables.keep(now, key, replica),
            (Keep::Path, Some(asker)) => self.tables.keep_path(key, asker, replica.expires),
            _ => {}
        }
    }

    fn on_refusal(&mut self, refusal: Refuse, out: &mut Vec<Output>) {
        if let Some(relay) = self.relays.remove(&refusal.id) {
            return out.push(Output::Send(relay.from, Refuse { id: relay.lookup.id, ..refusal }.into()));
        }
        let refused = self.fetches.refuse(&refusal.key, refusal.id);
        out.extend(refused.into_iter().map(|ticket| Output::Fail(ticket, Failure::NotServed)));
    }
}

/// A read that set no bound of its own `needs` the instant at which it was asked, and takes a copy that was valid then.
fn satisfies(replica: &Replica, waiter: &Waiter<Ticket>) -> bool {
    replica.vouched >= waiter.needs || (!waiter.strict && replica.expires > waiter.needs)
}

fn reading(now: Time, replica: &Replica, hit: bool) -> Reading {
    Reading { item: replica.item.clone(), age: now.since(replica.vouched), hit }
}

impl Machine for PathCache {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        match input {
            Input::Read(ticket, key, max_age) => self.on_read(now, ticket, &key, max_age, out),
            Input::Write(ticket, ..) => out.push(Output::Fail(ticket, Failure::ReadOnly)),
            Input::Message(from, Message::Lookup(lookup)) => self.on_lookup(now, from, lookup, out),
            Input::Message(from, Message::Found(found)) => self.on_found(now, from, found, out),
            Input::Message(_, Message::Refuse(refusal)) => self.on_refusal(refusal, out),
            Input::Timer => {
                self.tables.expire(now);
                while let Some(due) = self.fetches.pop_due(now) {
                    if due.repeat {
                        self.ask(now, &due.key, false, out);
                    }
                    out.extend(due.expired.into_iter().map(|ticket| Output::Fail(ticket, Failure::Deadline)));
                }
            }
            Input::Upstream(position, address) => drop(self.profiles.move_upstream(position, address)),
            Input::Message(..) | Input::Carrier(_) | Input::DiskSpace(_) | Input::Stop => {}
        }
    }

    fn wake_at(&self) -> Option<Time> {
        self.fetches.wake_at().into_iter().chain(self.tables.wake_at()).min()
    }

    fn gauges(&self) -> Gauges {
        Gauges { items: self.tables.copy_count(), ..Gauges::default() }
    }
}
