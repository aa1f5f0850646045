//! Delimited text as rows of fields, as often as they are asked for.

use std::io::{BufRead, Read};
use std::path::Path;

use hoptap_input::{InputError, TextReader};

use super::Visit;
use crate::builder::Builder;
use crate::formats::Source;
use crate::limits;
use crate::syntax::lines;

fn reader(delimiter: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    builder
}

/// Trimmed. Where spaces delimit, several count as one.
fn tidy<'a>(fields: impl Iterator<Item = &'a str>, delimiter: u8) -> Vec<&'a str> {
    // A quote after a space does not open a field for the CSV reader.
    let unquoted = |field: &'a str| if field.starts_with('"') { lines::trim(field.trim_matches('"')) } else { field };
    fields.map(|field| unquoted(lines::trim(field))).filter(|field| delimiter != b' ' || !field.is_empty()).collect()
}

pub(super) fn split(line: &str, delimiter: u8) -> Vec<String> {
    let owned = |fields: Vec<&str>| fields.into_iter().map(str::to_owned).collect();
    // A CSV reader costs more to make than a line does to read.
    if !line.contains('"') {
        return owned(tidy(line.split(char::from(delimiter)), delimiter));
    }
    let mut record = csv::StringRecord::new();
    let read = reader(delimiter).buffer_capacity(1024).from_reader(line.as_bytes()).read_record(&mut record);
    read.map(|_| owned(tidy(record.iter(), delimiter))).unwrap_or_default()
}

/// A table's text. A file is opened again for each pass, and only what comes through a pipe is held in memory.
pub(super) enum Text<'a> {
    File(&'a Path, Option<&'a str>),
    Held(String),
}

impl<'a> Text<'a> {
    pub fn of(source: Source<'a>) -> Result<Self, InputError> {
        Ok(match source.path.filter(|path| path.is_file() && !path.starts_with("/dev")) {
            Some(path) => Self::File(path, source.options.encoding.as_deref()),
            None => Self::Held(std::io::read_to_string(source.text)?),
        })
    }

    /// Visits the rows after the first `skip` lines.
    pub fn each_row(
        &self,
        skip: usize,
        delimiter: u8,
        builder: &mut Builder,
        visit: &mut Visit,
    ) -> Result<(), InputError> {
        let mut text: Box<dyn BufRead> = match self {
            Self::File(path, encoding) => Box::new(TextReader::open_encoded(path, limits::FILE_BYTES, *encoding)?),
            Self::Held(text) => Box::new(text.as_bytes()),
        };
        for _ in 0..skip {
            text.skip_until(b'\n')?;
        }
        // With a line end after every row, the reader's place after a row tells that row's line. Only a quote that is
        // never closed takes in the last of these.
        let mut reader = reader(delimiter).from_reader(text.chain(&b"\n\n"[..]).take(0));
        let (mut record, mut previous) = (csv::StringRecord::new(), skip);
        loop {
            reader.get_mut().set_limit(limits::RECORD_BYTES);
            let more = reader.read_record(&mut record);
            if reader.get_ref().limit() == 0 {
                return Err(limits::too_long("a row", limits::RECORD_BYTES).at_line(previous + 1));
            }
            if !more.map_err(unreadable)? {
                return Ok(());
            }
            previous = skip + reader.position().line() as usize - 1;
            if previous > limits::LINES {
                return Err(limits::exceeded(limits::LINES, "lines"));
            }
            let line = previous - record.as_slice().matches('\n').count();
            let (_, unread) = reader.get_ref().get_ref().get_ref();
            if unread.is_empty() && record.as_slice().ends_with("\n\n") {
                return Err(InputError::new("a quote in this row is never closed")
                    .at_line(line + 1)
                    .fix("close or remove it"));
            }
            if line < previous {
                builder.notes.count_line("rows that go on over several lines, inside quotes", line);
            }
            let fields = tidy(record.iter(), delimiter);
            let outcome = visit(&fields, line, builder).map_err(|error| {
                let shown = fields.join(&char::from(delimiter).to_string()).replace('\n', " ");
                error.at_line(line).showing(&shown, 0..shown.len())
            });
            builder.tolerate(outcome)?;
        }
    }
}

fn unreadable(error: csv::Error) -> InputError {
    match error.kind() {
        csv::ErrorKind::Io(cause) => cause.into(),
        _ => InputError::new(format!("this is not valid CSV: {error}")),
    }
}
