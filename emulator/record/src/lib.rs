//! The run folder: what a run writes, and what reports and sweeps read.
//!
//! [`RunFolder`] knows where each file is. [`Summary`] is `summary.json`, an [`Event`] is a line of `events.jsonl`, and
//! `timeline.jsonl` is a [`Roster`] followed by [`Sample`]s. Users keep these files, so a field is only ever added,
//! and with a default.

mod event;
mod figures;
mod folder;
mod measured;
mod summary;
mod timeline;

pub use event::{Event, Happening};
pub use figures::{Figures, Line, LineStyle, Mark, Series, Table};
pub use folder::{RecordError, RunFolder, write_atomically};
pub use measured::{Measured, Net, Timing, Topology};
pub use summary::{Ending, Failure, NodeSummary, Summary, Verdict, brief, flatten};
pub use timeline::{Drops, NodeInfo, Roster, Sample};

/// The version of every file in a run folder.
pub const VERSION: u32 = 1;
