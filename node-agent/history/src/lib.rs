//! The history: what an agent saw and did, one JSON object to a line.
//!
//! This is all that the agents and their auditor have in common. Times are seconds on the agent's clock.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

/// The version of the format, which every [`Event::Start`] states.
pub const FORMAT: u32 = 1;

/// The name of a history file, unless the agent is told another.
pub const FILE_NAME: &str = "history.jsonl";

/// Where a history file goes when a new one is begun.
pub fn rotated(path: &Path) -> PathBuf {
    path.with_added_extension("1")
}

/// One line of a history.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The instant at which the event was decided.
    pub t: f64,
    pub node: String,
    #[serde(flatten)]
    pub event: Event,
}

impl Record {
    /// Appends the record and a line break.
    pub fn write_line(&self, out: &mut Vec<u8>) {
        serde_json::to_writer(&mut *out, self).expect("a record has only text keys, and a vector takes any write");
        out.push(b'\n');
    }
}

/// An agent's place in the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Owns the items and takes the writes.
    Source,
    /// A cache that serves other caches.
    Gateway,
    /// Relays between the source and the hosts of a cell, and holds no copies.
    Station,
    /// A cache that serves only its own applications.
    Cache,
}

/// What a cache's reads are judged by: a share `p` of them is at most `delta` seconds stale.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Promise {
    /// The staleness that still counts as consistent.
    pub delta: f64,
    /// The share of answered reads that is consistent; 0 for a scheme that promises nothing.
    pub p: f64,
}

/// Why the records of one run begin again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Break {
    /// The records before it are in another file.
    Rotation,
    /// Records could not be written, and are lost.
    Gap,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    /// The process started. Whatever its predecessor left unfinished stays so.
    Start {
        /// Always [`FORMAT`].
        format: u32,
        role: Role,
        /// Its scheme, or those it serves.
        scheme: String,
        /// What it promises its readers.
        promise: Promise,
        /// Present if the process did not start, and only says again who it is.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        after: Option<Break>,
    },
    /// A source started with this item.
    Holds {
        key: String,
        version: u64,
    },
    /// A write took effect. A deletion has version 0.
    Update {
        key: String,
        version: u64,
        /// When the write was asked for.
        asked: f64,
    },
    Query {
        /// Names the read until the next start.
        id: u64,
        key: String,
        /// The promise for this item, if it is not that of the start.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        promise: Option<Promise>,
    },
    Answer {
        id: u64,
        /// The version that was served; 0 says that there is no such item.
        version: u64,
        /// Whether the copy at hand was served without asking for it.
        hit: bool,
    },
    Fail {
        id: u64,
        reason: String,
    },
    Sent {
        message: String,
        /// The UDP payload of all its datagrams.
        bytes: u64,
    },
    /// Datagrams were dropped since the last such record.
    Rejected {
        /// How many, by reason.
        counts: BTreeMap<String, u64>,
    },
    /// The process ended in good order.
    Stop,
}
