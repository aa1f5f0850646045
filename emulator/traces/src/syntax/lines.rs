//! Formats with one record on each line.

use std::io::{BufRead, Read};

use hoptap_input::{InputError, TextReader};

use super::number;
use crate::builder::Builder;
use crate::limits;

#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    /// From 1.
    pub number: usize,
    /// Trimmed, and never empty.
    pub text: &'a str,
}

impl Line<'_> {
    /// Reads `word`, a slice of this line, as a number.
    pub fn value(&self, word: &str) -> Result<f64, InputError> {
        number::plain(word).ok_or_else(|| self.mark(word, number::not_a_number(word)))
    }

    /// Gives this line to an error that has no place yet.
    pub fn locate(&self, error: InputError) -> InputError {
        if error.line().is_some() { error } else { self.mark(self.text, error) }
    }

    /// Makes the error point at `word`, a slice of this line.
    pub fn mark(&self, word: &str, error: InputError) -> InputError {
        let start = word.as_ptr().addr().saturating_sub(self.text.as_ptr().addr());
        error.at_line(self.number).showing(self.text, start..start + word.len())
    }
}

/// Joined files have byte-order marks in the middle.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}')
}

/// Visits each line that is not blank. An error without a place gets that line.
pub(crate) fn each(
    mut text: TextReader,
    limit_bytes: u64,
    mut visit: impl FnMut(Line) -> Result<(), InputError>,
) -> Result<(), InputError> {
    let mut bytes = Vec::new();
    for number in 1.. {
        bytes.clear();
        let length = text.by_ref().take(limit_bytes + 1).read_until(b'\n', &mut bytes)?;
        if length == 0 {
            break;
        }
        if length as u64 > limit_bytes {
            return Err(limits::too_long("the line", limit_bytes).at_line(number));
        }
        if number > limits::LINES {
            return Err(limits::exceeded(limits::LINES, "lines"));
        }
        let whole = String::from_utf8_lossy(&bytes);
        let line = Line { number, text: trim(&whole) };
        if !line.text.is_empty() {
            visit(line).map_err(|error| line.locate(error))?;
        }
    }
    Ok(())
}

/// As [`each`], for formats whose lines start with a time. Comments and a title above the data are noted and skipped.
pub(crate) fn each_timed(
    text: TextReader,
    limit_bytes: u64,
    builder: &mut Builder,
    mut visit: impl FnMut(Line, &mut Builder) -> Result<(), InputError>,
) -> Result<(), InputError> {
    let mut begun = false;
    each(text, limit_bytes, |line| {
        if line.text.starts_with('#') {
            return Ok(());
        }
        begun = begun || starts_with_number(line.text);
        if begun {
            return visit(line, builder);
        }
        builder.notes.count_line("skipped lines above the data", line.number);
        Ok(())
    })
}

/// As [`each_timed`], for formats whose lines stand alone, so that a few invalid ones can be skipped.
pub(crate) fn each_record(
    text: TextReader,
    builder: &mut Builder,
    mut visit: impl FnMut(Line, &mut Builder) -> Result<(), InputError>,
) -> Result<(), InputError> {
    each_timed(text, limits::RECORD_BYTES, builder, |line, builder| {
        let outcome = visit(line, builder).map_err(|error| line.locate(error));
        builder.tolerate(outcome)
    })
}

/// The lines of a file's head, without a last one that the head's end may have cut.
pub(crate) fn whole(head: &str) -> std::str::Lines<'_> {
    const SURELY_WHOLE: usize = 16 * 1024;
    head.rfind('\n').filter(|_| head.len() > SURELY_WHOLE).map_or(head, |end| &head[..end]).lines()
}

fn starts_with_number(line: &str) -> bool {
    line.split_whitespace().next().and_then(number::plain).is_some()
}

/// The words of the first lines that start with a number, to recognise a format by.
pub(crate) fn sample(head: &str) -> Vec<Vec<&str>> {
    let rows = head.lines().map(trim).filter(|line| starts_with_number(line));
    rows.take(20).map(|line| line.split_whitespace().take(12).collect()).collect()
}
