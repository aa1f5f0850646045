//! Plays a plan.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use node_agent_audit::Audit;
use node_agent_core::{Agent, AgentSetup, Destination, LinkSetup, Outcome, Workload, item_key, sample_value};
use node_agent_history::{Event, Record, Role};
use node_agent_protocol::{Change, Stored, Ticket, Time, Timing};
use node_agent_wire::{Item, Key, SharedKey, Version};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Conditions, Fault, Plan, address};

/// Longer than any lease or time to live in the tests' plans.
const RECOVERY: Duration = Duration::from_secs(90);

/// A machine that asks this often to be woken at once is stuck.
const MAX_WAKES_AT_ONE_INSTANT: u32 = 1000;

pub struct Run {
    /// The histories, in true time.
    pub records: Vec<Record>,
    /// The nodes that did not write or read the last value once the network had healed.
    pub stuck: Vec<usize>,
}

impl Run {
    pub fn audit(&self) -> Audit {
        Audit::of(&self.records, f64::NEG_INFINITY).expect("agents write whole histories")
    }
}

enum Step {
    Arrive { from: usize, datagram: Vec<u8> },
    Begin(Fault),
    End(Fault),
}

#[derive(Default)]
struct Node {
    agent: Option<Agent>,
    stored: Stored,
    fault: Option<Fault>,
    /// What arrived during a pause.
    queued: Vec<(usize, Vec<u8>)>,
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
    records: Vec<Record>,
    /// Every value that was ever stored.
    values: BTreeMap<(Key, Version), Bytes>,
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
            records: Vec::new(),
            values: BTreeMap::new(),
            asked: BTreeMap::new(),
        };
        for key in &self.items {
            let item = Item { version: 1, value: sample_value(0, 1000) };
            world.values.insert((key.clone(), item.version), item.value.clone());
            world.nodes[0].stored.apply(Change::Item(key.clone(), item));
        }
        (0..self.members.len()).for_each(|node| world.start(node));
        for (node, fault, span) in &self.faults {
            world.schedule(span.start, *node, Step::Begin(*fault));
            world.schedule(span.end, *node, Step::End(*fault));
        }
        world.advance(self.duration + RECOVERY);
        let stuck = world.check_progress();
        Run { records: world.records, stuck }
    }
}

impl World<'_> {
    fn check_progress(&mut self) -> Vec<usize> {
        let (key, value) = (item_key(1), Bytes::from("the last word"));
        let write = self.act(0, |agent, now| agent.write(now, key.clone(), value.clone()));
        self.advance(RECOVERY);
        let version = match self.nodes[0].last_outcome.take() {
            Some((ticket, Outcome::Written(version))) if Some(ticket) == write => version,
            _ => return vec![0],
        };
        let last = Item { version, value };
        let readers =
            self.plan.members.iter().enumerate().filter(|(_, m)| matches!(m.role, Role::Cache | Role::Gateway));
        let stuck = readers.map(|(node, _)| node).filter(|&node| {
            self.act(node, |agent, now| agent.read(now, key.clone()));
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
            Step::Arrive { from, datagram } => match self.nodes[node].fault {
                Some(Fault::Pause) => self.nodes[node].queued.push((from, datagram)),
                Some(Fault::Sleep) => {}
                _ => {
                    let hops = node.abs_diff(from) as u8;
                    self.act(node, |agent, now| agent.receive(now, address(from), hops, &datagram));
                }
            },
            Step::Begin(fault) => {
                self.nodes[node].fault = Some(fault);
                match fault {
                    Fault::Crash => self.nodes[node].agent = None,
                    Fault::Sleep => drop(self.act(node, |agent, now| agent.set_carrier(now, false))),
                    Fault::Pause | Fault::Partition => {}
                }
            }
            Step::End(fault) => {
                self.nodes[node].fault = None;
                match fault {
                    Fault::Crash => self.start(node),
                    Fault::Sleep => drop(self.act(node, |agent, now| agent.set_carrier(now, true))),
                    // Scheduled a moment ahead, so that overdue reads come before the invalidations that queued.
                    Fault::Pause | Fault::Partition => {
                        for (from, datagram) in std::mem::take(&mut self.nodes[node].queued) {
                            self.schedule(self.now + Duration::from_millis(1), node, Step::Arrive { from, datagram });
                        }
                    }
                }
            }
        }
    }

    fn start(&mut self, node: usize) {
        let (member, now, session) = (&self.plan.members[node], self.local(node, self.now), self.rng.random());
        let name = format!("node{node}");
        let workload = member.workload.map_or_else(Workload::idle, |shape| {
            let origin = self.local(node, Time(0));
            Workload::synthetic(origin, self.plan.seed, &name, shape).since(now).until(origin + self.plan.duration)
        });
        let key = self.plan.sealed.then(|| SharedKey::derive(b"harness"));
        let stored = &self.nodes[node].stored;
        let setup = AgentSetup {
            name,
            role: member.role,
            scheme: String::new(),
            promise: member.promise,
            machine: (member.build)(now, session, stored),
            link: LinkSetup { key, ..LinkSetup::plain(session, Timing::default().retry) },
            workload,
        };
        self.nodes[node].agent = Some(Agent::start(now, setup, stored));
        self.act(node, |_, _| ());
    }

    /// Lets a node's agent do something, if it is alive, and carries out the effects.
    fn act<T>(&mut self, node: usize, action: impl FnOnce(&mut Agent, Time) -> T) -> Option<T> {
        let (local, seed) = (self.local(node, self.now), self.plan.seed);
        let agent = self.nodes[node].agent.as_mut()?;
        let (result, effects) = (action(agent, local), agent.take_effects());
        for change in effects.changes {
            if let (0, Change::Item(key, item)) = (node, &change) {
                let earlier = self.values.insert((key.clone(), item.version), item.value.clone());
                assert!(earlier.is_none(), "seed {seed}: version {} of {key} was used twice", item.version);
            }
            self.nodes[node].stored.apply(change);
        }
        for mut record in effects.records {
            match &mut record.event {
                Event::Query { id, key } => drop(self.asked.insert((node, *id), key.parse().expect("it was a key"))),
                Event::Update { asked, .. } => *asked = self.global(node, Time((*asked * 1e6) as i64)).seconds(),
                _ => {}
            }
            self.records.push(Record { t: self.now.seconds(), ..record });
        }
        for (to, datagram) in effects.datagrams {
            let reached = |other: &usize| [Destination::One(address(*other)), Destination::Neighbours].contains(&to);
            (0..self.nodes.len()).filter(reached).for_each(|other| self.send(node, other, &datagram));
        }
        for (ticket, outcome) in effects.outcomes {
            if let (Outcome::Read(reading), Some(key)) = (&outcome, self.asked.remove(&(node, ticket))) {
                let value = self.values.get(&(key, reading.item.version)).cloned().unwrap_or_default();
                assert!(reading.item.value == value, "seed {seed}: node {node} read a wrong value");
            }
            self.nodes[node].last_outcome = Some((ticket, outcome));
        }
        Some(result)
    }

    fn send(&mut self, from: usize, to: usize, datagram: &[u8]) {
        let conditions =
            if self.now < Time(0) + self.plan.duration { self.plan.conditions } else { Conditions::LOSSLESS };
        let far = |node: usize| self.nodes[node].fault == Some(Fault::Partition);
        let apart = far(from) != far(to) || !self.plan.are_in_range(self.now, from, to);
        if apart || self.nodes[from].fault == Some(Fault::Sleep) {
            return;
        }
        for _ in 0..1 + usize::from(self.rng.random_bool(conditions.duplication)) {
            let late = if self.rng.random_bool(conditions.reordering) { self.rng.random() } else { 0.0 };
            if !self.rng.random_bool(conditions.loss) {
                let at = self.now + conditions.delay + Conditions::LONGEST_DELAY.mul_f64(late);
                self.schedule(at, to, Step::Arrive { from, datagram: datagram.to_vec() });
            }
        }
    }
}

/// Clocks are an hour apart, so that a scheme that compares them is caught.
fn offset(node: usize) -> i64 {
    node as i64 * 3_600_000_000
}
