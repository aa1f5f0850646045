//! Refusing parameters that would give NaN, or so many legs that a run could not keep up.

use std::fmt;
use std::ops::RangeInclusive;

/// Seconds that a typical leg must last.
pub(crate) const SHORTEST_LEG: f64 = 1e-3;
/// Of any parameter but 0. Far below this, squares and products round to 0 and time would stop.
pub(crate) const SMALLEST: f64 = 1e-9;
/// Metres per second: light's.
pub(crate) const FASTEST: f64 = 299_792_458.0;

/// A parameter that a model or a layout cannot work with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Invalid {
    /// The key at fault, within the `mobility` or `placement` table.
    pub key: &'static str,
    /// One sentence with the cause and the fix.
    pub message: String,
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Invalid {}

pub(crate) fn require(holds: bool, key: &'static str, message: impl Into<String>) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid { key, message: message.into() }) }
}

pub(crate) fn within(key: &'static str, value: f64, range: RangeInclusive<f64>) -> Result<(), Invalid> {
    let message = format!("`{key}` is {value:?}, but must be from {} to {}", range.start(), range.end());
    require(range.contains(&value), key, message)?;
    require(value == 0.0 || value >= SMALLEST, key, format!("`{key}` is {value:?}, which is next to nothing; write 0"))
}

/// Refuses a speed that covers `what`, which is `metres` long, in next to no time.
pub(crate) fn slow_enough(key: &'static str, speed: f64, metres: f64, what: &str) -> Result<(), Invalid> {
    let message = format!(
        "at {speed:?} m/s a node crosses {what} ({metres:?} m) in less than a millisecond; lower `{key}` or make more room"
    );
    require(speed == 0.0 || metres / speed >= SHORTEST_LEG, key, message)
}
