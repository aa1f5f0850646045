//! What a user can say about a file that does not say it itself.

use clap::{Args, ValueEnum};
use hoptap_input::Seconds;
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
    /// CSV: the columns in order, from time, date, node, x, y, z, lat, lon, and _ for one to ignore.
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    pub columns: Vec<String>,
    /// CSV: the decimal mark, where 1,234 or 1.234 could be read in two ways.
    #[arg(long)]
    pub decimal: Option<Decimal>,
    /// CSV: the order in dates such as 01/02/2024.
    #[arg(long)]
    pub dates: Option<Dates>,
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
}

impl TimeUnit {
    pub(crate) fn per_second(self) -> f64 {
        match self {
            Self::S => 1.0,
            Self::Ms => 1e3,
            Self::Us => 1e6,
            Self::Ns => 1e9,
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

/// The order in a date that ends with the year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Dates {
    /// 31/12/2024
    DayFirst,
    /// 12/31/2024
    MonthFirst,
}

/// How to give an option, on the command line and in a scenario. `value` is written as in TOML.
pub(crate) fn how_to_say(key: &str, value: &str) -> String {
    let (flag, bare) = (key.replace('_', "-"), value.replace(['"', '[', ']', ' '], ""));
    format!("`--{flag} {bare}`, or in a scenario `trace = {{ file = \"...\", {key} = {value} }}`")
}
