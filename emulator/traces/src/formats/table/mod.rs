//! CSV and its kin: a row for each position, under a header that names the columns.

mod header;
mod rows;

use std::io::{BufRead, Read};

use hoptap_input::{InputError, quoted};

use self::header::Header;
use self::rows::Rows;
use super::{Format, Source};
use crate::draft::Draft;
use crate::options::how_to_say;
use crate::{Coordinates, limits};

pub(super) const EXAMPLE_COLUMNS: &str = r#"["time", "node", "x", "y"]"#;

fn name_the_columns() -> String {
    format!("name the columns in order, as in {}", how_to_say("columns", EXAMPLE_COLUMNS))
}

pub(super) fn recognise(head: &str) -> bool {
    // A comment above another format's lines may name x and y as well.
    let is_comment = |header: &Header| head.lines().nth(header.lines - 1).is_some_and(|line| line.starts_with('#'));
    let has_row = |header: &Header| {
        let mut rows = head.lines().skip(header.lines).take(200).map(|line| header::split(line, header.delimiter));
        rows.find(|row| header.fits(row)).is_some_and(|row| row.len() == header.width)
    };
    Header::find(head).is_some_and(|header| header.delimiter != b' ' && !is_comment(&header) || has_row(&header))
}

pub(super) fn read(source: Source, draft: &mut Draft) -> Result<(), InputError> {
    let Source { mut text, options, .. } = source;
    let header = header_of(text.head(), &options.columns, draft)?;
    draft.coordinates = header.degrees.then_some(Coordinates::LonLat);
    let mut rows = Rows::new(&header, options, text.head());
    for _ in 0..header.lines {
        text.skip_until(b'\n')?;
    }

    // With a line end after every row, the reader's place after a row tells that row's line. Only a quote that is
    // never closed takes in the last of these.
    let mut reader = header::reader(header.delimiter).from_reader(text.chain(&b"\n\n"[..]).take(0));
    let mut record = csv::StringRecord::new();
    let mut previous = header.lines;
    loop {
        reader.get_mut().set_limit(limits::RECORD_BYTES);
        let more = reader.read_record(&mut record);
        if reader.get_ref().limit() == 0 {
            return Err(limits::too_long("a row", limits::RECORD_BYTES).at_line(previous + 1));
        }
        if !more.map_err(unreadable)? {
            return rows.finish(draft);
        }
        previous = header.lines + reader.position().line() as usize - 1;
        if previous > limits::LINES {
            return Err(limits::exceeded(limits::LINES, "lines"));
        }
        let line = previous - record.as_slice().matches('\n').count();
        let (_, unread) = reader.get_ref().get_ref().get_ref();
        if unread.is_empty() && record.as_slice().ends_with("\n\n") {
            return Err(InputError::new("a quote in this row is never closed")
                .at_line(line + 1)
                .mend("close or remove it"));
        }
        if line < previous {
            draft.notes.count_line("rows that go on over several lines, inside quotes", line);
        }
        let fields = header::fields(&record, header.delimiter);
        rows.read(&fields, line, draft).map_err(|error| {
            let shown = fields.join(&char::from(header.delimiter).to_string()).replace('\n', " ");
            error.at_line(line).showing(&shown, 0..shown.len())
        })?;
    }
}

fn unreadable(error: csv::Error) -> InputError {
    match error.kind() {
        csv::ErrorKind::Io(cause) => cause.into(),
        _ => InputError::new(format!("this is not valid CSV: {error}")),
    }
}

fn header_of(head: &str, columns: &[String], draft: &mut Draft) -> Result<Header, InputError> {
    let missing = || InputError::new(format!("found no {}", Format::Csv.looks_for())).mend(name_the_columns());
    let header =
        if columns.is_empty() { Header::find(head).ok_or_else(missing)? } else { Header::given(head, columns)? };
    if let Some(name) = header.repeated_name() {
        let error = InputError::new(format!("two columns are called {}", quoted(name)));
        return Err(error.at_line(header.lines).mend(name_the_columns()));
    }
    let above = header.lines - usize::from(!header.written.is_empty());
    for (number, _) in (1..=above).zip(head.lines()).filter(|(_, line)| line.contains(char::is_alphanumeric)) {
        draft.notes.count_line("skipped lines above the table", number);
    }
    let unused =
        |&(index, name): &(usize, &String)| !name.is_empty() && header.used().all(|column| column.index != index);
    let ignored: Vec<String> = header.written.iter().enumerate().filter(unused).map(|(_, name)| quoted(name)).collect();
    if !ignored.is_empty() {
        let more = if ignored.len() > 12 { " and more" } else { "" };
        draft.notes.say(
            format!("ignored the columns {}{more}", ignored[..ignored.len().min(12)].join(", "))
                .replace(char::is_control, " "),
        );
    }
    Ok(header)
}
