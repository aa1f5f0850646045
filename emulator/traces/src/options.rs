//! What a user can say about a file that does not say it itself.

use clap::{Args, ValueEnum};
use hoptap_input::{InputError, Seconds};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::Format;

/// How to read a trace, where the file does not tell.
#[derive(Clone, Debug, Default, PartialEq, Args, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[group(skip)]
#[command(about = None, long_about = None)]
pub struct Options {
    /// The trace's format. Default: recognised by content.
    #[arg(long)]
    pub format: Option<Format>,
    /// What the file's x and y are. Default: metres, unless the file says otherwise.
    #[arg(long)]
    pub coordinates: Option<Coordinates>,
    /// The time in the trace that becomes time 0. With dates or epoch times, counted from the earliest.
    #[arg(long, value_name = "TIME")]
    pub skip: Option<Seconds>,
    /// The unit of times that are plain numbers. Default: seconds, unless a header or an epoch's size tells.
    #[arg(long)]
    pub time_unit: Option<TimeUnit>,
    /// ns-2: what four numbers after `setdest` are.
    #[arg(long)]
    pub setdest: Option<Setdest>,
    /// BonnMotion: 2 or 3 coordinates in a waypoint.
    #[arg(long, value_name = "2|3")]
    #[schemars(range(min = 2, max = 3))]
    pub dimensions: Option<u8>,
    /// CSV: the columns in order, from time, date, node, x, y, z, lat, lon, and _ for one to ignore; or single ones,
    /// as in node=uid or time_ms=3. node=_ and time=_ say that there is none.
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    pub columns: Vec<String>,
    /// CSV: the decimal mark, where 1,234 or 1.234 could be read in two ways.
    #[arg(long)]
    pub decimal: Option<Decimal>,
    /// CSV: the order in dates such as 01/02/2024.
    #[arg(long)]
    pub dates: Option<Dates>,
    /// The time between positions that have no times; in a contact list, how long a contact without a length lasts.
    #[arg(long, value_name = "TIME")]
    pub interval: Option<Seconds>,
    /// The text's encoding, such as windows-1251 or shift_jis. Default: the declared one, else UTF-8 or Windows-1252.
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The median speed in m/s above which a table or a GPS log is taken to be misread. Default: 1000 in degrees,
    /// else 12000.
    #[arg(long, value_name = "M/S")]
    pub max_speed: Option<f64>,
}

impl Options {
    pub(crate) fn validate(&self, format: Format) -> Result<(), InputError> {
        if self.interval.is_some_and(|interval| interval.0 == 0.0) {
            return Err(InputError::new("`interval` is 0").fix(format!("give a time, as in {}", interval_syntax())));
        }
        if self.max_speed.is_some_and(|speed| speed.is_nan() || speed <= 0.0) {
            return Err(InputError::new("`max_speed` is not above 0").fix("give metres a second"));
        }
        if self.time_unit == Some(TimeUnit::Hhmmss) && format != Format::Csv {
            return Err(InputError::new(format!("times in {format} cannot be hhmmss")).fix("leave `time_unit` out"));
        }
        Ok(())
    }
}

/// What x and y are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Coordinates {
    /// Metres on a plane.
    #[default]
    #[serde(alias = "meters")]
    #[value(alias = "meters")]
    Metres,
    /// x is the longitude and y the latitude.
    LonLat,
    /// x is the latitude and y the longitude.
    LatLon,
}

/// The unit of a time that is a plain number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum TimeUnit {
    /// Seconds.
    S,
    /// Milliseconds.
    Ms,
    /// Microseconds.
    Us,
    /// Nanoseconds.
    Ns,
    /// Minutes.
    Min,
    /// Hours.
    H,
    /// Days, as spreadsheets count them.
    Days,
    /// CSV: a time of day without colons.
    Hhmmss,
}

impl TimeUnit {
    pub(crate) fn per_second(self) -> f64 {
        match self {
            Self::S | Self::Hhmmss => 1.0,
            Self::Ms => 1e3,
            Self::Us => 1e6,
            Self::Ns => 1e9,
            Self::Min => 1.0 / 60.0,
            Self::H => 1.0 / 3600.0,
            Self::Days => 1.0 / 86_400.0,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::S => "seconds",
            Self::Ms => "milliseconds",
            Self::Us => "microseconds",
            Self::Ns => "nanoseconds",
            Self::Min => "minutes",
            Self::H => "hours",
            Self::Days => "days",
            Self::Hhmmss => "hhmmss",
        }
    }
}

/// What four numbers after `setdest` are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Setdest {
    /// x y z speed, as in 3D exports.
    XyzSpeed,
    /// x y speed status, as in BonnMotion's DisasterArea exports.
    XySpeedStatus,
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The order in a date that does not begin with a year of four digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Dates {
    /// 31/12/2024
    DayFirst,
    /// 12/31/2024
    MonthFirst,
    /// 24/12/31
    YearFirst,
}

/// How to give an option, on the command line and in a scenario. `value` is written as in TOML.
pub(crate) fn option_syntax(key: &str, value: &str) -> String {
    let bare = if value.starts_with('[') { value.replace(", ", ",") } else { value.to_owned() };
    let (flag, bare) = (key.replace('_', "-"), bare.replace(['"', '[', ']'], ""));
    format!("`--{flag} {bare}`, or in a scenario `trace = {{ file = \"...\", {key} = {value} }}`")
}

pub(crate) fn interval_syntax() -> String {
    option_syntax("interval", "\"1s\"")
}
