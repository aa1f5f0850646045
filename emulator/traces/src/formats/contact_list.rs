//! What lists of contacts share: rows of plain fields, an optional header, and intervals that become link changes.

use std::cell::RefCell;
use std::collections::HashMap;

use hoptap_input::{InputError, TextReader};

use crate::builder::{Builder, Clock};
use crate::options::option_syntax;
use crate::syntax::lines::{self, Line};
use crate::syntax::number::{self, NumberReader};
use crate::syntax::time;
use crate::{Contact, Options, TimeUnit, clock, limits};

const SAMPLE_ROWS: usize = 1000;
const FIRST_NODE: &str =
    "a i u node1 nodea nodei id1 ida source src from user1 usera device1 host1 person1 userid observer";
const SECOND_NODE: &str =
    "b j v node2 nodeb nodej id2 idb target dst dest to user2 userb device2 host2 person2 seenuserid peer";

/// The first of tab, semicolon, bar and comma that the line has, or else a space.
fn delimiter(line: &str) -> u8 {
    let words = || line.split_whitespace().filter(|word| !word.ends_with(',')).count();
    let is_decimal_comma = |byte: u8| {
        byte == b','
            && words() > 2
            && !line.contains([':', '"'])
            && line.matches(',').count() <= words()
            && !line.split(',').skip(1).any(|rest| rest.starts_with(char::is_alphabetic))
    };
    match b"\t;|,".iter().copied().find(|&byte| line.as_bytes().contains(&byte) && !is_decimal_comma(byte)) {
        // Lists of numbers mix tabs with spaces.
        Some(b'\t') if !line.contains(':') && line.starts_with(|c: char| c.is_ascii_digit()) => b' ',
        found => found.unwrap_or(b' '),
    }
}

/// Slices of the line, so that an error can point at one.
fn fields(line: &str) -> Vec<&str> {
    let (delimiter, mut quoted) = (char::from(delimiter(line)), false);
    let splits = |c: char| {
        quoted ^= c == '"';
        !quoted && (c == delimiter || delimiter == ' ' && c.is_whitespace())
    };
    let all = line.split(splits).filter(|field| delimiter != ' ' || !field.is_empty());
    let mut fields: Vec<&str> = all.take(32).map(|field| lines::trim(lines::trim(field).trim_matches('"'))).collect();
    fields.truncate(fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1));
    fields
}

fn is_comment(line: &str) -> bool {
    line.starts_with(['#', '%', '`']) || line.starts_with("//")
}

/// The head's rows that begin with three numbers, unless more than a few other lines stand among them.
pub(super) fn numeric_rows(head: &str) -> Vec<Vec<&str>> {
    let is_numeric = |row: &Vec<&str>| row.len() >= 3 && row[..3].iter().all(|field| number::plain(field).is_some());
    let rows =
        lines::whole(head).map(lines::trim).filter(|line| !is_comment(line)).map(fields).filter(|row| !row.is_empty());
    let (rows, others): (Vec<_>, Vec<_>) =
        rows.skip_while(|row| !is_numeric(row)).take(SAMPLE_ROWS).partition(is_numeric);
    if others.len() <= 1 + rows.len() / 20 { rows } else { Vec::new() }
}

pub(super) fn is_id(field: &str) -> bool {
    field.bytes().all(|byte| byte.is_ascii_digit()) || field.contains(['e', 'E']) && whole(field).is_some()
}

pub(super) fn whole(field: &str) -> Option<i64> {
    number::plain(field).filter(|number| number.fract() == 0.0 && number.abs() < 1e15).map(|number| number as i64)
}

/// Numerical tools save the id 7 as `7.0` or `7.000e+00`.
fn node(id: &str, builder: &mut Builder) -> Result<usize, InputError> {
    match id.contains(['.', '+']).then(|| whole(id)).flatten() {
        Some(number) => builder.node(&number.to_string()),
        None => builder.node(id),
    }
}

/// Whether all rows pass, but for the few that a large file may have wrong.
pub(super) fn nearly_all(rows: &[Vec<&str>], test: impl Fn(&[&str]) -> bool) -> bool {
    !rows.is_empty() && rows.iter().filter(|row| !test(row)).count() <= rows.len().div_ceil(50).min(rows.len() / 10)
}

/// A line that names both nodes of a contact.
pub(super) struct Header {
    pub line: usize,
    pub nodes: [usize; 2],
    names: Vec<String>,
}

impl Header {
    pub fn find(head: &str) -> Option<Self> {
        (1..).zip(head.lines().take(100)).find_map(|(line, text)| {
            let names = fields(lines::trim(text).trim_start_matches(['#', '%', ' ']));
            let names =
                names.iter().map(|name| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")).collect();
            let header = Self { line, nodes: [0; 2], names };
            Some(Self { nodes: [header.column(FIRST_NODE)?.0, header.column(SECOND_NODE)?.0], ..header })
        })
    }

    /// The column with one of these names, and the unit that ends its name.
    pub fn column(&self, names: &str) -> Option<(usize, Option<TimeUnit>)> {
        let units = [
            ("", None),
            ("s", Some(TimeUnit::S)),
            ("ms", Some(TimeUnit::Ms)),
            ("us", Some(TimeUnit::Us)),
            ("min", Some(TimeUnit::Min)),
        ];
        units.into_iter().find_map(|(suffix, unit)| {
            let is_it = |name: &String| {
                name.strip_suffix(suffix).is_some_and(|name| names.split(' ').any(|known| known == name))
            };
            Some((self.names.iter().position(is_it)?, unit))
        })
    }
}

struct Interval {
    pair: [usize; 2],
    start: f64,
    end: f64,
}

/// Collects contacts, with times in the file's unit.
pub(super) struct Intervals<'a> {
    options: &'a Options,
    all: Vec<Interval>,
}

impl<'a> Intervals<'a> {
    /// Reads each row below the header or the titles. `row` gives the two ids, the start and the end.
    pub fn read(
        text: TextReader,
        options: &'a Options,
        header: Option<&Header>,
        builder: &mut Builder,
        row: impl for<'r> Fn(&Row<'r>, &mut Builder) -> Result<([&'r str; 2], [f64; 2]), InputError>,
    ) -> Result<Self, InputError> {
        let (mut all, mut begun) = (Vec::new(), false);
        let sample = || lines::whole(text.head()).filter(|line| !is_comment(line)).take(SAMPLE_ROWS);
        let mut numbers = NumberReader::new(options.decimal, sample().last().map_or(b' ', delimiter));
        sample().flat_map(fields).for_each(|field| numbers.learn(field));
        let numbers = RefCell::new(numbers);
        lines::each(text, limits::RECORD_BYTES, |line| {
            let fields = fields(line.text);
            if fields.is_empty() || is_comment(line.text) || header.is_some_and(|header| header.line == line.number) {
                return Ok(());
            }
            let has_numbers =
                || fields.len() >= 3 && fields.iter().filter(|field| number::plain(field).is_some()).count() >= 2;
            begun = begun
                || header.map_or_else(|| has_numbers() || Self::is_row(&fields), |header| line.number > header.line);
            if !begun {
                builder.notes.count_line("skipped lines above the data", line.number);
                return Ok(());
            }
            let outcome =
                row(&Row { line, fields, options, numbers: &numbers }, builder).and_then(|([a, b], [start, end])| {
                    let (a, b) = (node(a, builder)?, node(b, builder)?);
                    if a == b {
                        builder.notes.count_line("skipped contacts of a node with itself", line.number);
                    } else {
                        all.push(Interval { pair: [a.min(b), a.max(b)], start, end });
                    }
                    builder.count_records(2)
                });
            builder.tolerate(outcome.map_err(|error| line.locate(error)))
        })?;
        numbers.borrow().note_guess(&mut builder.notes);
        Ok(Self { options, all })
    }

    fn is_row(fields: &[&str]) -> bool {
        fields.len() >= 3 && number::plain(fields[0]).is_some()
    }

    pub fn starts(&self) -> impl Iterator<Item = f64> {
        self.all.iter().map(|interval| interval.start)
    }

    /// Seconds in the file's unit.
    pub fn in_file_unit(&self, seconds: f64, builder: &Builder) -> f64 {
        let first = self.starts().reduce(f64::min).unwrap_or(0.0);
        let unit = builder.time_unit.or(self.options.time_unit).unwrap_or_else(|| clock::epoch_unit(first));
        if builder.clock == Clock::Calendar { seconds } else { seconds * unit.per_second() }
    }

    /// Lengthens each contact that has no length, by these times before and after it.
    pub fn widen(&mut self, before: f64, after: f64) {
        for interval in self.all.iter_mut().filter(|interval| interval.start == interval.end) {
            (interval.start, interval.end) = (interval.start - before, interval.end + after);
        }
    }

    /// Both nodes often log the same meeting, so a pair's intervals that touch become one.
    pub fn finish(mut self, builder: &mut Builder) -> Result<(), InputError> {
        let count = self.all.len();
        self.all.retain(|interval| interval.start < interval.end);
        if self.all.len() < count {
            let (instants, option) = (count - self.all.len(), option_syntax("interval", "\"120s\""));
            if self.all.is_empty() {
                let error = InputError::new("every contact ends as it starts, so nothing would ever be linked");
                return Err(error.fix(format!("give them a length, as in {option}")));
            }
            builder.notes.add(format!(
                "contacts that end as they start, and so link nothing: {instants}; to give them a length, add {option}"
            ));
        }
        self.all.sort_by(|a, b| a.pair.cmp(&b.pair).then(a.start.total_cmp(&b.start)));
        self.all.dedup_by(|next, kept| {
            let touches = next.pair == kept.pair && next.start <= kept.end + 1e-6;
            kept.end = if touches { kept.end.max(next.end) } else { kept.end };
            touches
        });
        let changes = |Interval { pair: [a, b], start, end }| {
            [(start, true), (end, false)].map(|(at, up)| Contact { at, a, b, up })
        };
        builder.contacts = self.all.into_iter().flat_map(changes).collect();
        Ok(())
    }
}

/// Of contacts from several files: a link is up while any file says so.
pub(crate) fn merge_contacts(builder: &mut Builder) {
    builder.contacts.sort_by(|a, b| a.at.total_cmp(&b.at).then(b.up.cmp(&a.up)));
    let mut open: HashMap<_, usize> = HashMap::new();
    builder.contacts.retain(|contact| {
        let count = open.entry((contact.a.min(contact.b), contact.a.max(contact.b))).or_default();
        *count = if contact.up { *count + 1 } else { count.saturating_sub(1) };
        *count == usize::from(contact.up)
    });
}

pub(super) struct Row<'a> {
    line: Line<'a>,
    fields: Vec<&'a str>,
    numbers: &'a RefCell<NumberReader>,
    options: &'a Options,
}

impl<'a> Row<'a> {
    pub fn field(&self, index: usize) -> Result<&'a str, InputError> {
        let field = self.fields.get(index).copied().filter(|field| !field.is_empty());
        field.ok_or_else(|| {
            InputError::new(format!("this contact lacks its field {}", index + 1)).fix("fill it in, or remove the line")
        })
    }

    pub fn number(&self, index: usize) -> Result<f64, InputError> {
        let field = self.field(index)?;
        self.numbers.borrow_mut().read(field).map_err(|error| self.line.mark(field, error))
    }

    /// A number, or a date. A file keeps to one of the two.
    pub fn time(&self, index: usize, builder: &mut Builder) -> Result<f64, InputError> {
        let text = self.field(index)?;
        let is_date = builder.clock == Clock::Calendar || builder.nodes.is_empty() && text.contains(':');
        if !is_date {
            return self.number(index);
        }
        let at = time::since_1970(text, self.options.dates).map_err(|error| self.line.mark(text, error))?;
        (builder.clock, builder.time_unit) = (Clock::Calendar, None);
        Ok(at)
    }
}
