//! What the cells of a table's time columns are in seconds.

use chrono::NaiveDate;
use hoptap_input::{InputError, quoted};

use super::times::{Digits, TimeColumns};
use super::units::Unit;
use super::value;
use crate::builder::{Builder, Clock};
use crate::syntax::number::{self, NumberReader};
use crate::syntax::time;
use crate::{Dates, clock};

/// The ways to write a time. A table keeps to one, since each has its own zero.
#[derive(Clone, Copy, PartialEq)]
enum Notation {
    Number,
    /// A number with its unit in the cell, read as seconds.
    Span,
    TimeOfDay,
    Date,
}

pub(super) struct TimeReader<'a> {
    columns: &'a TimeColumns,
    order: Option<Dates>,
    notation: Option<Notation>,
}

impl<'a> TimeReader<'a> {
    pub fn new(columns: &'a TimeColumns, order: Option<Dates>) -> Self {
        Self { columns, order, notation: None }
    }

    pub fn read(&mut self, fields: &[&str], numbers: &mut NumberReader) -> Result<f64, InputError> {
        let text = value(fields, self.columns.index)
            .ok_or_else(|| InputError::new("this row has no time").fix("fill it in, or remove the row"))?;
        let (mut notation, mut at) = if self.columns.parts.is_empty() {
            self.cell(text, numbers)?
        } else {
            (Notation::Date, self.parts(fields)?)
        };
        if let (Notation::TimeOfDay | Notation::Number, Some(date)) =
            (notation, self.columns.date.and_then(|date| value(fields, date)))
        {
            // A spreadsheet may have given the date a time of 0:00.
            (notation, at) = (Notation::Date, time::since_1970(time::split_date(date).0, self.order)? + at);
        }
        if let Some(milliseconds) = self.columns.milliseconds.and_then(|index| value(fields, index)) {
            at += numbers.read(milliseconds)? / 1e3;
        }
        let is_zero = at == 0.0 && notation == Notation::Number && self.notation == Some(Notation::Span);
        if *self.notation.get_or_insert(notation) != notation && !is_zero {
            return Err(InputError::new(format!("the time {} is not written like those above it", quoted(text)))
                .fix("use seconds throughout, or dates throughout"));
        }
        Ok(at)
    }

    fn cell(&self, text: &str, numbers: &mut NumberReader) -> Result<(Notation, f64), InputError> {
        let unlike = |form: &str| {
            InputError::new(format!("{} is not a time as {form}, like the others", quoted(text)))
                .fix("correct it, or remove the row")
        };
        match self.columns.digits {
            Digits::Date(form) => {
                return Ok((Notation::Date, time::of_compact(text, form).ok_or_else(|| unlike(form))?));
            }
            Digits::Hhmmss if !text.contains(':') => {
                return Ok((
                    Notation::TimeOfDay,
                    number::plain(text).and_then(time::of_hhmmss).ok_or_else(|| unlike("hhmmss"))?,
                ));
            }
            _ => {}
        }
        if !text.contains(':') {
            match (numbers.read(text), Unit::split(text)) {
                (Ok(number), _) => return Ok((Notation::Number, number)),
                (Err(_), Some((number, Unit::Time(unit)))) => {
                    return Ok((Notation::Span, numbers.read(number)? / unit.per_second()));
                }
                (Err(error), _) if number::is_numeric(text) => return Err(error),
                _ => {}
            }
        }
        let is_of_day = time::split_date(text).0.is_empty();
        match is_of_day.then(|| time::zoned(text)).flatten() {
            Some(seconds) => Ok((Notation::TimeOfDay, seconds)),
            None => Ok((Notation::Date, time::since_1970(text, self.order)?)),
        }
    }

    fn parts(&self, fields: &[&str]) -> Result<f64, InputError> {
        let part = |place: usize| {
            self.columns.parts.get(place).map_or(Some(0.0), |&index| number::plain(value(fields, index)?))
        };
        let read = || {
            let date = NaiveDate::from_ymd_opt(part(0)? as i32, part(1)? as u32, part(2)? as u32)?;
            Some(time::midnight(date) + (part(3)? * 60.0 + part(4)?) * 60.0 + part(5)?)
        };
        read().ok_or_else(|| {
            InputError::new("this row's year, month, day and time make no date").fix("correct them, or remove the row")
        })
    }

    /// Tells the builder what its times are. SUMO's times of day count from the start of the simulation.
    pub fn finish(self, sumo: bool, builder: &mut Builder) {
        builder.clock = match self.notation {
            Some(Notation::Number) => Clock::Unstated,
            Some(Notation::TimeOfDay | Notation::Date) if !sumo => Clock::Calendar,
            _ => Clock::Seconds,
        };
        builder.time_unit = self.columns.unit.filter(|_| builder.clock == Clock::Unstated);
        if self.notation == Some(Notation::TimeOfDay) && !sumo {
            clock::unwrap_midnight(builder);
        }
    }

    /// How the times are written, where that is not a plain number.
    pub fn form(&self) -> Option<&'static str> {
        match (self.columns.digits, self.notation?) {
            (Digits::Date(form), _) if self.columns.parts.is_empty() => Some(form),
            (Digits::Hhmmss, _) => Some("hhmmss"),
            (_, Notation::Number) => None,
            (_, Notation::Span) => Some("units in the cells"),
            (_, Notation::TimeOfDay) => Some("time of day"),
            (_, Notation::Date) => Some("date and time"),
        }
    }
}
