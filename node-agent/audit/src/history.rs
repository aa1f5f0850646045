//! Records sorted into reads, updates and traffic.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use node_agent_history::{Event, Promise, Record, Role};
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
    source: Option<&'a str>,
}

impl<'a> History<'a> {
    /// Each node's records must be in the order written. What began before `from` is left out of the figures.
    pub fn new(records: &'a [Record], from: f64) -> Result<Self, Error> {
        let mut history = History::default();
        for record in records {
            history.add(record, record.t >= from)?;
        }
        history.source.ok_or(Error::NoSource)?;
        history.reads.retain(|read| read.asked >= from);
        for read in &mut history.reads {
            if let Outcome::Answered(answer) = &mut read.outcome {
                let staleness = history.timeline.staleness(read.key, answer.version, read.asked, answer.at);
                answer.staleness = staleness.unwrap_or(f64::INFINITY);
            }
        }
        Ok(history)
    }

    fn add(&mut self, Record { t, node: name, event }: &'a Record, counted: bool) -> Result<(), Error> {
        if let Event::Start { role, scheme, promise, .. } = event {
            let sent = self.nodes.get(name.as_str()).map_or_else(Traffic::default, |node| node.sent);
            let (open, asked) = Default::default();
            self.nodes.insert(name, Node { role: *role, scheme, promise: *promise, sent, open, asked });
            if *role == Role::Source {
                if let Some(other) = self.source.replace(name).filter(|other| other != name) {
                    return Err(Error::TwoSources(other.into(), name.clone()));
                }
                self.timeline.restart(*t);
            }
        }
        let node = self.nodes.get_mut(name.as_str()).ok_or_else(|| Error::NoStart(name.clone()))?;
        match event {
            Event::Holds { key, version } => self.timeline.set(key, *t, *version),
            Event::Update { key, version, asked } => {
                self.timeline.set(key, *t, *version);
                self.updates.extend(counted.then_some(Update { asked: *asked, at: *t }));
            }
            Event::Query { id, key } => {
                node.open.insert(*id, self.reads.len());
                let outcome = Outcome::Interrupted;
                self.reads.push(Read { node: name, key, promise: node.promise, asked: *t, previous: None, outcome });
            }
            Event::Answer { id, .. } | Event::Fail { id, .. } => {
                let position = node.open.remove(id).ok_or_else(|| Error::NoQuery(name.clone(), *id))?;
                self.reads[position].outcome = match *event {
                    Event::Answer { version, hit, .. } => {
                        let read = &mut self.reads[position];
                        read.previous = node.asked.insert(read.key, read.asked);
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
