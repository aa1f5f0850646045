//! Units as they are spelled in a column's name or after a number.

use crate::TimeUnit;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unit {
    Time(TimeUnit),
    /// Its size in metres, and its name.
    Length(f64, &'static str),
    /// Its size in degrees, and its name.
    Angle(f64, &'static str),
}

pub(super) const E7: Unit = Unit::Angle(1e-7, "1e-7 degrees");
pub(super) const SEMICIRCLES: Unit = Unit::Angle(180.0 / 2_147_483_648.0, "semicircles");

/// In lower case and in the singular.
const SPELLINGS: [(&str, Unit); 21] = [
    ("s sec second sekunden", Unit::Time(TimeUnit::S)),
    ("ms msec milli millisec millisecond", Unit::Time(TimeUnit::Ms)),
    ("us µs μs usec µsec μsec micro microsec microsecond", Unit::Time(TimeUnit::Us)),
    ("ns nsec nano nanosec nanosecond", Unit::Time(TimeUnit::Ns)),
    ("min minute", Unit::Time(TimeUnit::Min)),
    ("h hr hour", Unit::Time(TimeUnit::H)),
    ("d day", Unit::Time(TimeUnit::Days)),
    ("hhmmss hms", Unit::Time(TimeUnit::Hhmmss)),
    ("m metre meter", Unit::Length(1.0, "metres")),
    ("mm millimetre millimeter", Unit::Length(1e-3, "millimetres")),
    ("cm centimetre centimeter", Unit::Length(0.01, "centimetres")),
    ("km kilometre kilometer", Unit::Length(1e3, "kilometres")),
    ("ft feet foot", Unit::Length(0.3048, "feet")),
    ("yd yard", Unit::Length(0.9144, "yards")),
    ("mi mile", Unit::Length(1609.344, "miles")),
    ("nmi", Unit::Length(1852.0, "nautical miles")),
    ("deg degree °", Unit::Angle(1.0, "degrees")),
    ("rad radian", Unit::Angle(180.0 / std::f64::consts::PI, "radians")),
    ("e7 1e7 dege7", E7),
    ("e6 1e6 microdegree", Unit::Angle(1e-6, "1e-6 degrees")),
    ("semicircle", SEMICIRCLES),
];

impl Unit {
    /// `word` is in lower case.
    pub fn of(word: &str) -> Option<Self> {
        let spelled = |word: &str| SPELLINGS.iter().find(|(all, _)| all.split(' ').any(|known| known == word));
        spelled(word)
            .or_else(|| spelled(word.strip_suffix('s').filter(|singular| singular.len() > 1)?))
            .map(|&(_, unit)| unit)
    }

    /// A cell such as `98.5 m`, as its number and its unit.
    pub fn split(cell: &str) -> Option<(&str, Self)> {
        let number = cell.trim_end_matches(|c: char| c.is_alphabetic() || c == '°');
        let unit = &cell[number.len()..];
        (!unit.is_empty() && !number.is_empty()).then(|| Some((number.trim_end(), Self::of(&unit.to_lowercase())?)))?
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Time(unit) => unit.name(),
            Self::Length(_, name) | Self::Angle(_, name) => name,
        }
    }

    /// In seconds, metres or degrees.
    pub fn size(self) -> f64 {
        match self {
            Self::Time(unit) => 1.0 / unit.per_second(),
            Self::Length(size, _) | Self::Angle(size, _) => size,
        }
    }
}
