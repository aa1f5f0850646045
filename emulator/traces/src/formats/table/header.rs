//! Finding where a table's rows begin, its delimiter, and its columns' names.

use hoptap_input::InputError;

use super::coordinates::is_coordinate;
use super::layout::Positions;
use super::names::{Name, Role};
use super::overrides::Overrides;
use super::text::split;
use super::{SAMPLE_ROWS, headerless, name_the_columns};
use crate::syntax::lines;
use crate::{Format, Options};

/// Decimal commas make a row split at commas too, so they are tried after the others.
pub(super) const DELIMITERS: [u8; 5] = *b";\t|, ";
/// Lines that may stand above the header.
const TITLE_LINES: usize = 500;

pub(super) struct Header {
    pub delimiter: u8,
    /// The header's own line, from 1, if there is one.
    pub line: Option<usize>,
    /// The lines above the first row.
    pub lines: usize,
    /// With the user's changes; one for each column.
    pub names: Vec<Name>,
}

fn without_comment_mark(line: &str) -> &str {
    line.strip_prefix(['#', '%']).or(line.strip_prefix("//")).map_or(line, |rest| rest.trim_start_matches(['#', ' ']))
}

/// Where spaces delimit, a unit in brackets belongs to the name before it.
fn split_header(line: &str, delimiter: u8) -> Vec<String> {
    let mut fields = split(without_comment_mark(line), delimiter);
    fields.dedup_by(|next, name| {
        let is_unit = delimiter == b' ' && next.starts_with(['(', '[']) && next.ends_with([')', ']']);
        name.extend([" ", next].into_iter().filter(|_| is_unit));
        is_unit
    });
    fields
}

fn names(fields: &[String]) -> Vec<Name> {
    fields.iter().map(|field| Name::new(field)).collect()
}

/// Each way to split each of the first lines: the line's number from 1, the delimiter and the fields.
fn splits(head: &str) -> impl Iterator<Item = (usize, u8, Vec<String>)> {
    (1..).zip(head.lines().take(TITLE_LINES)).flat_map(|(number, line)| {
        let present = DELIMITERS.into_iter().filter(|&delimiter| line.as_bytes().contains(&delimiter));
        present.map(move |delimiter| (number, delimiter, split_header(line, delimiter)))
    })
}

/// The first line of words over rows of the same width that have digits: its number, its names, and those rows.
pub(super) fn unknown(head: &str) -> Option<(usize, Vec<Name>, Vec<Vec<String>>)> {
    let is_header = |fields: &[String]| {
        fields.len() > 1 && fields.iter().all(|field| !is_coordinate(field) && !field.starts_with(['<', '{']))
    };
    splits(head).take(50).filter(|(_, delimiter, fields)| *delimiter != b' ' && is_header(fields)).find_map(
        |(line, delimiter, fields)| {
            let rows: Vec<_> = lines::whole(head).skip(line).take(20).map(|row| split(row, delimiter)).collect();
            let is_row = |row: &Vec<String>| row.len() == fields.len() && row.iter().any(|cell| is_coordinate(cell));
            super::most(rows.iter().map(is_row)).then(|| (line, names(&fields), rows))
        },
    )
}

impl Header {
    pub fn of(head: &str, overrides: &Overrides, options: &Options) -> Result<Self, InputError> {
        // Its FMT lines pass for headers, but each kind of message has columns of its own.
        if head.starts_with("FMT,") {
            return Err(InputError::new("this is an ArduPilot log, in which many kinds of message are mixed")
                .fix("export its GPS or POS messages alone, as in `mavlogdump.py --format csv --types GPS`"));
        }
        let mut given = Vec::new();
        let _ = overrides.apply(&mut given);
        let mut header = match Positions::of(&given) {
            Some(positions) => Self::above_rows(head, &positions)?,
            None => Self::named(head, overrides).or_else(|| headerless::guess(head, options)).ok_or_else(|| {
                if overrides.is_empty() {
                    return InputError::new(format!("found no {}", Format::Csv.looks_for())).fix(name_the_columns());
                }
                // A slip in a column's name is the likelier cause.
                let first = splits(head).max_by_key(|(line, _, fields)| (std::cmp::Reverse(*line), fields.len()));
                first
                    .and_then(|(.., fields)| overrides.apply(&mut names(&fields)).err())
                    .unwrap_or_else(Overrides::no_coordinates)
            })?,
        };
        overrides.apply(&mut header.names)?;
        header.read_units_row(head);
        if header.line.is_none() && Positions::of(&given).is_none() {
            headerless::check_order(&header, head)?;
        }
        Ok(header)
    }

    /// The last line that names coordinates before the rows begin, since a title may name them too.
    pub fn named(head: &str, overrides: &Overrides) -> Option<Self> {
        let mut found: Option<(Self, Positions)> = None;
        for (line, delimiter, fields) in splits(head) {
            match &found {
                Some((header, _)) if header.lines == line => {}
                Some((header, positions)) if header.delimiter == delimiter && positions.fit(&fields) => break,
                // Every line of a file in another format comes here, and names are slow to take apart.
                _ if fields.iter().filter(|field| field.contains(char::is_alphabetic)).count() < 2 => {}
                _ => {
                    let mut names = names(&fields);
                    let _ = overrides.apply(&mut names);
                    if let Some(positions) = Positions::of(&names).filter(|positions| !positions.fit(&fields)) {
                        found = Some((Self { delimiter, line: Some(line), lines: line, names }, positions));
                    }
                }
            }
        }
        found.map(|(header, _)| header)
    }

    /// The rows begin at the first line that has numbers for coordinates. A line just above them is their header.
    fn above_rows(head: &str, positions: &Positions) -> Result<Self, InputError> {
        let (line, delimiter, first) = splits(head).find(|(.., fields)| positions.fit(fields)).ok_or_else(|| {
            InputError::new("no row has numbers where `columns` puts the coordinates")
                .fix("check the order of the names")
        })?;
        let above = (1..line).zip(head.lines()).map(|(number, text)| (number, split_header(text, delimiter)));
        let is_header = |fields: &[String]| {
            fields.len() >= first.len() && fields.iter().filter(|field| field.contains(char::is_alphabetic)).count() > 1
        };
        let mut headers: Vec<_> = above.filter(|(_, fields)| is_header(fields)).collect();
        // The last of them may be a row of units.
        let named = headers.iter().rposition(|(_, fields)| Positions::of(&names(fields)).is_some());
        headers.truncate(named.map_or(headers.len(), |index| index + 1));
        Ok(match headers.pop() {
            Some((own, fields)) => Self { delimiter, line: Some(own), lines: line - 1, names: names(&fields) },
            None => Self { delimiter, line: None, lines: line - 1, names: vec![Name::default(); first.len()] },
        })
    }

    /// Instruments and data servers write the units in a row of their own, below the names or above them.
    fn read_units_row(&mut self, head: &str) {
        let Some((line, positions)) = self.line.zip(Positions::of(&self.names)) else { return };
        for number in [line + 1, line - 1] {
            let Some(text) = number.checked_sub(1).and_then(|index| head.lines().nth(index)) else { continue };
            let fields = split(without_comment_mark(text), self.delimiter);
            let units: Vec<_> = fields.iter().map(|field| Name::new(&format!("_ ({field})")).unit).collect();
            let has_unit =
                |index: usize| units.get(index).is_some_and(Option::is_some) && !is_coordinate(&fields[index]);
            if fields.len() == self.names.len()
                && positions.entities.iter().all(|entity| has_unit(entity.x.index) && has_unit(entity.y.index))
            {
                for (name, unit) in
                    self.names.iter_mut().zip(units).filter(|(name, _)| name.suits(Role::Node).is_none())
                {
                    name.unit = name.unit.or(unit);
                }
                self.lines = self.lines.max(number);
            }
        }
    }

    pub fn sample(&self, head: &str) -> Vec<Vec<String>> {
        lines::whole(head).skip(self.lines).take(SAMPLE_ROWS).map(|line| split(line, self.delimiter)).collect()
    }
}
