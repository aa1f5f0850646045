//! Who hears whom. Distance, cells, wires, contacts and faults each have a say; [`Topology::decide`] weighs them, and
//! the links and the routes follow.

mod faults;
mod grid;
mod links;
mod proximity;
mod routes;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use hoptap_mobility::Point;

pub(crate) use self::links::{Link, Links};
pub(crate) use self::proximity::Reach;
use self::proximity::{Crossing, Proximity};
use self::routes::Routes;
use crate::{Change, Contact, LinkRule, LinkSettings, NodeId, NodeSpec, Output, Time};

/// What the faults and its trace have done to a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NodeState {
    /// It has crashed and not restarted.
    pub crashed: bool,
    pub paused: bool,
    /// Its carrier is off.
    pub asleep: bool,
    /// Its trace does not have it on the map.
    pub absent: bool,
}

impl NodeState {
    /// Whether it sends and receives.
    pub fn is_on_air(self) -> bool {
        !(self.crashed || self.asleep || self.absent)
    }
}

/// What is said about one direction of a pair, apart from its distance.
#[derive(Clone, Copy, Default)]
struct Rule {
    wire: Option<u32>,
    scenario: LinkSettings,
    fault: LinkSettings,
    in_contact: bool,
}

#[derive(Clone, Default)]
struct Member {
    state: NodeState,
    /// Its side of the partition.
    side: usize,
    /// The nodes that it shares a rule with.
    ruled: Vec<NodeId>,
    /// For a host in a cell: the stations that it may use, in order, and the one that it does.
    stations: Arc<[NodeId]>,
    station: Option<NodeId>,
    is_station: bool,
}

pub(crate) struct Topology {
    pub links: Links,
    pub routes: Routes,
    /// The sender of each wire.
    pub wires: Vec<NodeId>,
    /// Links that came or went after time 0.
    pub changes: u64,
    proximity: Proximity,
    members: Vec<Member>,
    rules: HashMap<(NodeId, NodeId), Rule>,
    cuts: BTreeSet<(NodeId, NodeId)>,
    /// Latest first.
    contacts: Vec<Contact>,
    hosts: Vec<NodeId>,
}

impl Topology {
    pub fn new(nodes: Vec<NodeSpec>, rules: &[LinkRule], mut contacts: Vec<Contact>, fringe: f64) -> Self {
        let count = nodes.len();
        let mut members = vec![Member::default(); count];
        for (node, spec) in NodeId::all(count).zip(&nodes) {
            members[node].stations = spec.stations.clone();
            spec.stations.iter().for_each(|&station| members[station].is_station = true);
        }
        let proximity = Proximity::new(nodes.into_iter().map(|node| (node.motion, node.range)), fringe);
        NodeId::all(count).for_each(|node| members[node].state.absent = !proximity.is_present(node));
        contacts.reverse();
        let mut topology = Self {
            links: Links::new(count),
            routes: Routes::new(count),
            wires: Vec::new(),
            changes: 0,
            hosts: NodeId::all(count).filter(|&node| !members[node].stations.is_empty()).collect(),
            proximity,
            members,
            rules: HashMap::new(),
            cuts: BTreeSet::new(),
            contacts,
        };
        for &LinkRule { from, to, wired, settings } in rules {
            let next_wire = topology.wires.len() as u32;
            let rule = topology.rule_mut(from, to);
            rule.scenario = settings.over(rule.scenario);
            if wired && *rule.wire.get_or_insert(next_wire) == next_wire {
                topology.wires.push(from);
            }
        }
        topology
    }

    /// Brings up the links that distance has no say in.
    pub fn start(&mut self, out: &mut impl Output) {
        for a in self.nodes() {
            for b in self.members[a].ruled.clone().into_iter().filter(|b| a < *b) {
                self.refresh_pair(Time::ZERO, a, b, out);
            }
        }
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        NodeId::all(self.members.len())
    }

    pub fn state(&self, node: NodeId) -> NodeState {
        self.members[node].state
    }

    pub fn position(&self, node: NodeId, now: Time) -> Point {
        self.proximity.position(node, now)
    }

    pub fn range(&self, node: NodeId) -> f64 {
        self.proximity.range(node)
    }

    /// The nodes whose radios pick up this one's, whether or not they have a link with it. Some may come twice.
    pub fn sensed_by(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let near = self.proximity.near(node).iter().filter(|(_, [there, _])| *there == Reach::InRange);
        let linked = self.links.of(node).iter().filter(|link| link.wire.is_none() && link.reach == Reach::InRange);
        near.map(|(other, _)| *other).chain(linked.map(|link| link.to))
    }

    /// The overrides of one direction of a link, and its number if it is a wire, whether or not it is up.
    pub fn settings(&self, from: NodeId, to: NodeId) -> (LinkSettings, Option<u32>) {
        let rule = self.rules.get(&(from, to)).copied().unwrap_or_default();
        (rule.fault.over(rule.scenario), rule.wire)
    }

    pub fn next_at(&self) -> Time {
        self.proximity.next_at().min(self.contacts.last().map_or(Time::NEVER, |contact| contact.at))
    }

    /// Makes the change that is due at [`Self::next_at`]. Returns a node that it took off the air.
    pub fn step(&mut self, out: &mut impl Output) -> Option<NodeId> {
        let now = self.next_at();
        if let Some(Contact { pair: [a, b], up, .. }) = self.contacts.pop_if(|contact| contact.at == now) {
            self.rule_mut(a, b).in_contact = up;
            self.rule_mut(b, a).in_contact = up;
            self.refresh_pair(now, a, b, out);
            return None;
        }
        match self.proximity.step() {
            Some(Crossing::Pair([a, b], _)) => self.refresh_cell_pair(now, a, b, out),
            Some(Crossing::Presence(node, present)) => {
                self.members[node].state.absent = !present;
                self.refresh_node(now, node, out);
                return (!present).then_some(node);
            }
            // A new window, at which hosts look for a nearer station.
            None if now > Time::ZERO => self.attach_all(now, out),
            None => {}
        }
        None
    }

    /// How well `from` reaches `to`, given how well it does by distance.
    fn decide(&self, from: NodeId, to: NodeId, rule: &Rule, by_distance: Reach) -> Reach {
        let (sender, receiver) = (&self.members[from], &self.members[to]);
        let on_air = sender.state.is_on_air() && receiver.state.is_on_air();
        if !on_air || sender.side != receiver.side || self.cuts.contains(&(from, to)) {
            return Reach::None;
        }
        let in_a_cell = |member: &Member| member.is_station || !member.stations.is_empty();
        let attached = sender.station == Some(to) || receiver.station == Some(from);
        match rule.fault.over(rule.scenario).up {
            Some(false) => Reach::None,
            Some(true) => Reach::InRange,
            None if rule.wire.is_some() || rule.in_contact => Reach::InRange,
            None if (in_a_cell(sender) || in_a_cell(receiver)) && !attached => Reach::None,
            None => by_distance,
        }
    }

    fn refresh_pair(&mut self, now: Time, a: NodeId, b: NodeId, out: &mut impl Output) {
        let [there, back] = self.proximity.reach(a, b);
        let changes = [(a, b, there), (b, a, back)].map(|(from, to, by_distance)| {
            let rule = self.rules.get(&(from, to)).copied().unwrap_or_default();
            let reach = self.decide(from, to, &rule, by_distance);
            let was = self.links.set(from, to, reach, rule.wire, rule.fault.over(rule.scenario));
            let up = reach == Reach::InRange;
            match (was == Reach::InRange, up) {
                (false, true) => self.routes.add(from, to),
                (true, false) => self.routes.remove(from, to),
                _ => return None,
            }
            Some((from, to, up))
        });
        let one_way = !matches!(changes, [Some((_, _, there)), Some((_, _, back))] if there == back);
        for (from, to, up) in changes.into_iter().flatten().take(if one_way { 2 } else { 1 }) {
            self.changes += u64::from(now > Time::ZERO);
            out.change(now, Change::Link { from, to, up, one_way });
        }
    }

    /// As [`Self::refresh_pair`], where the change may also make a host of the two choose again.
    fn refresh_cell_pair(&mut self, now: Time, a: NodeId, b: NodeId, out: &mut impl Output) {
        for (host, station) in [(a, b), (b, a)] {
            if self.members[station].is_station && !self.members[host].stations.is_empty() {
                self.attach(now, host, out);
            }
        }
        self.refresh_pair(now, a, b, out);
    }

    fn refresh_node(&mut self, now: Time, node: NodeId, out: &mut impl Output) {
        let near = self.proximity.near(node).iter().map(|(other, _)| other);
        for other in near.chain(&self.members[node].ruled).copied().collect::<Vec<_>>() {
            self.refresh_cell_pair(now, node, other, out);
        }
    }

    fn attach_all(&mut self, now: Time, out: &mut impl Output) {
        (0..self.hosts.len()).for_each(|at| self.attach(now, self.hosts[at], out));
    }

    /// Attaches a host to the nearest of its stations that it hears.
    fn attach(&mut self, now: Time, host: NodeId, out: &mut impl Output) {
        let (member, here) = (&self.members[host], self.position(host, now));
        let heard = self.proximity.near(host).iter().filter(|(other, [_, back])| {
            let station = &self.members[*other];
            let usable = station.state.is_on_air() && station.side == member.side;
            *back == Reach::InRange && usable && member.stations.binary_search(other).is_ok()
        });
        let distances = heard.map(|&(station, _)| (self.position(station, now).distance(here), station));
        let nearest = distances.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, station)| station);
        let before = std::mem::replace(&mut self.members[host].station, nearest);
        if before != nearest {
            before.into_iter().chain(nearest).for_each(|station| self.refresh_pair(now, host, station, out));
        }
    }

    fn rule_mut(&mut self, from: NodeId, to: NodeId) -> &mut Rule {
        if !self.rules.contains_key(&(from, to)) && !self.rules.contains_key(&(to, from)) {
            self.members[from].ruled.push(to);
            self.members[to].ruled.push(from);
        }
        self.rules.entry((from, to)).or_default()
    }
}
