//! Passes inputs to the scheme, and turns its outputs into datagrams, records and outcomes.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_history::{self as history, Break, Event, Record, Role};
use node_agent_protocol::{
    Change, Failure, Gauges, Input, Machine, Output, Promise, Reading, Ticket, Time, Wait, Write,
};
use node_agent_wire::{Key, Version};

use crate::link::{Destination, Link, LinkSetup, Transmission};
use crate::workload::{Operation, Workload};

/// Dropped datagrams are logged as counts this often, so that a flood does not fill the disk.
const REJECTION_REPORT: Duration = Duration::from_secs(10);

pub struct AgentSetup {
    pub name: String,
    pub role: Role,
    pub scheme: String,
    /// What its reads are judged by.
    pub promise: Promise,
    /// Other promises, for the keys with these prefixes. The longest that matches counts.
    pub prefixes: Vec<(String, Promise)>,
    pub machine: Box<dyn Machine>,
    pub link: LinkSetup,
    /// The reads or writes that it makes itself.
    pub workload: Workload,
}

#[derive(Debug, PartialEq)]
pub enum Outcome {
    Read(Reading),
    /// A deletion gives version 0.
    Written(Version),
    Failed(Failure),
}

/// What an agent wants done, in the order of the fields: nothing leaves the node before it is stored and logged.
#[derive(Debug, Default)]
pub struct Effects {
    pub changes: Vec<Change>,
    pub records: Vec<Record>,
    pub datagrams: Vec<(Destination, Vec<u8>)>,
    /// For whoever holds the ticket. The workload's have no taker.
    pub outcomes: Vec<(Ticket, Outcome)>,
    /// For the operator: writes that are held up, and items of which a cache had a higher version than the store.
    pub waits: Vec<Wait>,
    pub renumbered: Vec<Key>,
}

/// A source, a gateway or a cache. After any calls, [`Agent::take_effects`] says what to do.
pub struct Agent {
    name: String,
    role: Role,
    scheme: String,
    promise: Promise,
    prefixes: Vec<(String, Promise)>,
    stopped: bool,
    machine: Box<dyn Machine>,
    link: Link,
    workload: Workload,
    last_ticket: Ticket,
    /// The writes that have yet to take effect, and when each was asked for.
    writes: BTreeMap<Ticket, (Key, Time)>,
    rejected: BTreeMap<&'static str, u64>,
    report_at: Option<Time>,
    effects: Effects,
}

impl Agent {
    pub fn start(now: Time, setup: AgentSetup) -> Agent {
        let mut agent = Agent {
            name: setup.name,
            role: setup.role,
            scheme: setup.scheme,
            promise: setup.promise,
            prefixes: setup.prefixes,
            stopped: false,
            machine: setup.machine,
            link: Link::new(setup.link),
            workload: setup.workload,
            last_ticket: 0,
            writes: BTreeMap::new(),
            rejected: BTreeMap::new(),
            report_at: None,
            effects: Effects::default(),
        };
        agent.effects.records = agent.opening_records(now, None);
        agent
    }

    /// What a history must begin with to be judged without the records before it.
    pub fn opening_records(&self, now: Time, after: Option<Break>) -> Vec<Record> {
        let (role, scheme, promise) = (self.role, self.scheme.clone(), logged(self.promise));
        let start = Event::Start { format: history::FORMAT, role, scheme, promise, after };
        let holds =
            self.machine.versions().into_iter().map(|(key, version)| Event::Holds { key: key.to_string(), version });
        [start]
            .into_iter()
            .chain(holds)
            .map(|event| Record { t: now.seconds(), node: self.name.clone(), event })
            .collect()
    }

    /// Takes in any bytes that arrived over `hops` hops.
    pub fn receive(&mut self, now: Time, from: SocketAddr, hops: u8, datagram: &[u8]) {
        match self.link.receive(now, from, hops, datagram) {
            Ok(Some((peer, message))) => self.handle(now, Input::Message(peer, message)),
            Ok(None) => self.transmit(now),
            Err(reason) => {
                *self.rejected.entry(reason).or_default() += 1;
                self.report_at.get_or_insert(now + REJECTION_REPORT);
                self.transmit(now);
            }
        }
    }

    /// `max_age` is the reader's own bound on how long ago the source vouched for the value.
    pub fn read(&mut self, now: Time, key: Key, max_age: Option<Duration>) -> Ticket {
        self.last_ticket += 1;
        let matching = self.prefixes.iter().filter(|(prefix, _)| key.as_str().starts_with(prefix));
        let promise = matching.max_by_key(|(prefix, _)| prefix.len()).map(|(_, promise)| logged(*promise));
        self.record(now, Event::Query { id: self.last_ticket, key: key.to_string(), promise });
        self.handle(now, Input::Read(self.last_ticket, key, max_age));
        self.last_ticket
    }

    /// Begins a write of at most [`node_agent_wire::MAX_VALUE`] bytes.
    pub fn write(&mut self, now: Time, key: Key, write: Write) -> Ticket {
        self.last_ticket += 1;
        self.writes.insert(self.last_ticket, (key.clone(), now));
        self.handle(now, Input::Write(self.last_ticket, key, write));
        self.last_ticket
    }

    /// Tells the scheme that the interface has gained or lost its carrier.
    pub fn set_carrier(&mut self, now: Time, up: bool) {
        self.workload.set_carrier(up);
        self.handle(now, Input::Carrier(up));
    }

    /// See [`Input::Upstream`].
    pub fn set_upstream(&mut self, now: Time, position: usize, address: SocketAddr) {
        self.handle(now, Input::Upstream(position, address));
    }

    pub fn set_disk_space(&mut self, now: Time, bytes: u64) {
        self.handle(now, Input::DiskSpace(bytes));
    }

    pub fn gauges(&self) -> Gauges {
        self.machine.gauges()
    }

    /// When [`Agent::wake`] is next due.
    pub fn wake_at(&self) -> Option<Time> {
        let parts = [self.machine.wake_at(), self.link.wake_at(), self.workload.next_at(), self.report_at];
        parts.into_iter().flatten().min()
    }

    /// Does whatever is due.
    pub fn wake(&mut self, now: Time) {
        if self.machine.wake_at().is_some_and(|at| at <= now) {
            self.handle(now, Input::Timer);
        }
        self.link.wake(now);
        self.transmit(now);
        // One at a time, so that a workload that has fallen behind does not keep datagrams waiting.
        match self.workload.pop_due(now) {
            Some((key, Operation::Read)) => drop(self.read(now, key, None)),
            Some((key, Operation::Write(value))) => drop(self.write(now, key, Write::put(value))),
            None => {}
        }
        if self.report_at.is_some_and(|at| at <= now) {
            self.report_rejections(now);
        }
    }

    /// Closes the history, and begins to hand leases back. Go on with datagrams and timers while [`Agent::is_stopping`].
    pub fn stop(&mut self, now: Time) {
        self.report_rejections(now);
        self.record(now, Event::Stop);
        (self.stopped, self.workload) = (true, Workload::idle());
        self.handle(now, Input::Stop);
    }

    pub fn is_stopping(&self) -> bool {
        self.machine.is_stopping()
    }

    /// Whether [`Effects::changes`] has any.
    pub fn has_changes(&self) -> bool {
        !self.effects.changes.is_empty()
    }

    /// Hands over what has gathered since the last call.
    pub fn take_effects(&mut self) -> Effects {
        std::mem::take(&mut self.effects)
    }

    fn handle(&mut self, now: Time, input: Input) {
        let mut outputs = Vec::new();
        self.machine.handle(now, input, &mut outputs);
        for output in outputs {
            match output {
                Output::Send(to, message) => self.link.send(now, Destination::One(to), message),
                Output::SendAlong(to, message) => self.link.send(now, Destination::Along(to), message),
                Output::Wait(wait) => self.effects.waits.push(wait),
                Output::Renumbered(key, version) => {
                    self.record(now, Event::Update { key: key.to_string(), version, asked: now.seconds() });
                    self.effects.renumbered.push(key);
                }
                Output::Broadcast(message) => self.link.send(now, Destination::Neighbours, message),
                Output::Store(change) => self.effects.changes.push(change),
                Output::Answer(ticket, reading) => self.conclude(now, ticket, Outcome::Read(reading)),
                Output::Written(ticket, version) => self.conclude(now, ticket, Outcome::Written(version)),
                Output::Fail(ticket, failure) => self.conclude(now, ticket, Outcome::Failed(failure)),
            }
        }
        self.transmit(now);
    }

    fn conclude(&mut self, now: Time, id: Ticket, outcome: Outcome) {
        let event = match (&outcome, self.writes.remove(&id)) {
            (Outcome::Read(Reading { item, hit, .. }), _) => {
                Some(Event::Answer { id, version: item.version, hit: *hit })
            }
            (&Outcome::Written(version), Some((key, asked))) => {
                Some(Event::Update { key: key.to_string(), version, asked: asked.seconds() })
            }
            (Outcome::Failed(failure), None) => Some(Event::Fail { id, reason: failure.name().into() }),
            // A write that was refused changed nothing.
            (Outcome::Failed(_) | Outcome::Written(_), _) => None,
        };
        if let Some(event) = event {
            self.record(now, event);
        }
        self.effects.outcomes.push((id, outcome));
    }

    fn transmit(&mut self, now: Time) {
        for Transmission { to, name, datagrams } in self.link.take_transmissions() {
            let bytes = datagrams.iter().map(|datagram| datagram.len() as u64).sum();
            self.record(now, Event::Sent { message: name.into(), bytes });
            self.effects.datagrams.extend(datagrams.into_iter().map(|datagram| (to, datagram)));
        }
    }

    fn report_rejections(&mut self, now: Time) {
        if self.report_at.take().is_some() {
            let counts = std::mem::take(&mut self.rejected).into_iter().map(|(why, n)| (why.into(), n)).collect();
            self.record(now, Event::Rejected { counts });
        }
    }

    fn record(&mut self, now: Time, event: Event) {
        if !self.stopped {
            self.effects.records.push(Record { t: now.seconds(), node: self.name.clone(), event });
        }
    }
}

fn logged(promise: Promise) -> history::Promise {
    history::Promise { delta: promise.delta.as_secs_f64(), p: promise.p }
}
