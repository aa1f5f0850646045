//! Plays a plan.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use node_agent_core::{Agent, AgentSetup, Destination, LinkSetup, Outcome, Workload, item_key, sample_value};
use node_agent_history::{Event, Record, Role};
use node_agent_protocol::{Change, Ticket, Time, Timing, Write};
use node_agent_wire::{Datagram, Item, Key, SharedKey, Version, session};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::store::Store;
use crate::{Conditions, Fault, Incident, Plan, Rollback, Run, address};

/// Longer than any lease or time to live in the tests' plans.
const RECOVERY: Duration = Duration::from_secs(90);

/// A machine that asks this often to be woken at once is stuck.
const MAX_WAKES_AT_ONE_INSTANT: u32 = 1000;

enum Step {
    Arrive(Arrival),
    Incident(Incident),
    Begin(Fault),
    End(Fault),
}

struct Arrival {
    from: SocketAddr,
    hops: u8,
    datagram: Vec<u8>,
}

#[derive(Default)]
struct Node {
    agent: Option<Agent>,
    store: Store,
    fault: Option<Fault>,
    /// What arrived during a pause.
    queued: Vec<Arrival>,
    last_outcome: Option<(Ticket, Outcome)>,
}

struct World<'a> {
    plan: &'a Plan,
    now: Time,
    rng: ChaCha8Rng,
    nodes: Vec<Node>,
    /// By time, then in the order of planning.
    queue: BTreeMap<(Time, u64), (usize, Step)>,
    planned: u64,
    addresses: Vec<SocketAddr>,
    run: Run,
    /// Everything that each source ever stored.
    values: BTreeMap<(usize, Key, Version), Item>,
    /// The keys of the queries that are open.
    asked: BTreeMap<(usize, Ticket), Key>,
}

impl Plan {
    /// Plays the plan. Panics if a version is used twice, or a read gives another value than its version had.
    pub fn run(&self) -> Run {
        let mut world = World {
            plan: self,
            now: Time(0),
            rng: ChaCha8Rng::seed_from_u64(!self.seed),
            nodes: self.members.iter().map(|_| Node::default()).collect(),
            queue: BTreeMap::new(),
            planned: 0,
            addresses: (0..self.members.len()).map(address).collect(),
            run: Run::default(),
            values: BTreeMap::new(),
            asked: BTreeMap::new(),
        };
        for key in &self.items {
            let item = Item::new(1, sample_value(0, 1000));
            world.values.insert((0, key.clone(), item.version), item.clone());
            world.nodes[0].store.apply(Change::Item(key.clone(), item));
        }
        (0..self.members.len()).for_each(|node| world.start(node));
        for (node, fault, span) in &self.faults {
            world.schedule(span.start, *node, Step::Begin(*fault));
            world.schedule(span.end, *node, Step::End(*fault));
        }
        for (at, node, incident) in &self.incidents {
            world.schedule(*at, *node, Step::Incident(incident.clone()));
        }
        world.advance(self.duration + RECOVERY);
        let sources = (0..self.members.len()).filter(|&node| self.members[node].role == Role::Source);
        let stuck = sources.flat_map(|source| world.check_progress(source)).collect();
        Run { stuck, ..world.run }
    }
}

impl World<'_> {
    fn check_progress(&mut self, source: usize) -> Vec<usize> {
        let (key, value) = (item_key(1), Bytes::from("the last word"));
        let write = self.act(source, |agent, now| agent.write(now, key.clone(), Write::put(value.clone())));
        self.advance(RECOVERY);
        let version = match self.nodes[source].last_outcome.take() {
            Some((ticket, Outcome::Written(version))) if Some(ticket) == write => version,
            _ => return vec![source],
        };
        let last = Item::new(version, value);
        let readers = self
            .plan
            .members
            .iter()
            .enumerate()
            .filter(|(_, m)| m.source == source && matches!(m.role, Role::Cache | Role::Gateway));
        let stuck = readers.map(|(node, _)| node).filter(|&node| {
            self.act(node, |agent, now| agent.read(now, key.clone(), None));
            self.advance(Timing::default().deadline);
            !matches!(&self.nodes[node].last_outcome, Some((_, Outcome::Read(reading))) if reading.item == last)
        });
        stuck.collect()
    }

    fn local(&self, node: usize, time: Time) -> Time {
        Time((time.0 as f64 * self.plan.members[node].clock_rate) as i64 + offset(node))
    }

    /// The first true instant at which a node's clock has reached `local`.
    fn global(&self, node: usize, local: Time) -> Time {
        let time = Time((local.0.saturating_sub(offset(node)) as f64 / self.plan.members[node].clock_rate) as i64);
        if self.local(node, time) < local { time + Duration::from_micros(2) } else { time }
    }

    fn schedule(&mut self, at: Time, node: usize, step: Step) {
        self.planned += 1;
        self.queue.insert((at, self.planned), (node, step));
    }

    fn advance(&mut self, span: Duration) {
        let (end, mut wakes) = (self.now + span, 0);
        loop {
            let running = self.nodes.iter().enumerate().filter(|(_, node)| node.fault != Some(Fault::Pause));
            let timers =
                running.filter_map(|(i, node)| Some((self.global(i, node.agent.as_ref()?.wake_at()?), Some(i))));
            let planned = self.queue.first_key_value().map(|((at, _), _)| (*at, None));
            let Some((at, woken)) = timers.chain(planned).min().filter(|(at, _)| *at <= end) else { break };
            wakes = if at > self.now { 0 } else { wakes + u32::from(woken.is_some()) };
            assert!(wakes < MAX_WAKES_AT_ONE_INSTANT, "seed {}: node {woken:?} spins", self.plan.seed);
            self.now = self.now.max(at);
            if let Some(node) = woken {
                self.act(node, Agent::wake);
            } else if let Some((_, (node, step))) = self.queue.pop_first() {
                self.take(node, step);
            }
        }
        self.now = end;
    }

    fn take(&mut self, node: usize, step: Step) {
        match step {
            Step::Arrive(arrival) => match self.nodes[node].fault {
                Some(Fault::Pause) => self.nodes[node].queued.push(arrival),
                Some(Fault::Sleep) => {}
                _ => {
                    _ = self.act(node, |agent, now| agent.receive(now, arrival.from, arrival.hops, &arrival.datagram));
                }
            },
            Step::Incident(Incident::SwapAddress(other)) => self.addresses.swap(node, other),
            Step::Incident(Incident::Write(..)) if self.nodes[node].fault.is_some() => {}
            Step::Incident(Incident::Write(key, write)) => {
                _ = self.act(node, |agent, now| agent.write(now, key, write));
            }
            Step::Begin(fault) => {
                self.nodes[node].fault = Some(fault);
                match fault {
                    Fault::Crash | Fault::Rollback { .. } => self.nodes[node].agent = None,
                    Fault::Restart => drop(self.act(node, Agent::stop)),
                    Fault::Sleep => drop(self.act(node, |agent, now| agent.set_carrier(now, false))),
                    Fault::Pause | Fault::Partition => {}
                }
            }
            Step::End(fault) => {
                self.nodes[node].fault = None;
                match fault {
                    Fault::Crash | Fault::Restart => self.start(node),
                    Fault::Rollback { with_journal } => self.roll_back(node, with_journal),
                    Fault::Sleep => drop(self.act(node, |agent, now| agent.set_carrier(now, true))),
                    // Scheduled a moment ahead, so that overdue reads come before the invalidations that queued.
                    Fault::Pause | Fault::Partition => {
                        for arrival in std::mem::take(&mut self.nodes[node].queued) {
                            self.schedule(self.now + Duration::from_millis(1), node, Step::Arrive(arrival));
                        }
                    }
                }
            }
        }
    }

    fn roll_back(&mut self, node: usize, with_journal: bool) {
        let lost = self.nodes[node].store.roll_back(self.rng.random(), with_journal).into_iter();
        let lost = lost.filter_map(|change| match change {
            Change::Item(key, item) => Some((key.to_string(), item.version)),
            Change::Deleted(..) | Change::Holder(..) => None,
        });
        self.run.rollback = Some(Rollback { at: self.now.seconds(), lost: lost.collect() });
        self.start(node);
    }

    fn start(&mut self, node: usize) {
        let (member, now, random) = (&self.plan.members[node], self.local(node, self.now), self.rng.random());
        let name = format!("node{node}");
        let session = if member.is_first_release { random } else { session::compose(random, name.as_bytes()) };
        let workload = member.workload.map_or_else(Workload::idle, |shape| {
            let origin = self.local(node, Time(0));
            Workload::synthetic(origin, self.plan.seed, &name, shape).since(now).until(origin + self.plan.duration)
        });
        let key = self.plan.sealed.then(|| SharedKey::derive(b"harness"));
        let stored = &mut self.nodes[node].store.stored;
        let setup = AgentSetup {
            name,
            role: member.role,
            scheme: String::new(),
            promise: member.promise,
            prefixes: member.prefixes.clone(),
            machine: (member.build)(now, session, stored),
            link: LinkSetup { key, nonce: random, ..LinkSetup::plain(session, Timing::default().retry) },
            workload,
        };
        stored.rolled_back = false;
        self.nodes[node].agent = Some(Agent::start(now, setup));
        self.act(node, |_, _| ());
    }

    /// Lets a node's agent do something, if it is alive, and carries out the effects.
    fn act<T>(&mut self, node: usize, action: impl FnOnce(&mut Agent, Time) -> T) -> Option<T> {
        let (local, seed, source) = (self.local(node, self.now), self.plan.seed, self.plan.members[node].source);
        let is_restarting = self.nodes[node].fault == Some(Fault::Restart);
        let agent = self.nodes[node].agent.as_mut()?;
        let (result, effects) = (action(agent, local), agent.take_effects());
        if is_restarting && !agent.is_stopping() {
            self.nodes[node].agent = None;
        }
        for change in effects.changes {
            if let Change::Item(key, item) = &change {
                let earlier = self.values.insert((source, key.clone(), item.version), item.clone());
                assert!(earlier.is_none(), "seed {seed}: version {} of {key} was used twice", item.version);
            }
            self.nodes[node].store.apply(change);
        }
        for mut record in effects.records {
            match &mut record.event {
                Event::Query { id, key, .. } => {
                    drop(self.asked.insert((node, *id), key.parse().expect("it was a key")))
                }
                Event::Update { asked, .. } => *asked = self.global(node, Time((*asked * 1e6) as i64)).seconds(),
                _ => {}
            }
            let run = &mut self.run;
            let records = if source == 0 { &mut run.records } else { run.other_deployments.entry(source).or_default() };
            records.push(Record { t: self.now.seconds(), ..record });
        }
        for (to, datagram) in effects.datagrams {
            self.receivers(node, to).into_iter().for_each(|other| self.send(node, other, &datagram));
        }
        for (ticket, outcome) in effects.outcomes {
            if let (Outcome::Read(reading), Some(key)) = (&outcome, self.asked.remove(&(node, ticket))) {
                let stored = self.values.get(&(source, key, reading.item.version)).cloned().unwrap_or(Item::ABSENT);
                let keeps_metadata = self.plan.members.iter().all(|member| !member.is_first_release);
                assert!(reading.item.value == stored.value, "seed {seed}: node {node} read a wrong value");
                assert!(reading.item == stored || !keeps_metadata, "seed {seed}: node {node} read wrong metadata");
            }
            self.nodes[node].last_outcome = Some((ticket, outcome));
        }
        Some(result)
    }

    fn receivers(&self, from: usize, to: Destination) -> Vec<usize> {
        let at = |address| self.addresses.iter().position(|own| *own == address);
        match to {
            Destination::Neighbours => (0..self.nodes.len()).collect(),
            Destination::One(address) => at(address).into_iter().collect(),
            // A node whose agent is down still forwards.
            Destination::Along(address) => {
                let next = |node: &usize| self.plan.members[*node].next_hop;
                let forwarder = std::iter::successors(next(&from), next).find(|&node| self.nodes[node].agent.is_some());
                forwarder.or(at(address)).into_iter().collect()
            }
        }
    }

    /// Along the members' routes if they have any, and otherwise along a line.
    fn hops(&self, from: usize, to: usize) -> u8 {
        let route = |node: usize| std::iter::successors(Some(node), |&node| self.plan.members[node].next_hop);
        let meeting =
            route(from).enumerate().find_map(|(up, node)| Some(up + route(to).position(|other| other == node)?));
        meeting.unwrap_or(from.abs_diff(to)) as u8
    }

    fn send(&mut self, from: usize, to: usize, datagram: &[u8]) {
        let conditions =
            if self.now < Time(0) + self.plan.duration { self.plan.conditions } else { Conditions::LOSSLESS };
        let far = |node: usize| self.nodes[node].fault == Some(Fault::Partition);
        let apart = far(from) != far(to) || !self.plan.are_in_range(self.now, from, to);
        let [old_sender, old_receiver] = [from, to].map(|node| self.plan.members[node].is_first_release);
        if apart || self.nodes[from].fault == Some(Fault::Sleep) || (old_sender && is_later_message(datagram)) {
            return;
        }
        self.run.sent_to_first_release.extend((old_receiver && !old_sender).then(|| datagram.to_vec()));
        for _ in 0..1 + usize::from(self.rng.random_bool(conditions.duplication)) {
            let late = if self.rng.random_bool(conditions.reordering) { self.rng.random() } else { 0.0 };
            if !self.rng.random_bool(conditions.loss) {
                let at = self.now + conditions.delay + Conditions::LONGEST_DELAY.mul_f64(late);
                let arrival =
                    Arrival { from: self.addresses[from], hops: self.hops(from, to), datagram: datagram.to_vec() };
                self.schedule(at, to, Step::Arrive(arrival));
            }
        }
    }
}

fn is_later_message(datagram: &[u8]) -> bool {
    let key = SharedKey::derive(b"harness");
    let decoded = Datagram::decode(datagram, None).or_else(|_| Datagram::decode(datagram, Some(&key)));
    decoded.is_ok_and(|datagram| ["release", "released", "affiliation"].contains(&datagram.frame.name()))
}

/// Clocks are an hour apart, so that a scheme that compares them is caught.
fn offset(node: usize) -> i64 {
    node as i64 * 3_600_000_000
}
