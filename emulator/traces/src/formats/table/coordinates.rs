//! A cell as a coordinate: with a unit, a hemisphere, or in degrees and minutes.

use hoptap_input::InputError;

use super::units::Unit;
use super::value;
use crate::syntax::number::{self, NumberReader};

#[derive(Clone, Copy)]
pub(super) struct Coordinate {
    pub index: usize,
    pub unit: Option<Unit>,
    /// The column that says N or S, or E or W.
    pub hemisphere: Option<usize>,
    /// Whether 4807.038 is 48° 7.038′, as in NMEA.
    pub ddmm: bool,
}

/// -1 for the south and the west.
pub(super) fn hemisphere_sign(text: &str) -> Option<f64> {
    let is_any = |names: [&str; 4]| names.iter().any(|name| text.eq_ignore_ascii_case(name));
    is_any(["n", "e", "north", "east"]).then_some(1.0).or(is_any(["s", "w", "south", "west"]).then_some(-1.0))
}

/// The cell without a hemisphere before or after it, and that one's sign.
fn split_hemisphere(cell: &str) -> (&str, Option<f64>) {
    const LETTERS: [char; 4] = ['N', 'S', 'E', 'W'];
    let rest = cell.strip_suffix(LETTERS).map(|rest| (rest, &cell[rest.len()..]));
    let rest = rest.or_else(|| Some((cell.strip_prefix(LETTERS)?, &cell[..1])));
    rest.map_or((cell, None), |(rest, letter)| (rest.trim(), hemisphere_sign(letter)))
}

/// `48°07'02.3"`, `48 7.04` or `48:07:02.3`.
fn sexagesimal(text: &str) -> Option<f64> {
    let parts = text.split(['°', 'º', '\'', '"', '′', '″', '’', '”', ':', ' ']).filter(|part| !part.is_empty());
    let (degrees, minutes, seconds) = match parts.take(4).map(number::plain).collect::<Option<Vec<_>>>()?[..] {
        [degrees] => return Some(degrees),
        [degrees, minutes] => (degrees, minutes, 0.0),
        [degrees, minutes, seconds] => (degrees, minutes, seconds),
        _ => return None,
    };
    let valid = degrees.fract() == 0.0 && [minutes, seconds].iter().all(|part| (0.0..60.0).contains(part));
    valid.then(|| (degrees.abs() + minutes / 60.0 + seconds / 3600.0).copysign(degrees))
}

/// The number in a cell, without its unit or hemisphere.
pub(super) fn bare(cell: &str) -> &str {
    let (rest, _) = split_hemisphere(cell);
    Unit::split(rest).map_or(rest, |(number, _)| number)
}

pub(super) fn is_coordinate(cell: &str) -> bool {
    let (rest, sign) = split_hemisphere(cell);
    number::is_numeric(bare(cell)) || (sign.is_some() || cell.contains(['°', 'º'])) && sexagesimal(rest).is_some()
}

impl Coordinate {
    /// In metres or degrees; `None` if the cell is empty.
    pub fn read(&self, fields: &[&str], is_angle: bool, numbers: &mut NumberReader) -> Result<Option<f64>, InputError> {
        let Some(cell) = value(fields, self.index) else { return Ok(None) };
        let (text, sign) = if is_angle { split_hemisphere(cell) } else { (cell, None) };
        let own = Unit::split(text)
            .filter(|(_, unit)| matches!((unit, is_angle), (Unit::Angle(..), _) | (Unit::Length(..), false)));
        let (text, unit) = own.map_or((text, self.unit), |(number, unit)| (number, Some(unit)));
        let mut size = match numbers.read(text) {
            Ok(number) if self.ddmm => (number / 100.0).trunc() + number % 100.0 / 60.0,
            Ok(number) => number * unit.map_or(1.0, Unit::size),
            Err(error) => sexagesimal(text).filter(|_| is_angle && !number::is_numeric(text)).ok_or(error)?,
        };
        let column = self.hemisphere.and_then(|index| value(fields, index));
        let unknown = |text| {
            InputError::new(format!("{} is no hemisphere", hoptap_input::quoted(text))).fix("write N, S, E or W")
        };
        if sign.or(column.map(|text| hemisphere_sign(text).ok_or_else(|| unknown(text))).transpose()?) == Some(-1.0) {
            size = -size.abs();
        }
        Ok(Some(size))
    }
}
