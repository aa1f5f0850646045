//! CSV and its kin: a row for each position.
//!
//! - `text` splits the rows, and `header` finds the line that names the columns; `headerless` does without one.
//! - `names`, `units` and the user's `overrides` say what each column may be, and `layout` and `times` check that
//!   against the first rows.
//! - `rows` reads the whole table by one layout, with `coordinates` and `time_cells`.
//! - `choice` judges the result, and tries the other `candidates`.

mod candidates;
mod choice;
mod coordinates;
mod description;
mod header;
mod headerless;
mod layout;
mod names;
mod overrides;
mod rows;
mod text;
mod time_cells;
mod times;
mod units;

use hoptap_input::{InputError, quoted};

use self::choice::Chooser;
use self::header::Header;
use self::layout::Positions;
use self::names::{Match, Name, Role};
use self::overrides::Overrides;
use self::text::Text;
use super::Source;
use crate::Options;
use crate::builder::Builder;
use crate::options::option_syntax;

pub(super) const EXAMPLE_COLUMNS: &str = r#"["time", "node", "x", "y"]"#;
pub(super) const SAMPLE_ROWS: usize = 400;
/// How tables say that they have no value.
const NO_VALUE: [&str; 8] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"];

/// Takes a row's fields and its number.
pub(super) type Visit<'a> = dyn FnMut(&[&str], usize, &mut Builder) -> Result<(), InputError> + 'a;
type EachRow<'a> = &'a dyn Fn(&mut Builder, &mut Visit) -> Result<(), InputError>;

pub(super) struct Table<'a> {
    /// One for each column, with the user's changes.
    names: Vec<Name>,
    header_line: Option<usize>,
    delimiter: u8,
    /// The first rows that have a position.
    sample: Vec<Vec<String>>,
    /// Makes a pass over all rows.
    each_row: EachRow<'a>,
}

fn name_the_columns() -> String {
    format!("name the columns in order, as in {}", option_syntax("columns", EXAMPLE_COLUMNS))
}

fn is_value(cell: &str) -> bool {
    !NO_VALUE.iter().any(|none| cell.eq_ignore_ascii_case(none))
}

fn value<'a>(fields: &[&'a str], index: usize) -> Option<&'a str> {
    fields.get(index).copied().filter(|cell| is_value(cell))
}

/// Whether there are any, and nine in ten are true.
fn most(tests: impl Iterator<Item = bool>) -> bool {
    let (all, failed) = tests.fold((0, 0), |(all, failed), passed| (all + 1, failed + usize::from(!passed)));
    all > 0 && 10 * failed <= all
}

pub(super) fn recognise(head: &str) -> bool {
    let Some(header) = Header::named(head, &Overrides::default()) else { return false };
    // A comment above another format's lines may name x and y as well.
    let is_comment = head.lines().nth(header.lines - 1).is_some_and(|line| line.starts_with('#'));
    let first_row = || {
        Positions::of(&header.names)
            .and_then(|positions| header.sample(head).into_iter().find(|row| positions.fit(row)))
    };
    header.delimiter != b' ' && !is_comment || first_row().is_some_and(|row| row.len() == header.names.len())
}

pub(super) fn recognise_without_header(head: &str, options: &Options) -> bool {
    // BonnMotion's lines begin with their time.
    headerless::guess(head, options)
        .is_some_and(|header| header.delimiter != b' ' || header.names[0].suits(Role::Time).is_none())
}

/// The error for a file in no known format, if it is plainly a table with a header.
pub(super) fn without_coordinates(head: &str) -> Option<InputError> {
    let (line, names, sample) = header::unknown(head)?;
    let table = Table { names, header_line: Some(line), delimiter: b',', sample, each_row: &|_, _| Ok(()) };
    let error = InputError::new("no columns of this table are known to be x and y, or the latitude and the longitude");
    Some(error.at_line(line).fix(candidates::coordinate_options(&table)))
}

pub(super) fn names_a_time(names: &[String]) -> bool {
    names.iter().map(|name| Name::new(name)).any(|name| name.suits(Role::Time).or(name.suits(Role::Date)).is_some())
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    let (options, alone, head) = (source.options, source.alone, source.text.head());
    let header = Header::of(head, &Overrides::parse(&options.columns)?, options)?;
    for (number, _) in (1..header.line.unwrap_or(header.lines + 1))
        .zip(head.lines())
        .filter(|(_, line)| line.contains(char::is_alphanumeric))
    {
        builder.notes.count_line("skipped lines above the table", number);
    }
    let mut sample = header.sample(head);
    let positions = Positions::of(&header.names);
    sample.retain(|row| positions.as_ref().is_some_and(|positions| positions.fit(row)));
    let (text, Header { delimiter, line, lines, names }) = (Text::of(source)?, header);
    let each_row = |builder: &mut Builder, visit: &mut Visit| text.each_row(lines, delimiter, builder, visit);
    Table { names, header_line: line, delimiter, sample, each_row: &each_row }.read(options, alone, builder)
}

impl<'a> Table<'a> {
    /// A table that is not text. `options` must name the coordinates.
    pub fn with_names(
        names: Vec<String>,
        sample: Vec<Vec<String>>,
        each_row: EachRow<'a>,
        options: &Options,
    ) -> Result<Self, InputError> {
        let mut names = names.iter().map(|name| Name::new(name)).collect();
        Overrides::parse(&options.columns)?.apply(&mut names)?;
        Ok(Self { names, header_line: None, delimiter: b',', sample, each_row })
    }

    /// Of `builder`, only the notes are kept.
    pub fn read(&self, options: &Options, alone: bool, builder: &mut Builder) -> Result<(), InputError> {
        let overrides = Overrides::parse(&options.columns)?;
        let mut reading = Chooser { table: self, overrides: &overrides, options, alone }.choose()?;
        reading.builder.columns = description::columns(self, &mut reading, options);
        let mut notes = std::mem::take(&mut builder.notes);
        description::notes(self, &reading, options).into_iter().for_each(|note| notes.add(note));
        *builder = reading.builder;
        notes.append(std::mem::take(&mut builder.notes));
        builder.notes = notes;
        Ok(())
    }

    /// The sample's values in a column.
    fn cells(&self, index: usize) -> impl Iterator<Item = &str> + Clone {
        self.sample.iter().filter_map(move |row| row.get(index)).map(String::as_str).filter(|cell| is_value(cell))
    }

    fn ranked(&self, role: Role) -> Vec<(Match, usize)> {
        layout::ranked(&self.names, role)
    }

    fn label(&self, index: usize) -> String {
        let name = &self.names[index].written;
        if name.is_empty() { format!("column {}", index + 1) } else { quoted(name) }
    }
}
