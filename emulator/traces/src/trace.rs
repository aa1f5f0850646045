//! What a trace holds once it is read.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use hoptap_mobility::{Motion, Point, Waypoint};

use crate::Format;

/// A file's nodes with their paths, fixed links or contacts, in seconds and metres.
#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    /// Of several files, the first one's.
    pub format: Format,
    /// The files that were read.
    pub files: Vec<PathBuf>,
    /// Which column became what, and in which unit, a phrase each.
    pub columns: Vec<String>,
    /// At least one, in the natural order of their ids: `car2` before `car10`.
    pub nodes: Vec<TraceNode>,
    /// A graph's links, one for each direction, in order of `from` and `to`.
    pub links: Vec<TraceLink>,
    /// Link changes, in order of time.
    pub contacts: Vec<Contact>,
    /// What was skipped or assumed, a sentence each, to show to the user.
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TraceNode {
    /// The file's own name for it: any text without control characters.
    pub id: String,
    /// In order of time; empty where the file gives no position. Times before 0 are possible.
    pub path: Arc<[Waypoint]>,
}

/// One direction of a graph's link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TraceLink {
    /// The sender, as an index into the nodes.
    pub from: usize,
    pub to: usize,
    /// The chance to lose a frame, if the file gives a quality.
    pub loss: Option<f64>,
}

/// A link that comes up or goes down, in both directions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Contact {
    /// Seconds, never before 0.
    pub at: f64,
    /// One end, as an index into the nodes.
    pub a: usize,
    pub b: usize,
    /// Whether the link exists from now on.
    pub up: bool,
}

impl Trace {
    /// Writes the nodes that are present at time `at` and have a position, as [`write_positions`] does.
    pub fn write_positions(&self, at: f64, out: impl Write) -> io::Result<()> {
        let rows =
            self.nodes.iter().filter_map(|node| Some((&*node.id, Motion::through(node.path.clone()).position(at)?)));
        write_positions(rows, out)
    }
}

/// Writes the CSV `node,x,y,z`, to the micrometre. A name that a spreadsheet would run gets a leading apostrophe.
pub fn write_positions<'a>(rows: impl IntoIterator<Item = (&'a str, Point)>, mut out: impl Write) -> io::Result<()> {
    // Through a buffer, because the CSV writer would hide the kind of an error such as a closed pipe.
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(["node", "x", "y", "z"])?;
    for (name, Point { x, y, z }) in rows {
        let formula = name.starts_with(['=', '+', '-', '@', '\t', '\r']) && name.parse::<i64>().is_err();
        table.write_field(if formula { format!("'{name}") } else { name.to_owned() })?;
        // Adding 0 turns -0 into 0.
        table.write_record([x, y, z].map(|metres| ((metres * 1e6).round() / 1e6 + 0.0).to_string()))?;
    }
    out.write_all(&table.into_inner().map_err(csv::IntoInnerError::into_error)?)?;
    out.flush()
}
