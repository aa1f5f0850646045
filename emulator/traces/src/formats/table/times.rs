//! A table's times: which columns hold them, and how they are written.

use std::collections::BTreeSet;

use hoptap_input::InputError;

use super::names::{Match, Name, Role, has_word};
use super::units::Unit;
use super::{SAMPLE_ROWS, Table, most, value};
use crate::builder::Builder;
use crate::clock::{self, DAY};
use crate::syntax::{number, time};
use crate::{Dates, Options, TimeUnit};

/// What a cell of plain digits is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Digits {
    Count,
    Hhmmss,
    /// One of [`time::COMPACT`].
    Date(&'static str),
}

#[derive(Clone)]
pub(super) struct TimeColumns {
    pub index: usize,
    /// Whether only its content speaks for the column.
    pub by_content: bool,
    pub unit: Option<TimeUnit>,
    pub digits: Digits,
    /// To be added to a time of day.
    pub date: Option<usize>,
    /// To be added to a time in whole seconds.
    pub milliseconds: Option<usize>,
    /// The year, month, day, hour, minute and second, or the first few, where each has a column.
    pub parts: Vec<usize>,
}

fn is_calendar(cell: &str) -> bool {
    !number::is_numeric(cell) && (time::needs_order(time::split_date(cell).0) || time::since_1970(cell, None).is_ok())
}

fn is_time(cell: &str) -> bool {
    number::is_numeric(Unit::split(cell).map_or(cell, |(number, _)| number))
        || time::zoned(cell).is_some()
        || is_calendar(cell)
}

/// Whether the cells can be nothing but instants: dates with times, times of day, or recent epoch times.
pub(super) fn is_absolute<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let is_epoch = |at: f64| (9e8..2.2e9).contains(&(at / clock::epoch_unit(at).per_second()));
    let is_clock = |cell: &str| {
        cell.matches(':').count() == 2 && time::zoned(cell).is_some() || cell.contains(':') && is_calendar(cell)
    };
    most(cells.take(50).map(|cell| {
        number::plain(cell).is_some_and(is_epoch)
            || is_clock(cell)
            || time::of_compact(cell, time::COMPACT[0]).is_some()
    }))
}

pub(super) fn is_date<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    most(cells.take(50).map(|cell| !cell.contains(':') && is_calendar(cell)))
}

/// Whether a column goes one way in most of its steps, as times do and measurements do not.
pub(super) fn is_monotonic(table: &Table, index: usize) -> bool {
    let read = |cell: &str| {
        number::either(Unit::split(cell).map_or(cell, |(number, _)| number)).or_else(|| time::zoned(cell)).or_else(
            || [Dates::DayFirst, Dates::MonthFirst].iter().find_map(|&order| time::since_1970(cell, Some(order)).ok()),
        )
    };
    let values: Vec<f64> = table.cells(index).filter_map(read).collect();
    let (rises, falls) = (
        values.windows(2).filter(|pair| pair[1] > pair[0]).count(),
        values.windows(2).filter(|pair| pair[1] < pair[0]).count(),
    );
    rises + falls > 0 && (2 * rises.min(falls) <= rises.max(falls))
}

/// The columns whose names suit the role, the best first. A name that suits only in part needs content that does too.
fn by_name(table: &Table, role: Role) -> Vec<(Match, usize)> {
    let is_day =
        |cell: &str| is_calendar(cell) || time::needs_order(cell) || time::of_compact(cell, "yyyymmdd").is_some();
    let holds_times = |index| {
        let first = || table.cells(index).take(50);
        // With many nodes, all the first rows may be at time 0.
        let at_start =
            table.sample.len() >= SAMPLE_ROWS / 2 && table.cells(index).all(|cell| number::plain(cell) == Some(0.0));
        let goes_on = is_absolute(first()) || is_monotonic(table, index) || table.sample.len() < 2 || at_start;
        2 * first().filter(|cell| is_time(cell)).count() > first().count() && goes_on
            || role == Role::Date && most(first().map(is_day))
    };
    let mut all = table.ranked(role);
    all.retain(|&(rank, index)| !matches!(rank, Match::Part(_)) || holds_times(index));
    if is_given(&all) {
        all.truncate(1);
    }
    // A column that is empty, or holds something else, gives way to one that does hold times.
    all.sort_by_key(|&(_, index)| !most(table.cells(index).take(50).map(is_time)));
    all
}

fn is_given(ranked: &[(Match, usize)]) -> bool {
    ranked.first().is_some_and(|(rank, _)| *rank == Match::Given)
}

/// Columns that hold instants in order, and whose names do not say that they are something else.
fn by_content(table: &Table) -> impl Iterator<Item = usize> {
    let others = [Role::Date, Role::Node, Role::X, Role::Y, Role::Z, Role::Lon, Role::Lat];
    let is_free = move |name: &Name| {
        name.given.is_none()
            && !name.is_elsewhere()
            && !name.ends_like_an_id()
            && others.iter().all(|&role| name.suits(role).is_none())
    };
    let holds_instants = |index| is_absolute(table.cells(index)) && is_monotonic(table, index);
    (0..table.names.len()).filter(move |&index| is_free(&table.names[index]) && holds_instants(index)).take(3)
}

impl TimeColumns {
    /// The columns that may hold the time, the likeliest first.
    pub fn candidates(table: &Table, options: &Options) -> Vec<Self> {
        let (dates, named) = (by_name(table, Role::Date), by_name(table, Role::Time));
        let date = dates.first().map(|&(_, index)| index);
        let has_clock = |index: usize| table.cells(index).any(|cell| cell.contains(':'));
        // A date with its time of day needs no other column, unless that one's whole name says that it is the time.
        let suffices =
            |&date: &usize| has_clock(date) || is_given(&dates) && !named.iter().any(|&(_, index)| has_clock(index));
        let whole_date =
            date.filter(suffices).filter(|_| named.first().is_none_or(|(rank, _)| matches!(rank, Match::Part(_))));
        let indices = whole_date.into_iter().chain(named.iter().map(|&(_, index)| index));
        let mut all: Vec<Self> = indices.map(|index| Self::new(table, index, date, options)).collect();
        let parts = Self::parts(table);
        if !is_given(&named) && parts.len() > 3 && all.first().is_none_or(|first| parts.contains(&first.index)) {
            all.insert(0, Self { parts: parts.clone(), ..Self::new(table, parts[0], None, options) });
        }
        if all.is_empty() {
            all.extend(
                by_content(table).map(|index| Self { by_content: true, ..Self::new(table, index, date, options) }),
            );
        }
        if all.is_empty() {
            let parts = if parts.len() == 3 { parts } else { Vec::new() };
            all.extend(date.map(|index| Self { parts, ..Self::new(table, index, None, options) }));
        }
        all
    }

    fn parts(table: &Table) -> Vec<usize> {
        let names = [
            "year yr yyyy",
            "month mon mo",
            "day dd",
            "hour hours hr hh",
            "minute minutes min",
            "second seconds sec ss",
        ];
        let is_called = |name: &Name, all| has_word(all, &name.key) && name.given.is_none();
        names.iter().map_while(|all| table.names.iter().position(|name| is_called(name, all))).collect()
    }

    fn new(table: &Table, index: usize, date: Option<usize>, options: &Options) -> Self {
        let date = date.filter(|&date| date != index);
        let stated = match table.names[index].unit_as(Role::Time) {
            Some(Unit::Time(unit)) => Some(unit),
            _ => None,
        };
        let unit = options.time_unit.or(stated);
        let cells = || table.cells(index);
        let digits = match (
            unit,
            time::COMPACT.into_iter().find(|form| most(cells().map(|cell| time::of_compact(cell, form).is_some()))),
        ) {
            (Some(TimeUnit::Hhmmss), _) => Digits::Hhmmss,
            (None, Some(form)) => Digits::Date(form),
            (None, None)
                if are_hhmmss(
                    &cells().collect::<Vec<_>>(),
                    date.is_some() || table.names[index].key.starts_with("utc"),
                ) =>
            {
                Digits::Hhmmss
            }
            _ => Digits::Count,
        };
        let in_whole_seconds = digits != Digits::Count
            || cells().all(|cell| cell.contains(':') && !time::split_date(cell).1.contains(['.', ',']));
        let is_fraction = |&other: &usize| {
            let name = &table.names[other];
            name.given.is_none()
                && has_word("ms msec millis millisecond milliseconds", &name.written.to_lowercase())
                && most(table.cells(other).map(|cell| cell.parse::<u16>().is_ok_and(|ms| ms < 1000)))
        };
        let milliseconds = (index + 1..table.names.len()).take(2).find(is_fraction).filter(|_| in_whole_seconds);
        let counts = digits == Digits::Count && most(cells().map(number::is_numeric));
        let date = date.filter(|&date| !counts || are_seconds_of_day(table, index, date));
        Self {
            index,
            by_content: false,
            unit: unit.filter(|_| digits == Digits::Count),
            digits,
            date,
            milliseconds,
            parts: Vec::new(),
        }
    }

    pub fn used(&self) -> impl Iterator<Item = usize> {
        [Some(self.index), self.date, self.milliseconds].into_iter().flatten().chain(self.parts.clone())
    }

    /// Whether cells must be looked at for the decimal mark.
    pub fn is_count(&self) -> bool {
        self.digits == Digits::Count
    }

    fn date_in<'a>(&self, fields: &[&'a str]) -> Option<&'a str> {
        let own =
            value(fields, self.index).filter(|cell| !number::is_numeric(cell)).map(|cell| time::split_date(cell).0);
        own.filter(|date| !date.is_empty()).or_else(|| Some(time::split_date(value(fields, self.date?)?).0))
    }

    /// The order of day and month that all the table's dates show, if it matters and the user has not said.
    pub fn date_order(&self, table: &Table, options: &Options, alone: bool) -> Result<Option<Dates>, InputError> {
        /// Thirty years of days.
        const MOST_DATES: usize = 11_000;
        let open = |row: &Vec<String>| {
            self.date_in(&row.iter().map(String::as_str).collect::<Vec<_>>()).is_some_and(time::needs_order)
        };
        if options.dates.is_some() || !table.sample.iter().any(open) {
            return Ok(options.dates);
        }
        let mut dates = BTreeSet::new();
        (table.each_row)(&mut Builder::default(), &mut |fields, _, _| {
            let date = self
                .date_in(fields)
                .filter(|&date| dates.len() < MOST_DATES && !dates.contains(date) && time::needs_order(date));
            dates.extend(date.map(str::to_owned));
            Ok(())
        })?;
        Ok(time::infer_order(&dates, !alone))
    }
}

/// Numbers that could be a count of seconds are hhmmss if each is a valid time of day and something else speaks for
/// it: a leading zero, a date beside them, or steps that are even only once 59 is followed by 100.
fn are_hhmmss(cells: &[&str], is_beside_date: bool) -> bool {
    let whole = |cell: &str| cell.split(['.', ',']).next().map_or(0, str::len);
    let numbers: Vec<f64> = cells.iter().filter_map(|cell| number::plain(cell)).collect();
    let seconds: Vec<f64> = numbers.iter().filter_map(|&number| time::of_hhmmss(number)).collect();
    if seconds.is_empty()
        || numbers.len() - seconds.len() > numbers.len() / 100
        || cells.iter().any(|cell| whole(cell) > 6 && number::is_numeric(cell))
    {
        return false;
    }
    let smallest_step = |values: &[f64]| {
        values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).filter(|&step| step > 0.0).fold(f64::MAX, f64::min)
    };
    let largest_step = |values: &[f64]| {
        values
            .windows(2)
            .map(|pair| (pair[1] - pair[0] + DAY / 2.0).rem_euclid(DAY) - DAY / 2.0)
            .fold(0.0, |most: f64, step| most.max(step.abs()))
    };
    let six = most(cells.iter().map(|cell| whole(cell) == 6));
    let padded = six && cells.iter().any(|cell| cell.starts_with('0')) && numbers.iter().any(|&number| number >= 1e4);
    let five = numbers.iter().any(|&number| number >= 1e4);
    let passes_midnight = numbers.windows(2).any(|pair| pair[0] >= 235_000.0 && pair[1] < 1000.0);
    let crosses = numbers.windows(2).any(|pair| (pair[0] / 100.0).floor() != (pair[1] / 100.0).floor());
    let evens_out = crosses
        && largest_step(&seconds) <= 1.5 * smallest_step(&seconds)
        && largest_step(&numbers) >= 40.0 + smallest_step(&numbers)
        && seconds.len() > 2;
    // A count would have 60 to 99 among its last two digits by now.
    let endings = numbers.iter().map(|number| (number % 100.0) as u8).collect::<BTreeSet<_>>().len();
    let avoids_sixty =
        endings >= 20 && numbers.iter().map(|number| (number / 100.0) as u32).collect::<BTreeSet<_>>().len() >= 3;
    five && (padded
        || is_beside_date && (six || crosses || numbers.len() < 60)
        || evens_out
        || avoids_sixty
        || passes_midnight)
}

/// Whether a count of seconds starts again where the date changes.
fn are_seconds_of_day(table: &Table, index: usize, date: usize) -> bool {
    let read = |row: &Vec<String>| Some((number::plain(row.get(index)?)?, row.get(date)?.clone()));
    let rows: Vec<_> = table.sample.iter().filter_map(read).collect();
    let restarts = rows.windows(2).any(|pair| pair[0].1 != pair[1].1 && pair[1].0 < pair[0].0 - DAY / 2.0);
    restarts && rows.iter().all(|(seconds, _)| (0.0..DAY).contains(seconds)) && is_date(table.cells(date))
}
