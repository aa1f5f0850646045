//! Records sorted into reads, updates and traffic.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::AddAssign;

use node_agent_history::{Break, Event, Promise, Record, Role};
use serde::Serialize;

use crate::Error;
use crate::timeline::Timeline;

/// Messages and their UDP payload.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Traffic {
    /// A message in fragments counts once.
    pub messages: u64,
    /// Without IP and UDP headers.
    pub bytes: u64,
}

impl AddAssign for Traffic {
    fn add_assign(&mut self, more: Traffic) {
        self.messages += more.messages;
        self.bytes += more.bytes;
    }
}

pub(crate) struct Read<'a> {
    pub node: &'a str,
    pub key: &'a str,
    pub promise: Promise,
    pub asked: f64,
    /// When this run of the node last asked for the item and got it.
    pub previous: Option<f64>,
    pub outcome: Outcome,
}

#[derive(Clone, Copy)]
pub(crate) enum Outcome {
    /// The process ended first.
    Interrupted,
    Failed,
    Answered(Answer),
}

#[derive(Clone, Copy)]
pub(crate) struct Answer {
    pub at: f64,
    pub version: u64,
    pub hit: bool,
    /// Seconds; endless for a version that the source had not had.
    pub staleness: f64,
}

impl Read<'_> {
    pub fn answer(&self) -> Option<Answer> {
        if let Outcome::Answered(answer) = self.outcome { Some(answer) } else { None }
    }

    pub fn is_stale(&self) -> bool {
        self.answer().is_some_and(|answer| answer.staleness > self.promise.delta)
    }
}

pub(crate) struct Node<'a> {
    pub role: Role,
    pub scheme: &'a str,
    pub promise: Promise,
    pub sent: Traffic,
    /// The queries of its current run that have no outcome yet, as positions among the reads.
    open: BTreeMap<u64, usize>,
    /// When its current run last asked for each item and got it.
    asked: BTreeMap<&'a str, f64>,
    /// Whether records of its current run are missing, so that an outcome may have no query.
    is_partial: bool,
}

pub(crate) struct Update {
    pub asked: f64,
    pub at: f64,
}

#[derive(Default)]
pub(crate) struct History<'a> {
    pub nodes: BTreeMap<&'a str, Node<'a>>,
    pub reads: Vec<Read<'a>>,
    pub updates: Vec<Update>,
    pub sent: BTreeMap<&'a str, Traffic>,
    pub rejected: BTreeMap<&'a str, u64>,
    pub timeline: Timeline,
    /// Writes that gave an item a version that it had had before, which makes a read of it prove nothing.
    pub reused_versions: usize,
    /// The places at which an agent could not write its records.
    pub gaps: usize,
    /// Reads from before the sources' records begin, or from within δ of that.
    pub unjudged: usize,
    /// The least consistent share of any node's first so many answers under one promise.
    pub lowest_p: Option<f64>,
    /// The keys that each source has had.
    sources: BTreeMap<&'a str, BTreeSet<&'a str>>,
    /// Since when the writes are known, if not from the beginning.
    known_from: Option<f64>,
    /// Positions among the reads, in the order of their answers.
    answered: Vec<usize>,
}

impl<'a> History<'a> {
    /// Each node's records must be in the order written. What began before `from` is left out of the figures.
    pub fn new(records: &'a [Record], from: f64) -> Result<Self, Error> {
        let mut history = History::default();
        for record in records {
            history.add(record, record.t >= from)?;
        }
        history.check_sources()?;
        history.judge_reads();
        history.lowest_p = history.lowest_share();
        history.reads.retain(|read| read.asked >= from);
        let (asked, known_from) = (history.reads.len(), history.known_from);
        history.reads.retain(|read| known_from.is_none_or(|known| read.asked > known + read.promise.delta));
        history.unjudged = asked - history.reads.len();
        Ok(history)
    }

    /// Several sources can be judged together if each has items, and no item that was read is at two.
    fn check_sources(&self) -> Result<(), Error> {
        let read: BTreeSet<_> = self.reads.iter().map(|read| read.key).collect();
        for (position, (one, keys)) in self.sources.iter().enumerate() {
            for (other, others) in self.sources.iter().skip(position + 1) {
                if keys.is_empty() || others.is_empty() || keys.intersection(others).any(|key| read.contains(key)) {
                    return Err(Error::TwoSources(one.to_string(), other.to_string()));
                }
            }
        }
        if self.sources.is_empty() { Err(Error::NoSource) } else { Ok(()) }
    }

    fn judge_reads(&mut self) {
        for read in &mut self.reads {
            if let Outcome::Answered(answer) = &mut read.outcome {
                let staleness = self.timeline.staleness(read.key, answer.version, read.asked, answer.at);
                let earlier = self.known_from.filter(|_| self.timeline.may_precede(read.key, answer.version));
                answer.staleness = staleness.or(earlier.map(|known| read.asked - known)).unwrap_or(f64::INFINITY);
            }
        }
    }

    /// It counts from each node's first answer, so it has no value if any record is missing.
    fn lowest_share(&self) -> Option<f64> {
        if self.known_from.is_some() || self.nodes.values().any(|node| node.is_partial) {
            return None;
        }
        let mut counts = BTreeMap::<_, (u32, u32)>::new();
        let shares = self.answered.iter().map(|&position| {
            let read = &self.reads[position];
            let (consistent, all) =
                counts.entry((read.node, read.promise.delta.to_bits(), read.promise.p.to_bits())).or_default();
            (*consistent, *all) = (*consistent + u32::from(!read.is_stale()), *all + 1);
            f64::from(*consistent) / f64::from(*all)
        });
        shares.min_by(f64::total_cmp)
    }

    fn on_start(&mut self, t: f64, name: &'a str, mut node: Node<'a>, after: Option<Break>) {
        let known = self.nodes.get(name);
        if after == Some(Break::Rotation) && known.is_some() {
            return;
        }
        (node.sent, node.is_partial) = (known.map(|known| known.sent).unwrap_or_default(), after.is_some());
        if node.role == Role::Source {
            // A source has only the items that it goes on to declare.
            for key in self.sources.entry(name).or_default().iter() {
                self.timeline.set(key, t, 0);
            }
            if after.is_some() {
                self.known_from = Some(self.known_from.map_or(t, |known| known.max(t)));
            }
        }
        self.nodes.insert(name, node);
    }

    fn add(&mut self, Record { t, node: name, event }: &'a Record, counted: bool) -> Result<(), Error> {
        if let Event::Start { role, scheme, promise, after, .. } = event {
            let (sent, open, asked) = Default::default();
            let node = Node { role: *role, scheme, promise: *promise, sent, open, asked, is_partial: false };
            self.on_start(*t, name, node, *after);
            self.gaps += usize::from(counted && *after == Some(Break::Gap));
        }
        let node = self.nodes.get_mut(name.as_str()).ok_or_else(|| Error::NoStart(name.clone()))?;
        match event {
            Event::Holds { key, version } | Event::Update { key, version, .. } => {
                // Two sources may have started in the same microsecond, so only a source's own versions can be reused.
                let is_own = !self.sources.entry(name).or_default().insert(key);
                let is_reused = self.timeline.set(key, *t, *version) && is_own;
                if let Event::Update { asked, .. } = *event {
                    self.reused_versions += usize::from(is_reused);
                    self.updates.extend(counted.then_some(Update { asked, at: *t }));
                }
            }
            Event::Query { id, key, promise } => {
                node.open.insert(*id, self.reads.len());
                let (promise, outcome) = (promise.unwrap_or(node.promise), Outcome::Interrupted);
                self.reads.push(Read { node: name, key, promise, asked: *t, previous: None, outcome });
            }
            Event::Answer { id, .. } | Event::Fail { id, .. } if node.is_partial && !node.open.contains_key(id) => {}
            Event::Answer { id, .. } | Event::Fail { id, .. } => {
                let position = node.open.remove(id).ok_or_else(|| Error::NoQuery(name.clone(), *id))?;
                self.reads[position].outcome = match *event {
                    Event::Answer { version, hit, .. } => {
                        let read = &mut self.reads[position];
                        read.previous = node.asked.insert(read.key, read.asked);
                        self.answered.push(position);
                        Outcome::Answered(Answer { at: *t, version, hit, staleness: 0.0 })
                    }
                    _ => Outcome::Failed,
                };
            }
            Event::Sent { message, bytes } if counted => {
                for traffic in [&mut node.sent, self.sent.entry(message).or_default()] {
                    *traffic += Traffic { messages: 1, bytes: *bytes };
                }
            }
            Event::Rejected { counts } if counted => {
                counts.iter().for_each(|(reason, count)| *self.rejected.entry(reason).or_default() += count);
            }
            Event::Start { .. } | Event::Sent { .. } | Event::Rejected { .. } | Event::Stop => {}
        }
        Ok(())
    }
}
