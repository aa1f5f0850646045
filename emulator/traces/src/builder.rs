//! A trace while it is read: in the file's own order and units, and within the limits.

use std::borrow::Cow;
use std::collections::HashMap;

use hoptap_input::{InputError, quoted};
use hoptap_mobility::{Point, Waypoint};

use crate::{Contact, Coordinates, TimeUnit, TraceLink, limits};

/// The z of a waypoint for which the file gives none. It is filled in from the node's other waypoints.
pub(crate) const NO_ALTITUDE: f64 = f64::NAN;

/// Invalid records are skipped in a file with at least this many valid ones, up to one, or one in `INVALID_SHARE`.
const LARGE_FILE: usize = 9;
const INVALID_SHARE: usize = 50;

#[derive(Default)]
pub(crate) struct Builder {
    pub nodes: Vec<Node>,
    pub links: Vec<TraceLink>,
    pub contacts: Vec<Contact>,
    pub notes: Notes,
    /// What the file says that x and y are.
    pub coordinates: Option<Coordinates>,
    pub clock: Clock,
    /// The unit of the times, where they are not seconds.
    pub time_unit: Option<TimeUnit>,
    /// Which column or field became what, and in which unit.
    pub columns: Vec<String>,
    /// The times at which the file lists every node that exists, if it is such a file.
    pub steps: Vec<f64>,
    index: HashMap<String, usize>,
    records: usize,
    /// The count of invalid records, and the first one's error.
    invalid: Option<(usize, InputError)>,
}

pub(crate) struct Node {
    pub id: String,
    pub path: Vec<Waypoint>,
}

/// What the builder's times count.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Clock {
    /// Numbers as the file has them.
    #[default]
    Unstated,
    /// Seconds, from the start or from 1970.
    Seconds,
    /// Times that come from dates or times of day.
    Calendar,
}

/// Ids that differ only in the kind of a space or the width of a character are one id, typed twice.
fn key(id: &str) -> Cow<'_, str> {
    let plain = |c: char| match c {
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        _ if c.is_whitespace() && !c.is_control() => ' ',
        _ => c,
    };
    if id.is_ascii() { id.into() } else { id.chars().map(plain).collect() }
}

impl Builder {
    pub fn find(&self, id: &str) -> Option<usize> {
        self.index.get(&*key(id)).copied()
    }

    /// The index of the node with this id, which is created if it is new.
    pub fn node(&mut self, id: &str) -> Result<usize, InputError> {
        if let Some(known) = self.find(id) {
            return Ok(known);
        }
        if id.is_empty() || id.len() > limits::ID_BYTES || id.contains(char::is_control) {
            return Err(InputError::new(format!("{} cannot be a node's id", quoted(id)))
                .fix(format!("an id is one line of 1 to {} bytes", limits::ID_BYTES)));
        }
        if self.nodes.len() == limits::NODES {
            return Err(limits::exceeded(limits::NODES, "nodes"));
        }
        self.index.insert(key(id).into_owned(), self.nodes.len());
        let plain = Some(key(id)).filter(|key| key.bytes().all(|byte| byte.is_ascii_digit()));
        self.nodes.push(Node { id: plain.unwrap_or(id.into()).into_owned(), path: Vec::new() });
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

    /// Adds a whole path as a new node. A name that is missing or taken is made from `number`.
    pub fn track(&mut self, name: &str, number: usize, path: Vec<Waypoint>) -> Result<(), InputError> {
        let mut id = name.split_whitespace().collect::<Vec<_>>().join(" ");
        if id.is_empty() {
            id = number.to_string();
        }
        while self.find(&id).is_some() {
            id = format!("{id}-{number}");
            self.notes.count_node("put the track's number after names that repeat", &id);
        }
        let node = self.node(&id)?;
        self.nodes[node].path = path;
        Ok(())
    }

    /// Only for a trace without links and contacts, which hold the nodes' indices.
    pub fn remove_nodes_without_path(&mut self) {
        self.nodes.retain(|node| !node.path.is_empty());
        self.index = self.nodes.iter().enumerate().map(|(index, node)| (key(&node.id).into_owned(), index)).collect();
    }

    pub fn waypoints(&self) -> impl Iterator<Item = &Waypoint> {
        self.nodes.iter().flat_map(|node| &node.path)
    }

    pub fn times(&mut self) -> impl Iterator<Item = &mut f64> {
        let waypoints = self.nodes.iter_mut().flat_map(|node| &mut node.path).map(|waypoint| &mut waypoint.at);
        waypoints.chain(self.contacts.iter_mut().map(|contact| &mut contact.at)).chain(&mut self.steps)
    }

    /// Puts off one record's error until [`Self::check_invalid`] knows how large the file is.
    pub fn tolerate(&mut self, outcome: Result<(), InputError>) -> Result<(), InputError> {
        let Err(error) = outcome else { return Ok(()) };
        if self.records > limits::RECORDS || self.nodes.len() == limits::NODES {
            return Err(error);
        }
        let (count, first) = self.invalid.get_or_insert((0, error));
        *count += 1;
        if *count > self.records.max(1000) { Err(first.clone()) } else { Ok(()) }
    }

    /// Notes a few invalid records among many. More than a few mean that the file is not what it was taken for.
    pub fn check_invalid(&mut self) -> Result<(), InputError> {
        let Some((count, first)) = self.invalid.take() else { return Ok(()) };
        if self.records < LARGE_FILE || count > (self.records / INVALID_SHARE).max(1) {
            return Err(first);
        }
        let place = first.line().map_or(String::new(), |line| format!(" at line {line}"));
        self.notes.add(format!("skipped records that cannot be read: {count}, first{place}: {}", first.message()));
        Ok(())
    }
}

/// What was skipped or assumed. Things that repeat are counted, so that a large file gives few notes.
#[derive(Default)]
pub(crate) struct Notes {
    /// What the numbers of rows count, if not lines.
    pub numbered: Option<&'static str>,
    sentences: Vec<String>,
    counted: Vec<Counted>,
}

const MERGED_SENTENCES: usize = 20;

struct Counted {
    what: &'static str,
    count: usize,
    first: String,
}

impl Notes {
    pub fn add(&mut self, sentence: impl Into<String>) {
        self.sentences.push(sentence.into());
    }

    /// Counts one more of `what`, such as "skipped rows without a position". `place` is asked for the first only.
    pub fn count(&mut self, what: &'static str, place: impl FnOnce() -> String) {
        match self.counted.iter_mut().find(|counted| counted.what == what) {
            Some(counted) => counted.count += 1,
            None => self.counted.push(Counted { what, count: 1, first: place() }),
        }
    }

    pub fn count_line(&mut self, what: &'static str, line: usize) {
        let numbered = self.numbered.unwrap_or("line");
        self.count(what, || format!("{numbered} {line}"));
    }

    pub fn count_node(&mut self, what: &'static str, id: &str) {
        self.count(what, || format!("node {}", quoted(id)));
    }

    pub fn append(&mut self, other: Self) {
        self.counted.extend(other.counted);
        self.sentences.extend(other.sentences);
    }

    /// Takes in the notes of one of several files. A note that many files share stands once.
    pub fn merge(&mut self, other: Self, file: &str) {
        for Counted { what, count, first } in other.counted {
            match self.counted.iter_mut().find(|counted| counted.what == what) {
                Some(counted) => counted.count += count,
                None => self.counted.push(Counted { what, count, first: format!("{first} of {file}") }),
            }
        }
        for sentence in other.sentences {
            if self.sentences.iter().any(|known| known.ends_with(&sentence)) {
                continue;
            }
            if self.sentences.len() < MERGED_SENTENCES {
                self.sentences.push(format!("{file}: {sentence}"));
            } else {
                self.count("further notes", || file.to_owned());
            }
        }
    }

    pub fn into_sentences(self) -> Vec<String> {
        let counted =
            self.counted.into_iter().map(|Counted { what, count, first }| format!("{what}: {count}, first at {first}"));
        counted.chain(self.sentences).map(|note| note.replace(char::is_control, " ")).collect()
    }
}
