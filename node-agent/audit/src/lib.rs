//! The judge. It reads only histories, and knows nothing of how any scheme works.
//!
//! A read is consistent if its version was the source's current one at some instant from δ before the read was asked
//! until it was answered.
//!
//! - [`load`] finds and parses history files.
//! - `history` pairs queries with their outcomes, and `timeline` says when each version was current.
//! - [`Ideal`] is what the same queries would have cost if invalidations were instant and free.
//! - [`Audit`] holds the figures and the verdict; `report` draws them as series and tables.

mod audit;
mod figures;
mod files;
mod history;
mod ideal;
mod report;
mod timeline;

use std::path::PathBuf;

pub use audit::Audit;
pub use figures::{Figures, PromiseVerdict, Verdict};
pub use files::load;
pub use history::Traffic;
pub use ideal::Ideal;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {0}: {1}")]
    Read(PathBuf, std::io::Error),
    #[error("there is no history.jsonl under {0}; name a history file or a folder that holds some")]
    NoHistory(PathBuf),
    #[error("{}, line {line}: {problem}; give the file as the agent wrote it", path.display())]
    Line {
        path: PathBuf,
        /// From 1.
        line: usize,
        problem: String,
    },
    /// A node's records begin in the middle.
    #[error("the history of {0} does not begin with a start record; give the whole file")]
    NoStart(String),
    #[error("{0} ends query {1}, which it never asked; give the whole file, and give every agent its own --name")]
    NoQuery(String, u64),
    /// There is nothing to compare the reads with.
    #[error("none of the histories is a source's, so no read can be judged; add the source's history")]
    NoSource,
    /// Versions of different sources cannot be told apart.
    #[error("both {0} and {1} are sources, and not of different items; audit each with its own caches")]
    TwoSources(String, String),
}
