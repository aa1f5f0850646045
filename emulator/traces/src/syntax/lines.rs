//! Formats with one record on each line.

use std::io::{BufRead, Read};

use hoptap_input::{InputError, TextReader};

use super::number;
use crate::draft::Draft;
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
            visit(line).map_err(|error| if error.line().is_some() { error } else { line.mark(line.text, error) })?;
        }
    }
    Ok(())
}

/// As [`each`], for formats whose lines start with a time. Comments and a title above the data are noted and skipped.
pub(crate) fn each_timed(
    text: TextReader,
    limit_bytes: u64,
    draft: &mut Draft,
    mut visit: impl FnMut(Line, &mut Draft) -> Result<(), InputError>,
) -> Result<(), InputError> {
    let mut begun = false;
    each(text, limit_bytes, |line| {
        if line.text.starts_with('#') {
            return Ok(());
        }
        begun = begun || starts_with_number(line.text);
        if begun {
            return visit(line, draft);
        }
        draft.notes.count_line("skipped lines above the data", line.number);
        Ok(())
    })
}

fn starts_with_number(line: &str) -> bool {
    line.split_whitespace().next().and_then(number::plain).is_some()
}

/// The words of the first lines that start with a number, to recognise a format by.
pub(crate) fn sample(head: &str) -> Vec<Vec<&str>> {
    let rows = head.lines().map(trim).filter(|line| starts_with_number(line));
    rows.take(20).map(|line| line.split_whitespace().take(12).collect()).collect()
}
