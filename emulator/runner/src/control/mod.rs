//! The control socket of a live run: one JSON request on a line, and one JSON answer on a line.
//!
//! Each run listens in a folder that only its user can enter. [`runs`] finds the live ones, and a [`Client`] talks to
//! one.

mod client;
mod directory;
pub(crate) mod server;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::Value;

pub use self::client::{Client, ControlError, runs};
pub(crate) use self::directory::{DIRECTORY_VARIABLE, directory};

/// The version of the requests and answers.
pub const VERSION: u32 = 1;
/// Names the run for commands inside it, and for anyone who exports it.
pub const RUN_VARIABLE: &str = "HOPTAP_RUN";

/// What can be asked of a run. The answer is `{"ok": ...}` or `{"error": "...", "mend": "..."}`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
#[allow(missing_docs, reason = "each variant's comment covers its fields")]
pub enum Request {
    /// Answers with a [`Status`].
    Status {},
    /// Answers with a [`NodeView`] of each of these nodes or groups, or of all.
    Nodes {
        #[serde(default)]
        nodes: Vec<String>,
    },
    /// Answers with the names along the least-hop path, or null.
    Route { from: String, to: String },
    /// Answers with the emulator's metrics so far.
    Counters {},
    /// Applies an `[[events]]` table that has no time, and answers once it has taken effect.
    Fault { fault: Value },
    /// Answers with an [`Entrance`].
    Enter { node: String },
    /// After the answer, the socket carries pcapng of these nodes or groups, or of all.
    Capture {
        #[serde(default)]
        nodes: Vec<String>,
    },
    /// Ends the run as Ctrl-C does.
    Stop {},
}

/// A live run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Status {
    /// The protocol's version.
    pub version: u32,
    /// What `--run` takes.
    pub id: String,
    /// The scenario's name.
    pub scenario: String,
    /// The run folder.
    pub folder: PathBuf,
    /// How many nodes it has.
    pub nodes: usize,
    /// Scenario seconds so far.
    pub time: f64,
    /// Scenario seconds in all, if it has an end.
    pub duration: Option<f64>,
}

/// A node at one instant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NodeView {
    /// Its name and counters.
    #[serde(flatten)]
    pub counters: hoptap_record::NodeSummary,
    /// Its group.
    pub group: String,
    /// Its IPv4 address.
    pub ipv4: String,
    /// Its IPv6 address.
    pub ipv6: String,
    /// `up`, `crashed`, `absent`, `asleep` or `paused`.
    pub state: String,
    /// `[x, y, z]`, unless it is absent.
    pub position: Option<[f64; 3]>,
    /// The nodes that hear it.
    pub neighbours: Vec<String>,
}

/// How to join a node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entrance {
    /// A process whose namespaces and working folder are the node's.
    pub pid: u32,
    /// What the node's commands have in their environment, beside the run's own.
    pub environment: Vec<(String, String)>,
}
