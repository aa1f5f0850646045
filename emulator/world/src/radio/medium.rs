//! Transmit queues, and whose turn it is. Each radio and each direction of a wire is a transmitter.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::pool::FrameId;
use crate::topology::Topology;
use crate::{Medium, NodeId, Time};

/// A frame at a transmitter.
#[derive(Clone, Copy)]
pub(crate) struct Waiting {
    pub frame: FrameId,
    pub from: NodeId,
    /// `None` for a broadcast on the air.
    pub to: Option<NodeId>,
    pub air_time: Time,
    /// How often it was sent already.
    pub attempts: u8,
}

#[derive(Default)]
struct Transmitter {
    /// Frames with their tickets, which give the order of arrival among all transmitters. The first is on the air
    /// while `until` is set.
    queue: VecDeque<(u64, Waiting)>,
    until: Option<Time>,
    /// Carrier sense: how many transmissions it hears, and who hears its own.
    hears: u32,
    heard_by: Vec<NodeId>,
}

pub(crate) struct Air {
    medium: Medium,
    limit: usize,
    /// The radios by node, then the wires.
    transmitters: Vec<Transmitter>,
    radios: usize,
    tickets: u64,
    /// Transmissions by their ends. An entry whose transmitter was silenced is stale.
    ends: BinaryHeap<Reverse<(Time, usize)>>,
    /// The shared channel: whether it is taken, and the radios that want it, by their first frame's ticket.
    taken: bool,
    contenders: BinaryHeap<Reverse<(u64, usize)>>,
}

impl Air {
    pub fn new(medium: Medium, limit: usize, radios: usize, wires: usize) -> Self {
        let transmitters = (0..radios + wires).map(|_| Transmitter::default()).collect();
        Self { medium, limit, transmitters, radios, tickets: 0, ends: [].into(), taken: false, contenders: [].into() }
    }

    /// The number of a node's radio, or of one of its wires.
    pub fn transmitter(&self, node: NodeId, wire: Option<u32>) -> usize {
        wire.map_or(node.index(), |wire| self.radios + wire as usize)
    }

    /// Returns false when the queue is full.
    pub fn enqueue(&mut self, now: Time, at: usize, frame: Waiting, topology: &Topology) -> bool {
        let transmitter = &mut self.transmitters[at];
        if transmitter.queue.len() >= self.limit + usize::from(transmitter.until.is_some()) {
            return false;
        }
        self.tickets += 1;
        transmitter.queue.push_back((self.tickets, frame));
        if transmitter.queue.len() == 1 {
            self.contend(now, at, topology);
        }
        true
    }

    pub fn next_end(&self) -> Time {
        self.ends.peek().map_or(Time::NEVER, |Reverse((at, _))| *at)
    }

    /// The transmission that ends at [`Self::next_end`]. The caller decides its fate and then calls [`Self::finish`].
    pub fn pop_ended(&mut self) -> Option<(usize, Waiting)> {
        let Reverse((end, at)) = self.ends.pop()?;
        let transmitter = &self.transmitters[at];
        transmitter.queue.front().filter(|_| transmitter.until == Some(end)).map(|(_, frame)| (at, *frame))
    }

    /// Frees the air. A frame that is to be sent `again` keeps its place.
    pub fn finish(&mut self, now: Time, at: usize, again: bool, topology: &Topology) {
        let queue = &mut self.transmitters[at].queue;
        match queue.front_mut() {
            Some((_, frame)) if again => frame.attempts += 1,
            _ => drop(queue.pop_front()),
        }
        self.release(now, at, topology);
    }

    /// Takes all frames from a transmitter, the one on the air too.
    pub fn silence(&mut self, now: Time, at: usize, topology: &Topology) -> impl Iterator<Item = Waiting> + use<> {
        let lost = std::mem::take(&mut self.transmitters[at].queue);
        self.contenders.retain(|Reverse((_, radio))| *radio != at);
        if self.transmitters[at].until.is_some() {
            self.release(now, at, topology);
        }
        lost.into_iter().map(|(_, frame)| frame)
    }

    fn medium_of(&self, at: usize) -> Medium {
        if at < self.radios { self.medium } else { Medium::PerNode }
    }

    fn release(&mut self, now: Time, at: usize, topology: &Topology) {
        self.transmitters[at].until = None;
        match self.medium_of(at) {
            Medium::PerNode => self.contend(now, at, topology),
            Medium::Shared => {
                self.taken = false;
                self.contend(now, at, topology);
            }
            Medium::CarrierSense => {
                let listeners = self.transmitters[at].heard_by.len();
                for index in 0..listeners {
                    let listener = self.transmitters[at].heard_by[index].index();
                    self.transmitters[listener].hears -= 1;
                    self.line_up(listener);
                }
                self.contend(now, at, topology);
            }
        }
    }

    fn line_up(&mut self, at: usize) {
        if let Some((ticket, _)) = self.transmitters[at].queue.front() {
            self.contenders.push(Reverse((*ticket, at)));
        }
    }

    /// Lets `at` and whoever else is lined up transmit, oldest frame first, as far as the medium allows.
    fn contend(&mut self, now: Time, at: usize, topology: &Topology) {
        let medium = self.medium_of(at);
        if medium == Medium::PerNode {
            return self.begin(now, at);
        }
        self.line_up(at);
        while !self.taken
            && let Some(Reverse((_, next))) = self.contenders.pop()
        {
            if medium == Medium::Shared {
                self.taken = true;
                self.begin(now, next);
            } else if self.transmitters[next].hears == 0 && self.transmitters[next].until.is_none() {
                let mut listeners = std::mem::take(&mut self.transmitters[next].heard_by);
                listeners.clear();
                listeners.extend(topology.within_earshot(NodeId(next as u16)));
                listeners.iter().for_each(|&listener| self.transmitters[listener].hears += 1);
                self.transmitters[next].heard_by = listeners;
                self.begin(now, next);
            }
        }
    }

    fn begin(&mut self, now: Time, at: usize) {
        let transmitter = &mut self.transmitters[at];
        if let Some((_, frame)) = transmitter.queue.front() {
            transmitter.until = Some(now + frame.air_time);
            self.ends.push(Reverse((now + frame.air_time, at)));
        }
    }
}
