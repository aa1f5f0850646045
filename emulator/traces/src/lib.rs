//! Importers for the files that other tools write: movement traces, GPS logs, contact traces and graphs.
//!
//! [`load`] gives a [`Trace`] in seconds and metres, or an error that names the line and the fix.
//!
//! - `formats/` has a file for each format, which recognises it and streams it into a builder. To add one, add a file
//!   there and a line to the list.
//! - `syntax/` is what formats share: lines, XML, JSON, numbers and times.
//! - `builder` collects nodes, waypoints and notes within the `limits`, in the file's own order and units.
//! - `movement` measures a reading, and `plausibility` judges it by that.
//! - `files` joins the files of a folder.
//! - `finish` sorts the waypoints, converts times with `clock`, and projects degrees to metres with `geo`.
//! - `summary` and `plot` show what was read.

mod builder;
mod clock;
mod files;
mod finish;
mod formats;
mod geo;
mod limits;
mod movement;
mod natural;
mod options;
mod plausibility;
mod plot;
mod steps;
mod summary;
mod syntax;
mod trace;

use std::path::{Path, PathBuf};

use hoptap_input::{InputError, TextReader};

use crate::builder::Builder;
pub use crate::files::is_pattern;
pub use crate::formats::Format;
use crate::formats::Source;
use crate::options::option_syntax;
pub use crate::options::{Coordinates, Dates, Decimal, Options, Setdest, TimeUnit};
pub use crate::summary::Summary;
pub use crate::trace::{Contact, Trace, TraceLink, TraceNode, write_positions};

/// Reads a file, a pipe, a folder or a pattern of files. Formats are recognised by content unless `options` name one.
pub fn load(path: &Path, options: &Options) -> Result<Trace, InputError> {
    if path.is_dir() || is_pattern(path) {
        return load_all(&[path], options);
    }
    let trace = Source::open(path, options).and_then(read).map_err(|error| error.in_file(path.display()))?;
    Ok(Trace { files: vec![path.to_owned()], ..trace })
}

/// Reads several files, folders or patterns as one trace.
pub fn load_all(paths: &[impl AsRef<Path>], options: &Options) -> Result<Trace, InputError> {
    let mut files: Vec<PathBuf> = Vec::new();
    for path in paths.iter().map(AsRef::as_ref) {
        let found = if is_pattern(path) { Ok(()) } else { path.metadata().map(drop).map_err(InputError::from) };
        found.and_then(|()| files::list(path, &mut files)).map_err(|error| error.in_file(path.display()))?;
    }
    let first = paths.first().map_or(Path::new(""), AsRef::as_ref);
    files::load(&files, options).map_err(|error| error.in_file(first.display()))
}

/// As [`load`], for a file that is already in memory. Errors call it `name`.
pub fn parse(name: &str, bytes: &[u8], options: &Options) -> Result<Trace, InputError> {
    let text = TextReader::new_encoded(bytes, limits::FILE_BYTES, options.encoding.as_deref());
    text.and_then(|text| read(Source { text, path: None, options, alone: true })).map_err(|error| error.in_file(name))
}

fn read(source: Source) -> Result<Trace, InputError> {
    let (format, options) = (Format::of(&source)?, source.options);
    finish::finish(read_file(source, format)?, format, options)
}

fn read_file(source: Source, format: Format) -> Result<Builder, InputError> {
    let (options, guessed_encoding) = (source.options, source.text.guessed_encoding());
    options.validate(format)?;
    let mut builder = Builder::default();
    format.read(source, &mut builder)?;
    finish::finish_file(&mut builder, format, options)?;
    if guessed_encoding && builder.nodes.iter().any(|node| !node.id.is_ascii()) {
        let option = option_syntax("encoding", "\"windows-1251\"");
        builder
            .notes
            .add(format!("took the text as Windows-1252; if ids are garbled, name its encoding, as in {option}"));
    }
    Ok(builder)
}
