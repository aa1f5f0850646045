//! The node that holds copies.

mod peers;
mod recall;
mod release;

use std::time::Duration;

use node_agent_wire::lease::{Refuse, Reply, Request};
use node_agent_wire::{Item, Key, Message, session};
pub(crate) use peers::Update;
use release::Releases;

use super::copies::{Copies, ItemState, Replica};
use super::gateway::{Downstream, Gateway};
use super::server::Server;
use super::{Callbacks, Rules};
use crate::fetches::{Attempt, Fetches, Waiter};
use crate::profiles::Profiles;
use crate::{CacheSetup, Failure, Gauges, Input, Machine, Output, Peer, Reading, Scheme, Ticket, Time};

enum Asker {
    Application(Ticket),
    Cache(Downstream),
}

impl Asker {
    /// A cache below is told nothing: it repeats its request and has its own deadline.
    fn fail(self, failure: Failure, out: &mut Vec<Output>) {
        if let Asker::Application(ticket) = self {
            out.push(Output::Fail(ticket, failure));
        }
    }
}

/// Whether the scheme lets a copy be served now, and the asker accepts that.
fn is_servable(now: Time, replica: &Replica, waiter: &Waiter<Asker>) -> bool {
    now < replica.expires && (!waiter.strict || replica.current_at(now) >= waiter.needs)
}

pub(crate) struct Cache {
    setup: CacheSetup,
    profiles: Profiles,
    scheme: &'static Scheme,
    rules: Rules,
    copies: Copies,
    fetches: Fetches<Asker>,
    releases: Releases,
    gateway: Option<Gateway>,
    /// What the latest input revealed.
    updates: Vec<Update>,
}

impl Cache {
    pub fn new(scheme: &'static Scheme, setup: CacheSetup) -> Self {
        Cache {
            scheme,
            rules: scheme.rules.expect("only schemes with rules name this engine"),
            profiles: Profiles::new(&setup),
            copies: Copies::new(&setup),
            fetches: Fetches::new(setup.session, setup.timing),
            releases: Releases::new(setup.session),
            gateway: setup.serving.clone().map(|serving| Gateway {
                server: Server::new(setup.session, serving, setup.timing.retry),
                unacknowledged: Default::default(),
                timing: setup.timing,
            }),
            updates: Vec::new(),
            setup,
        }
    }

    fn state(&mut self, now: Time, key: &Key) -> &mut ItemState {
        self.copies.state(now, key, || (self.rules.policy)(self.profiles.of(key)))
    }

    fn ask(&mut self, now: Time, key: Key, asker: Asker, max_age: Option<Duration>, out: &mut Vec<Output>) {
        let tolerance = match &asker {
            Asker::Application(_) => self.scheme.promise(self.profiles.of(&key)).delta,
            Asker::Cache(_) => Duration::MAX,
        };
        let waiter = Waiter::new(now, asker, tolerance, max_age, &self.setup.timing);
        self.state(now, &key).reads.note(now, 1);
        if let Some(replica) = self.copies.touch(&key).filter(|held| is_servable(now, held, &waiter)) {
            let replica = replica.clone();
            return self.answer(now, &key, waiter.asker, &replica, true, out);
        }
        match self.fetches.join(&key, waiter) {
            Ok(true) => self.send_request(now, &key, out),
            Ok(false) => {}
            Err(asker) => asker.fail(Failure::Busy, out),
        }
    }

    fn ask_for_cache(&mut self, now: Time, from: Peer, request: Request, out: &mut Vec<Output>) {
        if !self.releases.has_begun()
            && self.gateway.as_ref().is_some_and(|g| g.server.accepts(from, &request, self.rules.callbacks, out))
        {
            let (key, max_age) = (request.key.clone(), request.max_age);
            self.ask(now, key, Asker::Cache(Downstream { from, request, arrived: now }), Some(max_age), out);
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
        out.push(Output::Send(self.profiles.of(key).upstream, self.begin_attempt(now, key).into()));
    }

    fn begin_attempt(&mut self, now: Time, key: &Key) -> Request {
        let held = self.copies.peek(key).map_or(Item::ABSENT, |replica| replica.item.clone());
        let state = self.state(now, key);
        let (lease, read_interval) = (state.policy.lease(), state.read_interval(now));
        let max_age = self.fetches.waiters(key).map(|waiter| now.since(waiter.needs)).min().unwrap_or_default();
        let promise = self.scheme.promise(self.profiles.of(key));
        Request {
            have: held.version,
            id: self.fetches.begin(now, key, held),
            key: key.clone(),
            scheme: self.scheme.code,
            max_age: self.setup.timing.at_most(max_age),
            lease,
            delta: promise.delta,
            p: promise.millionths(),
            read_interval,
        }
    }

    fn on_reply(&mut self, now: Time, from: Peer, reply: Reply, out: &mut Vec<Output>) {
        let key = &reply.key;
        let Some(Attempt { sent, held, retired, .. }) = self.fetches.conclude(key, reply.id) else { return };
        let named = held.version;
        let Some(item) = held.updated(reply.version, reply.value.clone(), reply.metadata.clone()) else { return };
        self.updates.push(Update::Server(from.session));
        if reply.leased && session::has_extensions(from.session) {
            self.releases.note_lease(self.profiles.of(key).upstream);
        }
        // The server has seen the request's version and names a lower one: the item was deleted or rolled back.
        if reply.version < named {
            self.copies.retire(key, named);
        }
        let replica = self.adopt(now, sent, &reply, item, reply.version <= retired);
        let served = self
            .fetches
            .take(key, |waiter| replica.current_at(now) >= waiter.needs || is_servable(now, &replica, waiter));
        if self.fetches.is_under_way(key) {
            // The rest asked after the request had left, and a write may have come in between.
            self.send_request(now, key, out);
        }
        for asker in served {
            self.answer(now, key, asker, &replica, false, out);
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

    fn on_message(&mut self, now: Time, from: Peer, message: Message, out: &mut Vec<Output>) {
        let refusal = |id, key| Output::Send(from.address, Refuse { id, key, below_polling: false }.into());
        match message {
            Message::Reply(reply) => self.on_reply(now, from, reply, out),
            Message::Refuse(Refuse { id, key, below_polling }) => {
                let failure = if below_polling { Failure::BelowPolling } else { Failure::NotServed };
                self.fetches.refuse(&key, id).into_iter().for_each(|asker| asker.fail(failure, out));
            }
            Message::Invalidate(invalidation) => self.on_invalidation(now, from.address, invalidation, out),
            Message::Released(released) => self.releases.confirm(from.address, &released),
            Message::Request(request) => self.ask_for_cache(now, from, request, out),
            Message::Validate(asked) if self.gateway.is_some() => out.push(refusal(asked.id, asked.key)),
            Message::Lookup(asked) if self.gateway.is_some() => out.push(refusal(asked.id, asked.key)),
            message => self.on_server(now, out, |server, out| server.on_message(now, from, message, out)),
        }
    }

    fn on_timer(&mut self, now: Time, out: &mut Vec<Output>) {
        self.copies.expire(now);
        while let Some(due) = self.fetches.pop_due(now) {
            due.expired.into_iter().for_each(|asker| asker.fail(Failure::Deadline, out));
            if due.repeat {
                self.send_request(now, &due.key, out);
            }
        }
        self.on_server(now, out, |server, out| server.on_timer(now, out));
    }
}

impl Machine for Cache {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        self.updates.clear();
        match input {
            Input::Read(ticket, key, max_age) => self.ask(now, key, Asker::Application(ticket), max_age, out),
            Input::Write(ticket, ..) => out.push(Output::Fail(ticket, Failure::ReadOnly)),
            Input::Message(from, message) => self.on_message(now, from, message, out),
            Input::Timer => self.on_timer(now, out),
            Input::Upstream(position, address) => {
                if let Some(former) = self.profiles.move_upstream(position, address) {
                    self.releases.move_server(former, address);
                }
            }
            Input::Stop => {
                self.fetches.clear();
                self.releases.begin(now);
                self.on_server(now, out, |server, out| server.recall_all(now, out));
            }
            Input::Carrier(_) | Input::DiskSpace(_) => {}
        }
        // A gateway's lease covers those that it granted, so it goes back only after them.
        self.releases.advance(now, self.gateway.as_ref().is_some_and(|gateway| gateway.server.is_recalling()), out);
    }

    fn wake_at(&self) -> Option<Time> {
        let below = self.gateway.as_ref().and_then(|gateway| gateway.server.wake_at());
        [self.fetches.wake_at(), self.copies.wake_at(), self.releases.wake_at(), below].into_iter().flatten().min()
    }

    fn is_stopping(&self) -> bool {
        self.releases.wake_at().is_some()
    }

    fn gauges(&self) -> Gauges {
        let holders = self.gateway.as_ref().map_or(0, |gateway| gateway.server.holder_count());
        Gauges { items: self.copies.len(), holders, waiting_writes: 0 }
    }
}
