//! A trace while it is read: in the file's own order and units, and within the limits.

use std::collections::HashMap;

use hoptap_input::{InputError, quoted};
use hoptap_mobility::{Point, Waypoint};

use crate::{Contact, Coordinates, TraceLink, limits};

/// The z of a waypoint for which the file gives none. It is filled in from the node's other waypoints.
pub(crate) const NO_ALTITUDE: f64 = f64::NAN;

#[derive(Default)]
pub(crate) struct Draft {
    pub nodes: Vec<Node>,
    pub links: Vec<TraceLink>,
    pub contacts: Vec<Contact>,
    pub notes: Notes,
    /// What the file says that x and y are.
    pub coordinates: Option<Coordinates>,
    pub clock: Clock,
    /// The times at which the file lists every node that exists, if it is such a file.
    pub steps: Vec<f64>,
    index: HashMap<String, usize>,
    records: usize,
}

pub(crate) struct Node {
    pub id: String,
    pub path: Vec<Waypoint>,
}

/// What the draft's times count.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Clock {
    /// Numbers as the file has them.
    #[default]
    Unstated,
    /// Seconds, from the start or from 1970.
    Seconds,
    /// Seconds that come from dates or times of day.
    Calendar,
}

impl Draft {
    pub fn find(&self, id: &str) -> Option<usize> {
        self.index.get(id).copied()
    }

    /// The index of the node with this id, which is created if it is new.
    pub fn node(&mut self, id: &str) -> Result<usize, InputError> {
        if let Some(known) = self.find(id) {
            return Ok(known);
        }
        if id.is_empty() || id.len() > limits::ID_BYTES || id.contains(char::is_control) {
            return Err(InputError::new(format!("{} cannot be a node's id", quoted(id)))
                .mend(format!("an id is one line of 1 to {} bytes", limits::ID_BYTES)));
        }
        if self.nodes.len() == limits::NODES {
            return Err(limits::exceeded(limits::NODES, "nodes"));
        }
        self.index.insert(id.to_owned(), self.nodes.len());
        self.nodes.push(Node { id: id.to_owned(), path: Vec::new() });
        Ok(self.nodes.len() - 1)
    }

    pub fn waypoint(&mut self, node: usize, at: f64, position: Point) -> Result<(), InputError> {
        self.count_records(1)?;
        self.nodes[node].path.push(Waypoint::new(at, position));
        Ok(())
    }

    /// To be called for whatever else a reader keeps.
    pub fn count_records(&mut self, count: usize) -> Result<(), InputError> {
        self.records += count;
        if self.records > limits::RECORDS {
            Err(limits::exceeded(limits::RECORDS, "waypoints or events"))
        } else {
            Ok(())
        }
    }
}

/// What was skipped or assumed. Things that repeat are counted, so that a large file gives few notes.
#[derive(Default)]
pub(crate) struct Notes {
    said: Vec<String>,
    counted: Vec<Tally>,
}

struct Tally {
    what: &'static str,
    count: usize,
    first: String,
}

impl Notes {
    pub fn say(&mut self, sentence: impl Into<String>) {
        self.said.push(sentence.into());
    }

    /// Counts one more of `what`, such as "skipped rows without a position". `place` is asked for the first only.
    pub fn count(&mut self, what: &'static str, place: impl FnOnce() -> String) {
        match self.counted.iter_mut().find(|tally| tally.what == what) {
            Some(tally) => tally.count += 1,
            None => self.counted.push(Tally { what, count: 1, first: place() }),
        }
    }

    pub fn count_line(&mut self, what: &'static str, line: usize) {
        self.count(what, || format!("line {line}"));
    }

    pub fn count_node(&mut self, what: &'static str, id: &str) {
        self.count(what, || format!("node {}", quoted(id)));
    }

    pub fn into_sentences(self) -> Vec<String> {
        let counted =
            self.counted.into_iter().map(|Tally { what, count, first }| format!("{what}: {count}, first at {first}"));
        counted.chain(self.said).collect()
    }
}
