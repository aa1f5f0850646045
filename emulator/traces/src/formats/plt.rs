//! OziExplorer's track files, which GeoLife uses: six lines of header, then `lat,lon,break,feet,days,date,time`.

use hoptap_input::InputError;

use super::Source;
use crate::builder::{Builder, Clock, NO_ALTITUDE};
use crate::clock::DAY;
use crate::syntax::lines::{self, Line};
use crate::syntax::{number, time};
use crate::{Coordinates, Options, geo, limits};

const NO_FEET: f64 = -777.0;
/// Days from 1899-12-30 to 1970-01-01.
const DAYS_TO_1970: f64 = 25_569.0;

/// A spreadsheet may have saved the file with semicolons or tabs, and with quotes.
fn fields(line: &str) -> Vec<&str> {
    let delimiter = [';', '\t'].into_iter().find(|&c| line.contains(c)).unwrap_or(',');
    line.split(delimiter).take(9).map(|field| field.trim().trim_matches('"')).collect()
}

fn is_point(fields: &[&str]) -> bool {
    fields.len() >= 4 && fields[..4].iter().all(|field| number::plain(field).is_some())
}

pub(super) fn recognise(head: &str) -> bool {
    let titled = |line: &str| {
        ["geolife", "oziexplorer"]
            .iter()
            .any(|title| line.trim_start_matches([' ', '"']).to_lowercase().starts_with(title))
    };
    // Without the header, a point shows itself by days that agree with its date.
    let agrees = |fields: Vec<&str>| {
        let days = number::plain(fields.get(4)?)?.floor();
        Some(is_point(&fields) && time::since_1970(fields.get(5)?, None).ok()? == (days - DAYS_TO_1970) * DAY)
    };
    head.lines().take(10).any(titled) && head.to_lowercase().contains("reserved") && !head.contains("Waypoint File")
        || head.lines().next().and_then(|line| agrees(fields(line))) == Some(true)
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    (builder.coordinates, builder.clock) = (Some(Coordinates::LonLat), Clock::Calendar);
    builder.columns =
        vec!["lat, lon = columns 1 and 2".into(), "z = column 4 (feet)".into(), "time = columns 5 to 7".into()];
    let mut begun = false;
    lines::each(source.text, limits::RECORD_BYTES, |line| {
        let fields = fields(line.text);
        begun = begun || is_point(&fields);
        if !begun || line.text.starts_with('#') || fields.iter().all(|field| field.is_empty()) {
            return Ok(());
        }
        let outcome = point(line, &fields, source.options, builder);
        builder.tolerate(outcome.map_err(|error| line.locate(error)))
    })
}

fn point(line: Line, fields: &[&str], options: &Options, builder: &mut Builder) -> Result<(), InputError> {
    let [lat, lon, _, feet, rest @ ..] = fields else {
        return Err(InputError::new("this is not a point of a track").fix("write `lat,lon,0,feet,days,date,time`"));
    };
    let feet = if feet.is_empty() { NO_FEET } else { line.value(feet)? };
    let z = if feet == NO_FEET { NO_ALTITUDE } else { feet * 0.3048 };
    let position = geo::degrees(line.value(lon)?, line.value(lat)?, z, options)?;
    let days = rest.first().filter(|days| !days.is_empty()).map(|days| line.value(days)).transpose()?;
    let at = match (days.filter(|&days| days > 0.0), options.interval) {
        (Some(days), _) => {
            // The days are rounded and the text is in the writer's language and zone, so the text only corrects them.
            let at = ((days - DAYS_TO_1970) * DAY * 100.0).round() / 100.0;
            let written = rest
                .get(2)
                .and_then(|text| time::of_day(text))
                .map(|of_day| ((at - of_day) / DAY).round() * DAY + of_day);
            let resolution = DAY
                / 10_f64.powi(rest[0].split_once(['.', ',']).map_or(0, |(_, fraction)| fraction.len().min(9) as i32));
            written.filter(|written| (written - at).abs() <= resolution.max(0.01)).unwrap_or(at)
        }
        (None, Some(interval)) => builder.nodes.first().map_or(0, |node| node.path.len()) as f64 * interval.0,
        (None, None) => {
            builder.notes.count_line("skipped points without a time", line.number);
            return Ok(());
        }
    };
    let node = builder.node("0")?;
    builder.waypoint(node, at, position)
}
