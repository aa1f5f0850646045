//! Other tools' movement traces, contact traces and graphs, read into one [`Trace`].
//!
//! - `formats/` has a file for each format, which recognises it and streams it into a draft. To add one, add a file
//!   there and a line to the list.
//! - `syntax/` is what formats share: lines, XML, numbers and times.
//! - `draft` collects nodes, waypoints and notes within the `limits`, in the file's own order and units.
//! - `finish` sorts them, moves the clock, and projects degrees to metres with `geo`.

mod draft;
mod finish;
mod formats;
mod geo;
mod limits;
mod natural;
mod options;
mod steps;
mod syntax;
mod trace;

use std::path::Path;

use hoptap_input::{InputError, TextReader};

pub use crate::formats::Format;
pub use crate::options::{Coordinates, Dates, Decimal, Options, Setdest, TimeUnit};
pub use crate::trace::{Contact, Trace, TraceLink, TraceNode, write_positions};

/// Reads a trace in one pass, so the path may be a pipe. The format is recognised by content unless `options` name it.
pub fn load(path: &Path, options: &Options) -> Result<Trace, InputError> {
    let text = TextReader::open(path, limits::FILE_BYTES)?;
    read(formats::Source { text, path: Some(path), options }).map_err(|error| error.in_file(path.display()))
}

/// As [`load`], for a file that is already in memory. Errors call it `name`.
pub fn parse(name: &str, bytes: &[u8], options: &Options) -> Result<Trace, InputError> {
    let trace =
        TextReader::new(bytes, limits::FILE_BYTES).and_then(|text| read(formats::Source { text, path: None, options }));
    trace.map_err(|error| error.in_file(name))
}

fn read(source: formats::Source) -> Result<Trace, InputError> {
    let options = source.options;
    let format = options.format.map_or_else(|| Format::recognise(&source), Ok)?;
    let mut draft = draft::Draft::default();
    format.read(source, &mut draft)?;
    finish::finish(draft, format, options)
}
