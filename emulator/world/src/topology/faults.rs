//! What each fault verb does to the topology.

use hoptap_mobility::{Motion, Point, Waypoint};

use super::{NodeState, Topology};
use crate::{Change, Fault, LinkSettings, NodeId, NodeVerb, Output, Time};

impl Topology {
    /// Applies a fault, and reports it ahead of the link changes that it causes, unless it changes nothing.
    pub fn apply(&mut self, now: Time, fault: &Fault, out: &mut impl Output) {
        if *fault == Fault::HealAll {
            self.apply(now, &Fault::HealPartition, out);
            return self
                .cuts
                .clone()
                .into_iter()
                .for_each(|(from, to)| self.apply(now, &Fault::HealCut { from, to }, out));
        }
        if !self.record(now, fault) {
            return;
        }
        out.change(now, Change::Fault(fault.clone()));
        match *fault {
            Fault::Node(_, node) => self.refresh_node(now, node, out),
            Fault::Partition(_) | Fault::HealPartition => self.nodes().for_each(|n| self.refresh_node(now, n, out)),
            Fault::Cut { from, to } | Fault::HealCut { from, to } | Fault::Link { from, to, .. } => {
                self.refresh_pair(now, from, to, out);
            }
            Fault::Move { .. } | Fault::HealAll => {}
        }
    }

    /// Returns whether anything changed.
    fn record(&mut self, now: Time, fault: &Fault) -> bool {
        match *fault {
            Fault::Node(verb, node) => {
                let state = &mut self.members[node].state;
                let before = std::mem::replace(state, after(*state, verb));
                before != *state
            }
            Fault::Partition(ref sides) => self.split(sides),
            Fault::HealPartition | Fault::HealAll => self.split(&[]),
            Fault::Cut { from, to } => self.cuts.insert((from, to)),
            Fault::HealCut { from, to } => self.cuts.remove(&(from, to)),
            Fault::Move { node, to, speed } => {
                self.proximity.redirect(now, node, journey(now.seconds(), self.position(node, now), to, speed));
                true
            }
            Fault::Link { from, to, settings } => {
                let current = &mut self.rule_mut(from, to).fault;
                let new = settings.map_or_else(LinkSettings::default, |settings| settings.over(*current));
                std::mem::replace(current, new) != new
            }
        }
    }

    fn split(&mut self, sides: &[Vec<NodeId>]) -> bool {
        let mut side_of = vec![0; self.members.len()];
        for (side, nodes) in sides.iter().enumerate() {
            nodes.iter().for_each(|&node| side_of[node] = side + 1);
        }
        let members = self.members.iter_mut().zip(side_of);
        members.fold(false, |changed, (member, side)| (std::mem::replace(&mut member.side, side) != side) | changed)
    }
}

fn after(state: NodeState, verb: NodeVerb) -> NodeState {
    match verb {
        NodeVerb::Crash => NodeState { crashed: true, paused: false, ..state },
        NodeVerb::Restart => NodeState { crashed: false, ..state },
        NodeVerb::Pause => NodeState { paused: !state.crashed, ..state },
        NodeVerb::Resume => NodeState { paused: false, ..state },
        NodeVerb::Sleep => NodeState { asleep: true, ..state },
        NodeVerb::Wake => NodeState { asleep: false, ..state },
    }
}

fn journey(now: f64, from: Point, to: Point, speed: Option<f64>) -> Motion {
    let Some(speed) = speed else { return Motion::fixed(to) };
    let stops = [(now, from), (now + from.distance(to) / speed, to)];
    Motion::through(stops.map(|(at, position)| Waypoint { at, position, present: true }).into())
}
