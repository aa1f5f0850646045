//! A frame's way through the world: from a node, into a queue, onto the air, and to the next node.

use std::cmp::Reverse;

use crate::address::GATEWAY_MAC;
use crate::frame::{self, Headers};
use crate::pool::FrameId;
use crate::radio::{Dice, Passage, Waiting};
use crate::{NodeId, Output, Propagation, Reason, Routing, Sighting, Time, World};

/// Bounds the memory that a node with ever new source addresses can take.
const MOST_LEARNT: usize = 1 << 16;

/// A frame that has left its sender.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Arrival {
    pub at: Time,
    order: u64,
    frame: FrameId,
    from: NodeId,
    to: NodeId,
}

impl World {
    /// Takes a frame that node `from` has sent now. Any bytes are fine.
    pub fn ingest(&mut self, from: NodeId, bytes: &[u8], out: &mut impl Output) {
        self.counters.net.frames += 1;
        let Some(headers) = Headers::parse(bytes) else {
            return self.refuse(from, None, bytes, Reason::Malformed, out);
        };
        if headers.housekeeping {
            self.counters.net.housekeeping += 1;
            return;
        }
        if !self.state(from).is_on_air() {
            return self.refuse(from, None, bytes, Reason::Down, out);
        }
        if headers.from_mac != from.mac() {
            self.learn(headers.from_mac, from);
        }
        let nodes = self.keys.len();
        let routed = headers.to_mac == GATEWAY_MAC && self.routing != Routing::None;
        let to = if routed {
            headers.to_ip.and_then(|ip| NodeId::with_ip(ip, nodes))
        } else {
            NodeId::with_mac(headers.to_mac, nodes).or_else(|| self.learnt.get(&headers.to_mac).copied())
        };
        if to.is_none() && !headers.is_broadcast() {
            return self.refuse(from, None, bytes, Reason::NoRoute, out);
        }
        let Some(frame) = self.pool.store(bytes, headers.traffic, to.filter(|_| routed)) else {
            return self.refuse(from, to, bytes, Reason::Overload, out);
        };
        self.counters.net.in_flight += 1;
        match to {
            Some(last) if routed => self.send_toward(frame, from, last, out),
            Some(_) => self.send(frame, from, to, out),
            None => self.broadcast(frame, from, out),
        }
    }

    fn learn(&mut self, mac: [u8; 6], node: NodeId) {
        if self.learnt.len() == MOST_LEARNT {
            self.learnt.clear();
        }
        if mac[0] & 1 == 0 {
            self.learnt.insert(mac, node);
        }
    }

    fn send_toward(&mut self, frame: FrameId, from: NodeId, last: NodeId, out: &mut impl Output) {
        self.keep_sweeping();
        match self.topology.routes.next_hop(from, last) {
            Some(next) => {
                frame::address(&mut self.pool[frame].bytes, from.mac(), next.mac());
                self.send(frame, from, Some(next), out);
            }
            None => self.discard(frame, from, Some(last), self.unless_down(last, Reason::NoRoute), out),
        }
    }

    /// A broadcast goes down each wire, and once onto the air unless the node has nothing but wires.
    fn broadcast(&mut self, frame: FrameId, from: NodeId, out: &mut impl Output) {
        let links = self.topology.links.of(from);
        let wires = links.iter().filter(|link| link.wire.is_some()).count();
        let by_air = wires == 0 || wires < links.len() || self.topology.range(from) > 0.0;
        self.multiply(frame, wires + usize::from(by_air) - 1);
        for at in 0..if wires > 0 { self.topology.links.of(from).len() } else { 0 } {
            let link = &self.topology.links.of(from)[at];
            if link.wire.is_some() {
                self.send(frame, from, Some(link.to), out);
            }
        }
        if by_air {
            self.send(frame, from, None, out);
        }
    }

    /// Queues a frame for one hop, or transmits it at once where there is no rate.
    fn send(&mut self, frame: FrameId, from: NodeId, to: Option<NodeId>, out: &mut impl Output) {
        let links = &self.topology.links;
        let link = to.and_then(|to| links.find(from, to)).map(|at| &links.of(from)[at]);
        let mut waiting = Waiting { frame, from, to, air_time: Time::ZERO, attempts: 0 };
        let Some(rate) = link.map_or(self.radio.rate, |link| self.radio.rate_of(link)) else {
            while self.transmit(waiting, out) {
                waiting.attempts += 1;
            }
            return;
        };
        waiting.air_time = Time::from_seconds(self.pool[frame].bytes.len() as f64 * 8.0 / rate);
        let transmitter = self.air.transmitter(from, link.and_then(|link| link.wire));
        if !self.air.enqueue(self.now, transmitter, waiting, &self.topology) {
            self.discard(frame, from, to, if self.behind { Reason::Overload } else { Reason::Queue }, out);
        }
    }

    pub(crate) fn end_transmission(&mut self, out: &mut impl Output) {
        if let Some((transmitter, waiting)) = self.air.pop_ended() {
            let again = self.transmit(waiting, out);
            self.air.finish(self.now, transmitter, again, &self.topology);
        }
    }

    /// Settles a transmission that ends now. Returns whether the frame is to be sent again.
    fn transmit(&mut self, Waiting { frame, from, to, attempts, .. }: Waiting, out: &mut impl Output) -> bool {
        self.counters.transmit(from, self.pool[frame].traffic, self.pool[frame].bytes.len());
        self.heard_by.clear();
        self.missed_by.clear();
        // Held for the sighting, which needs the outcome.
        self.pool.hold(frame);
        let dropped = match to {
            Some(to) => self.reach_one(frame, from, to, attempts).err(),
            None => self.reach_all(frame, from).err(),
        };
        let retried = dropped == Some(Reason::Loss) && attempts < self.radio.retries && self.is_by_air(from, to);
        let (at, heard_by, missed_by) = (self.now, &self.heard_by[..], &self.missed_by[..]);
        let dropped = dropped.filter(|_| !retried);
        out.sight(&Sighting {
            at,
            from,
            to,
            frame: &self.pool[frame].bytes,
            sent: true,
            dropped,
            retried,
            heard_by,
            missed_by,
        });
        self.pool.release(frame);
        self.counters.net.retries += u64::from(retried);
        if let Some(reason) = dropped {
            self.settle_drop(frame, from, reason);
        }
        retried
    }

    fn is_by_air(&self, from: NodeId, to: Option<NodeId>) -> bool {
        let links = &self.topology.links;
        to.and_then(|to| links.find(from, to)).is_some_and(|at| links.of(from)[at].wire.is_none())
    }

    fn reach_one(&mut self, frame: FrameId, from: NodeId, to: NodeId, attempts: u8) -> Result<(), Reason> {
        let at = self.topology.links.find(from, to).ok_or_else(|| self.unless_down(to, Reason::Range))?;
        let distance = self.relative_distance(from, to);
        let link = &mut self.topology.links.of_mut(from)[at];
        link.recent = link.recent.saturating_add(1);
        link.memory.frames = link.memory.frames.wrapping_add((attempts == 0).into());
        let dice = Dice::unicast([self.keys[from], self.keys[to]], link.memory.frames, attempts);
        let passage = self.radio.pass(self.now, link, false, distance, dice).ok_or(Reason::Loss)?;
        self.depart(frame, from, to, &passage);
        Ok(())
    }

    /// Fails only when nobody is in range; those who lose the frame are counted here.
    fn reach_all(&mut self, frame: FrameId, from: NodeId) -> Result<(), Reason> {
        let listeners = self.topology.links.of(from).iter().filter(|link| link.wire.is_none()).count();
        self.broadcasts[from] += 1;
        self.multiply(frame, listeners.checked_sub(1).ok_or(Reason::Range)?);
        for at in 0..self.topology.links.of(from).len() {
            let to = self.topology.links.of(from)[at].to;
            let distance = self.relative_distance(from, to);
            let link = &mut self.topology.links.of_mut(from)[at];
            if link.wire.is_some() {
                continue;
            }
            link.recent = link.recent.saturating_add(1);
            let dice = Dice::broadcast([self.keys[from], self.keys[to]], self.broadcasts[from]);
            if let Some(passage) = self.radio.pass(self.now, link, true, distance, dice) {
                self.heard_by.push(to);
                self.depart(frame, from, to, &passage);
            } else {
                self.missed_by.push(to);
                self.settle_drop(frame, from, Reason::Loss);
            }
        }
        Ok(())
    }

    /// The distance as a multiple of the sender's range, where the radio cares.
    fn relative_distance(&self, from: NodeId, to: NodeId) -> f64 {
        if self.radio.propagation == Propagation::Disk || self.topology.range(from) == 0.0 {
            return 0.0;
        }
        let [here, there] = [from, to].map(|node| self.topology.position(node, self.now));
        here.distance(there) / self.topology.range(from)
    }

    fn depart(&mut self, frame: FrameId, from: NodeId, to: NodeId, passage: &Passage) {
        let twin = if passage.twice { self.pool.copy(frame) } else { None };
        self.counters.net.copies += u64::from(twin.is_some());
        self.counters.net.in_flight += u64::from(twin.is_some());
        for frame in [Some(frame), twin].into_iter().flatten() {
            self.departures += 1;
            self.arrivals.push(Reverse(Arrival { at: passage.arrives, order: self.departures, frame, from, to }));
        }
    }

    pub(crate) fn arrive(&mut self, Arrival { at, frame, from, to, .. }: Arrival, out: &mut impl Output) {
        if !self.state(to).is_on_air() {
            return self.discard(frame, from, Some(to), Reason::Down, out);
        }
        if self.routing == Routing::CutThrough
            && let Some(last) = self.pool[frame].bound_for.filter(|last| *last != to)
            && frame::relay(&mut self.pool[frame].bytes)
        {
            return self.send_toward(frame, to, last, out);
        }
        self.counters.net.delivered += 1;
        self.counters.nodes[to].delivered += 1;
        self.counters.net.in_flight -= 1;
        out.deliver(at, to, &self.pool[frame].bytes);
        self.pool.release(frame);
    }

    /// Drops what waits at the transmitters of a node that has gone off the air.
    pub(crate) fn silence(&mut self, node: NodeId, out: &mut impl Output) {
        let wires = (0..).zip(&self.topology.wires).filter(|(_, sender)| **sender == node).map(|(wire, _)| Some(wire));
        for wire in wires.chain([None]).collect::<Vec<_>>() {
            for lost in self.air.silence(self.now, self.air.transmitter(node, wire), &self.topology) {
                self.discard(lost.frame, node, lost.to, Reason::Down, out);
            }
        }
    }

    fn unless_down(&self, node: NodeId, reason: Reason) -> Reason {
        if self.state(node).is_on_air() { reason } else { Reason::Down }
    }

    /// Makes `more` further instances of a frame that nobody will rewrite.
    fn multiply(&mut self, frame: FrameId, more: usize) {
        (0..more).for_each(|_| self.pool.hold(frame));
        self.counters.net.copies += more as u64;
        self.counters.net.in_flight += more as u64;
    }

    /// Drops a frame that never entered the pool.
    fn refuse(&mut self, from: NodeId, to: Option<NodeId>, bytes: &[u8], reason: Reason, out: &mut impl Output) {
        out.sight(&unsent(self.now, from, to, bytes, reason));
        self.counters.drop(from, reason, 1);
    }

    /// Drops a frame apart from a transmission.
    fn discard(&mut self, frame: FrameId, from: NodeId, to: Option<NodeId>, reason: Reason, out: &mut impl Output) {
        out.sight(&unsent(self.now, from, to, &self.pool[frame].bytes, reason));
        self.settle_drop(frame, from, reason);
    }

    fn settle_drop(&mut self, frame: FrameId, from: NodeId, reason: Reason) {
        self.counters.drop(from, reason, 1);
        self.counters.net.in_flight -= 1;
        self.pool.release(frame);
    }
}

fn unsent(at: Time, from: NodeId, to: Option<NodeId>, frame: &[u8], reason: Reason) -> Sighting<'_> {
    Sighting { at, from, to, frame, sent: false, dropped: Some(reason), retried: false, heard_by: &[], missed_by: &[] }
}
