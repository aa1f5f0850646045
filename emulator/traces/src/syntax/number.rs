//! Numbers as programs and spreadsheets write them.

use hoptap_input::{InputError, quoted};

use crate::Decimal;
use crate::builder::Notes;
use crate::options::option_syntax;

/// A finite number that a program wrote: no thousands marks, so a comma is its locale's decimal mark.
pub(crate) fn plain(word: &str) -> Option<f64> {
    let number = word.parse().or_else(|_| word.replace(',', ".").replace('\u{2212}', "-").parse());
    number.ok().filter(|number: &f64| number.is_finite())
}

pub(crate) fn not_a_number(word: &str) -> InputError {
    InputError::new(format!("{} is not a finite number", quoted(word))).fix("correct it, or remove the line")
}

/// Reads a table's numbers, and learns its decimal mark from the first that can only be read in one way.
pub(crate) struct NumberReader {
    known: Option<Decimal>,
    /// Taken on trust for numbers such as 1.234, until another number tells.
    assumed: Option<Decimal>,
    /// Semicolons between fields are what spreadsheets use where the comma is the decimal mark.
    comma_likely: bool,
}

impl NumberReader {
    pub fn new(known: Option<Decimal>, delimiter: u8) -> Self {
        Self { known, assumed: None, comma_likely: delimiter == b';' }
    }

    /// Looks at a number ahead of reading, in case it tells the mark.
    pub fn learn(&mut self, text: &str) {
        if let (None, (Some(_), None) | (None, Some(_))) = (self.known, readings(text)) {
            self.known = Some(if readings(text).0.is_some() { Decimal::Point } else { Decimal::Comma });
        }
    }

    /// Tells of a mark that was taken on trust, unless it is the point in a file that gives no cause for doubt.
    pub fn note_guess(&self, notes: &mut Notes) {
        let (marks, other) = match (self.known, self.assumed) {
            (None, Some(Decimal::Comma)) => ("commas", "\"point\""),
            (None, Some(Decimal::Point)) if self.comma_likely => ("points", "\"comma\""),
            _ => return,
        };
        notes.add(format!(
            "took {marks} as decimal marks; if they mark thousands, add {}",
            option_syntax("decimal", other)
        ));
    }

    pub fn read(&mut self, text: &str) -> Result<f64, InputError> {
        if self.known == Some(Decimal::Point)
            && let Some(number) = text.parse().ok().filter(|number: &f64| number.is_finite())
        {
            return Ok(number);
        }
        self.learn(text);
        let (with_point, with_comma) = readings(text);
        if with_point == with_comma {
            return with_point.ok_or_else(|| not_a_number(text));
        }
        let own = if text.contains(',') { self.comma_likely.then_some(Decimal::Comma) } else { Some(Decimal::Point) };
        let mark = self.known.or(own).filter(|&mark| self.assumed.is_none_or(|assumed| assumed == mark));
        self.assumed = mark;
        mark.and_then(|mark| if mark == Decimal::Point { with_point } else { with_comma }).ok_or_else(|| {
            InputError::new(format!(
                "{} leaves open whether this file's decimal mark is the point or the comma",
                quoted(text)
            ))
            .fix(format!("use one mark throughout, and name it, as in {}", option_syntax("decimal", "\"comma\"")))
        })
    }
}

/// The value if the point is the decimal mark, and if the comma is.
fn readings(text: &str) -> (Option<f64>, Option<f64>) {
    if let Ok(whole) = text.parse::<i64>() {
        return (Some(whole as f64), Some(whole as f64));
    }
    (grouped(text, '.', ','), grouped(text, ',', '.'))
}

fn grouped(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let (whole, fraction) = text.split_at(text.find(decimal).unwrap_or(text.len()));
    let is_gap = |c: char| c == thousands || c.is_whitespace() || c == '\'' || c == '\u{2019}';
    if fraction.contains(is_gap) {
        return None;
    }
    if !whole.contains(is_gap) {
        return plain(text);
    }
    let mut groups = whole.trim_start_matches(['-', '+', '\u{2212}']).split(is_gap);
    let leads = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
    (leads && groups.all(|group| group.len() == 3)).then(|| plain(&text.replace(is_gap, "")))?
}

/// A field's value with one decimal mark or the other, where only its rough size matters.
pub(crate) fn either(text: &str) -> Option<f64> {
    let (with_point, with_comma) = readings(text);
    with_point.or(with_comma)
}

/// Whether a table's field is a number with one decimal mark or the other.
pub(crate) fn is_numeric(text: &str) -> bool {
    readings(text) != (None, None)
}
