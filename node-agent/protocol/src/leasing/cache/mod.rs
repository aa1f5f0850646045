//! The node that holds copies.

mod peers;
mod recall;

use std::collections::BTreeMap;
use std::time::Duration;

use node_agent_wire::lease::{Refuse, Reply, Request};
use node_agent_wire::{Item, Key, Message};
pub(crate) use peers::Update;

use super::copies::{Copies, ItemState, Replica};
use super::fetch::{Asker, Attempt, Downstream, Fetch, Waiter};
use super::gateway::Gateway;
use super::server::Server;
use super::{Callbacks, Rules};
use crate::{CacheSetup, Failure, Input, Machine, Output, Peer, Promise, Reading, Scheme, Time, Timers};

/// Bounds on the reads that wait: for how many items, and how many for each.
const MAX_FETCHES: usize = 256;
const MAX_WAITERS: usize = 512;

pub(crate) struct Cache {
    setup: CacheSetup,
    code: u8,
    rules: Rules,
    promise: Promise,
    copies: Copies,
    fetches: BTreeMap<Key, Fetch>,
    retries: Timers<Key>,
    last_request: u64,
    gateway: Option<Gateway>,
    /// What the latest input revealed.
    updates: Vec<Update>,
}

impl Cache {
    pub fn new(scheme: &Scheme, setup: CacheSetup) -> Self {
        Cache {
            code: scheme.code,
            rules: scheme.rules.expect("only schemes with rules name this engine"),
            promise: scheme.promise(&setup),
            copies: Copies::new(setup.capacity.max(1)),
            fetches: BTreeMap::new(),
            retries: Timers::default(),
            last_request: setup.session,
            gateway: setup.serving.clone().map(|serving| Gateway {
                server: Server::new(setup.session, serving, setup.timing.retry),
                unacknowledged: BTreeMap::new(),
                timing: setup.timing,
            }),
            updates: Vec::new(),
            setup,
        }
    }

    fn state(&mut self, now: Time, key: &Key) -> &mut ItemState {
        self.copies.state(now, key, || (self.rules.policy)(&self.setup))
    }

    fn ask(&mut self, now: Time, key: Key, asker: Asker, out: &mut Vec<Output>) {
        let tolerance = match &asker {
            Asker::Application(_) => self.promise.delta,
            Asker::Cache(below) => below.request.max_age,
        };
        let timing = self.setup.timing;
        let waiter = Waiter { asker, needs: now - timing.at_most(tolerance), deadline: now + timing.deadline };
        self.state(now, &key).reads.note(now, 1);
        if let Some(replica) = self.copies.touch(&key).filter(|held| now < held.expires && waiter.accepts(now, held)) {
            let replica = replica.clone();
            return self.answer(now, &key, waiter.asker, &replica, true, out);
        }
        let waiting = self.fetches.get(&key).map(|fetch| fetch.waiters.len());
        if waiting.map_or(self.fetches.len() >= MAX_FETCHES, |waiting| waiting >= MAX_WAITERS) {
            return waiter.fail(Failure::Busy, out);
        }
        self.fetches.entry(key.clone()).or_default().waiters.push(waiter);
        if waiting.unwrap_or(0) == 0 {
            self.send_request(now, &key, out);
        }
    }

    fn ask_for_cache(&mut self, now: Time, from: Peer, request: Request, out: &mut Vec<Output>) {
        if self.gateway.as_ref().is_some_and(|g| g.server.accepts(from, &request, self.rules.callbacks, out)) {
            self.ask(now, request.key.clone(), Asker::Cache(Downstream { from, request, arrived: now }), out);
        }
    }

    fn answer(&mut self, now: Time, key: &Key, asker: Asker, replica: &Replica, hit: bool, out: &mut Vec<Output>) {
        let state = self.state(now, key);
        let previous = std::mem::replace(&mut state.read, replica.item.version);
        if previous != 0 {
            state.policy.read(previous != replica.item.version);
        }
        match (asker, &mut self.gateway) {
            (Asker::Application(ticket), _) => {
                let reading = Reading { item: replica.item.clone(), age: now.since(replica.vouched), hit };
                out.push(Output::Answer(ticket, reading));
            }
            (Asker::Cache(below), Some(gateway)) => gateway.reply(now, below, replica, out),
            (Asker::Cache(_), None) => {}
        }
    }

    fn send_request(&mut self, now: Time, key: &Key, out: &mut Vec<Output>) {
        out.push(Output::Send(self.setup.upstream, self.begin_attempt(now, key).into()));
    }

    fn begin_attempt(&mut self, now: Time, key: &Key) -> Request {
        self.last_request = self.last_request.wrapping_add(1);
        let held = self.copies.peek(key).map_or(Item::ABSENT, |replica| replica.item.clone());
        let state = self.state(now, key);
        let (lease, read_interval) = (state.policy.lease(), state.read_interval(now));
        let fetch = self.fetches.entry(key.clone()).or_default();
        let request = Request {
            id: self.last_request,
            key: key.clone(),
            have: held.version,
            scheme: self.code,
            max_age: self.setup.timing.at_most(fetch.max_age(now)),
            lease,
            delta: self.promise.delta,
            p: (self.promise.p * 1e6).ceil() as u32,
            read_interval,
        };
        fetch.begin(Attempt { id: request.id, sent: now, held });
        self.schedule(now, key);
        request
    }

    fn schedule(&mut self, now: Time, key: &Key) {
        let Some(fetch) = self.fetches.get(key) else { return };
        let timing = self.setup.timing;
        // A refill has no waiter and is not repeated.
        let at = fetch.first_deadline().map_or(now + timing.deadline, |first| first.min(fetch.retry_at(timing.retry)));
        self.retries.set(key.clone(), at);
    }

    fn end_fetch(&mut self, key: &Key) -> Vec<Waiter> {
        self.retries.cancel(key);
        self.fetches.remove(key).map(|fetch| fetch.waiters).unwrap_or_default()
    }

    fn on_reply(&mut self, now: Time, reply: Reply, out: &mut Vec<Output>) {
        let key = &reply.key;
        let Some(fetch) = self.fetches.get_mut(key) else { return };
        let Some(Attempt { sent, held, .. }) = fetch.conclude(reply.id) else { return };
        let Some(value) = reply.value.clone().or((held.version == reply.version).then_some(held.value)) else { return };
        let overtaken = reply.version <= fetch.retired;
        let item = Item { version: reply.version, value };
        let replica = self.adopt(now, sent, &reply, item, overtaken);

        let Some(fetch) = self.fetches.get_mut(key) else { return };
        let satisfied = |waiter: &mut Waiter| {
            replica.current_at(now) >= waiter.needs || (now < replica.expires && waiter.accepts(now, &replica))
        };
        let served: Vec<_> = fetch.waiters.extract_if(.., satisfied).collect();
        if fetch.waiters.is_empty() {
            self.end_fetch(key);
        } else {
            // These asked after the request had left, and a write may have come in between.
            self.send_request(now, key, out);
        }
        for waiter in served {
            self.answer(now, key, waiter.asker, &replica, false, out);
        }
    }

    /// Keeps the copy that a reply brought. Its term runs from `sent`, which is before the server began to count.
    fn adopt(&mut self, now: Time, sent: Time, reply: &Reply, item: Item, overtaken: bool) -> Replica {
        let (key, timing) = (&reply.key, self.setup.timing);
        let state = self.state(now, key);
        let previous = std::mem::replace(&mut state.fetched, item.version);
        let time_to_refresh = state.policy.time_to_refresh(previous != 0 && previous != item.version);
        let vouched = sent - reply.age;
        let term = if overtaken { Duration::ZERO } else { timing.at_most(reply.term) };
        let granted_until = if reply.leased { sent + term } else { vouched + term };
        let awaited = reply.leased && self.rules.callbacks == Callbacks::Awaited;
        let replica = Replica {
            item,
            vouched,
            expires: granted_until.max(vouched + timing.at_most(time_to_refresh)),
            leased_until: if awaited { granted_until } else { Time::LONG_AGO },
        };
        if previous != 0 && reply.version > previous {
            self.updates.push(Update::Fetched(key.clone()));
            if let Some(gateway) = &mut self.gateway {
                gateway.server.note_updates(now, key, reply.version - previous);
            }
        }
        self.copies.insert(key, replica.clone());
        replica
    }

    fn on_refusal(&mut self, refusal: &Refuse, out: &mut Vec<Output>) {
        if self.fetches.get_mut(&refusal.key).and_then(|fetch| fetch.conclude(refusal.id)).is_some() {
            let failure = if refusal.below_polling { Failure::BelowPolling } else { Failure::NotServed };
            self.end_fetch(&refusal.key).into_iter().for_each(|waiter| waiter.fail(failure, out));
        }
    }

    fn on_timer(&mut self, now: Time, out: &mut Vec<Output>) {
        self.copies.expire(now);
        while let Some(key) = self.retries.pop_due(now) {
            let Some(fetch) = self.fetches.get_mut(&key) else { continue };
            for waiter in fetch.waiters.extract_if(.., |waiter| waiter.deadline <= now) {
                waiter.fail(Failure::Deadline, out);
            }
            if fetch.waiters.is_empty() {
                self.end_fetch(&key);
            } else if fetch.retry_at(self.setup.timing.retry) <= now {
                self.send_request(now, &key, out);
            } else {
                self.schedule(now, &key);
            }
        }
        for recalled in self.gateway.as_mut().map(|gateway| gateway.server.on_timer(now, out)).unwrap_or_default() {
            self.on_recalled(now, recalled, out);
        }
    }
}

impl Machine for Cache {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        self.updates.clear();
        match input {
            Input::Read(ticket, key) => self.ask(now, key, Asker::Application(ticket), out),
            Input::Write(ticket, ..) => out.push(Output::Fail(ticket, Failure::ReadOnly)),
            Input::Message(from, message) => match message {
                Message::Reply(reply) => self.on_reply(now, reply, out),
                Message::Refuse(refusal) => self.on_refusal(&refusal, out),
                Message::Invalidate(invalidation) => self.on_invalidation(now, from.address, invalidation, out),
                Message::Request(request) => self.ask_for_cache(now, from, request, out),
                Message::Ack(ack) => self.on_ack(now, from, ack, out),
                Message::Hello(hello) if hello.introduce => {
                    self.gateway.iter_mut().for_each(|gateway| gateway.server.introduce(from, out));
                }
                _ => {}
            },
            Input::Timer => self.on_timer(now, out),
            Input::Carrier(_) => {}
        }
    }

    fn wake_at(&self) -> Option<Time> {
        let below = self.gateway.as_ref().and_then(|gateway| gateway.server.wake_at());
        [self.retries.next(), self.copies.wake_at(), below].into_iter().flatten().min()
    }
}
