//! A table's rows as waypoints.

use hoptap_input::{InputError, quoted};
use hoptap_mobility::Point;

use super::header::{self, Column, Header, Subject};
use super::name_the_columns;
use crate::Options;
use crate::draft::{Clock, Draft, NO_ALTITUDE};
use crate::options::how_to_say;
use crate::steps::{self, Kinds};
use crate::syntax::number::{self, Numerals};
use crate::syntax::time;

/// How tables say that they have no value.
const NO_VALUE: [&str; 8] = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"];

/// The ways to write a time. A table keeps to one, since each has its own zero.
#[derive(Clone, Copy, PartialEq)]
enum Notation {
    Number,
    TimeOfDay,
    Date,
}

pub(super) struct Rows<'a> {
    header: &'a Header,
    options: &'a Options,
    numerals: Numerals,
    notation: Option<Notation>,
    kinds: Kinds,
}

fn value<'a>(fields: &[&'a str], column: Column) -> Option<&'a str> {
    fields.get(column.index).copied().filter(|field| !NO_VALUE.iter().any(|none| field.eq_ignore_ascii_case(none)))
}

impl<'a> Rows<'a> {
    pub fn new(header: &'a Header, options: &'a Options, head: &str) -> Self {
        let mut numerals = Numerals::new(options.decimal, header.delimiter);
        let coordinates = header.subjects.iter().flat_map(|subject| [Some(subject.x), Some(subject.y), subject.z]);
        let numeric: Vec<Column> = coordinates.chain([header.time]).flatten().collect();
        for line in head.lines().skip(header.lines).take(200) {
            let fields = header::split(line, header.delimiter);
            numeric.iter().filter_map(|column| fields.get(column.index)).for_each(|field| numerals.learn(field));
        }
        Self { header, options, numerals, notation: None, kinds: Kinds::default() }
    }

    pub fn read(&mut self, fields: &[&str], line: usize, draft: &mut Draft) -> Result<(), InputError> {
        let header = self.header;
        let Some(last) = fields.iter().rposition(|field| !field.is_empty()) else { return Ok(()) };
        let first = header.subjects[0];
        let numeric = |column| value(fields, column).is_some_and(number::is_numeric);
        // An id may begin with # too, and so does a spreadsheet's error, such as #REF!.
        let is_data = first.node.is_some_and(|node| node.index == 0) || fields[0].ends_with(['!', '?']);
        if fields[0].starts_with('#') && !(is_data && numeric(first.x) && numeric(first.y)) {
            draft.notes.count_line("skipped rows that start with #", line);
            return Ok(());
        }
        if header.written.get(first.x.index).is_some_and(|name| fields.get(first.x.index) == Some(&name.as_str())) {
            draft.notes.count_line("skipped repeats of the header", line);
            return Ok(());
        }
        if last >= header.width {
            return Err(InputError::new(format!(
                "this row has {} fields, but the table has {} columns",
                last + 1,
                header.width
            ))
            .mend("put quotes around a field that holds the delimiter, such as a number with a decimal comma"));
        }
        let placed = |subject: &&Subject| value(fields, subject.x).is_some() && value(fields, subject.y).is_some();
        // SUMO writes a step in which nobody exists as a row with only its time.
        let is_step = header.sumo && header.time.is_some_and(numeric);
        if !is_step && !header.subjects.iter().any(|subject| placed(&subject)) {
            draft.notes.count_line("skipped rows without a position", line);
            return Ok(());
        }
        let at = header.time.map_or(Ok(0.0), |column| self.time(fields, column))?;
        if header.sumo {
            steps::record(draft, at)?;
        }
        for subject in header.subjects.iter().filter(placed) {
            let [x, y, z] = [Some(subject.x), Some(subject.y), subject.z].map(|column| self.coordinate(fields, column));
            let position = Point::new(x?, y?, z?);
            if header.degrees && self.options.coordinates.is_none() && (position.x, position.y) == (0.0, 0.0) {
                draft.notes.count_line("rows at latitude 0 and longitude 0, which often means no GPS fix", line);
            }
            let node = self.node(fields, subject, draft)?;
            draft.waypoint(node, at, position)?;
        }
        Ok(())
    }

    fn coordinate(&mut self, fields: &[&str], column: Option<Column>) -> Result<f64, InputError> {
        let Some((text, unit)) = column.and_then(|column| Some((value(fields, column)?, column.unit))) else {
            return Ok(NO_ALTITUDE);
        };
        Ok(self.numerals.read(text.trim_end_matches('°'))? * unit.unwrap_or(1.0))
    }

    fn node(&mut self, fields: &[&str], subject: &Subject, draft: &mut Draft) -> Result<usize, InputError> {
        let Some(column) = subject.node else {
            // Rows with times are one node's path, and rows without are a node each.
            return draft.node(&if self.header.time.is_some() { 0 } else { draft.nodes.len() }.to_string());
        };
        let id = fields.get(column.index).filter(|id| !id.is_empty());
        let id =
            id.ok_or_else(|| InputError::new("this row names no node").mend("fill in its id, or remove the row"))?;
        let node = self.kinds.node(draft, subject.kind, id)?;
        if self.header.time.is_none() && !draft.nodes[node].path.is_empty() {
            let message = format!("node {} has a second row, but no column is known to be the time", quoted(id));
            return Err(InputError::new(message).mend(name_the_columns()));
        }
        Ok(node)
    }

    fn time(&mut self, fields: &[&str], column: Column) -> Result<f64, InputError> {
        let text = value(fields, column)
            .ok_or_else(|| InputError::new("this row has no time").mend("fill it in, or remove the row"))?;
        let (notation, at) = match self.numerals.read(text) {
            Ok(number) => {
                let stated = column.unit.filter(|_| self.options.time_unit.is_none());
                (Notation::Number, number * stated.unwrap_or(1.0))
            }
            Err(error) if number::is_numeric(text) => return Err(error),
            Err(_) => match (time::of_day(text), self.header.date.and_then(|date| value(fields, date))) {
                (Some(seconds), None) => (Notation::TimeOfDay, seconds),
                (Some(seconds), Some(date)) => (Notation::Date, time::since_1970(date, self.options.dates)? + seconds),
                (None, _) => (Notation::Date, time::since_1970(text, self.options.dates)?),
            },
        };
        if *self.notation.get_or_insert(notation) != notation {
            return Err(InputError::new(format!("the time {} is not written like those above it", quoted(text)))
                .mend("use seconds throughout, or dates throughout"));
        }
        Ok(at)
    }

    pub fn finish(self, draft: &mut Draft) -> Result<(), InputError> {
        let header = self.header;
        let stated = header.time.is_some_and(|time| time.unit.is_some()) && self.options.time_unit.is_none();
        draft.clock = match self.notation {
            Some(Notation::Number) if !stated => Clock::Unstated,
            Some(Notation::TimeOfDay | Notation::Date) if !header.sumo => Clock::Calendar,
            _ => Clock::Seconds,
        };
        if self.numerals.guessed_comma() {
            let mend = how_to_say("decimal", "\"point\"");
            draft.notes.say(format!("took commas as decimal marks; if they mark thousands, add {mend}"));
        }
        match (header.subjects[0].node, header.time, draft.nodes.first()) {
            (None, Some(_), Some(only)) => {
                let mut times: Vec<f64> = only.path.iter().map(|waypoint| waypoint.at).collect();
                times.sort_by(f64::total_cmp);
                times.dedup();
                // A logger repeats a second now and then; several nodes repeat most.
                if 4 * times.len() < 3 * only.path.len() {
                    let message = "many rows share their time, but no column is known to be the node";
                    return Err(InputError::new(message).mend(name_the_columns()));
                }
                draft.notes.say("found no column for the node, so all rows are one node's");
            }
            (None, None, _) => {
                draft.notes.say("found no column for the time or the node, so each row is a node at rest")
            }
            _ => {}
        }
        Ok(())
    }
}
