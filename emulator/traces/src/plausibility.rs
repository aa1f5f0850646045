//! Whether the speeds of a table or a GPS log can be true, and what they tell of the unit of its times.

use hoptap_chart::number;
use hoptap_input::InputError;
use hoptap_mobility::Point;

use crate::builder::Builder;
use crate::clock::{self, DAY};
use crate::movement::Movement;
use crate::options::option_syntax;
use crate::{Options, TimeUnit, geo};

/// In m/s, as are the other speeds: a little above that of sound.
const FAST: f64 = 350.0;
/// No aircraft keeps this up.
const LIMIT_IN_DEGREES: f64 = 1_000.0;
/// Nothing in orbit is faster, and satellites come in metres.
const LIMIT_IN_METRES: f64 = 12_000.0;
/// Fewer steps than this prove nothing.
const EVIDENCE: usize = 5;
/// Days since 1899-12-30 from 1970 to 2100.
const SPREADSHEET_DAYS: std::ops::Range<f64> = 25_569.0..73_051.0;
/// Seconds since 1970 from 1990 to 2040.
const RECENT_EPOCH: std::ops::Range<f64> = 6.3e8..2.2e9;

pub(crate) fn check_speeds(builder: &mut Builder, options: &Options) -> Result<(), InputError> {
    let movement = Movement::of(builder, options);
    let speed = movement.median_speed * clock::per_second(builder);
    let limit = options.max_speed.unwrap_or(if movement.degrees { LIMIT_IN_DEGREES } else { LIMIT_IN_METRES });
    let finding = format!("read this way, the nodes usually move at {} m/s", number(speed));
    if speed > limit && movement.moves >= EVIDENCE {
        return Err(InputError::new(format!("{finding}, so a unit is wrong or several nodes share an id")).fix(format!(
            "name the unit of the times, as in {}\nor a table's columns and units, as in {}\nor if the speed is true, add {}",
            option_syntax("time_unit", "\"h\""),
            option_syntax("columns", r#"["node=NAME", "x_mm=NAME"]"#),
            option_syntax("max_speed", &format!("{:.0}", (2.0 * speed).ceil())),
        )));
    }
    if speed > FAST && options.max_speed.is_none() {
        builder.notes.add(format!("{finding}; check the units, and that no two nodes share an id"));
    }
    Ok(())
}

/// Map programs export the longitude and the latitude as x and y. As metres, these would hardly change.
pub(crate) fn check_metres(builder: &Builder, movement: &Movement, options: &Options) -> Result<(), InputError> {
    let Some(start) = builder.waypoints().next().map(|waypoint| waypoint.position) else { return Ok(()) };
    let is_near = |point: Point| (point.x - start.x).abs().max((point.y - start.y).abs()) < 1.0;
    let on_earth =
        (geo::on_earth(start.x, start.y) || geo::on_earth(start.y, start.x)) && start.x.abs().min(start.y.abs()) > 0.1;
    let creeps = movement.moves >= EVIDENCE && movement.length / (movement.moves as f64) < 1e-3;
    if movement.degrees
        || options.coordinates.is_some()
        || !(on_earth && creeps && builder.waypoints().all(|w| is_near(w.position)))
    {
        return Ok(());
    }
    let option = |value| option_syntax("coordinates", value);
    Err(InputError::new("x and y look like degrees: as metres, the nodes would move by under a millimetre a row").fix(
        format!(
            "if x is the longitude, add {}\nif they are metres, add {}",
            option("\"lon-lat\""),
            option("\"metres\"")
        ),
    ))
}

/// The unit of a table's plain numbers, where their values or the speeds show that it is not seconds.
pub(crate) fn infer_time_unit(builder: &mut Builder, movement: &Movement) -> Result<(), InputError> {
    let Some(first) = clock::first_time(builder).filter(|&first| clock::epoch_unit(first) == TimeUnit::S) else {
        return Ok(());
    };
    let keep_seconds = format!("if they are seconds, add {}", option_syntax("time_unit", "\"s\""));
    let doubt = |unit: TimeUnit, value: &str| {
        let (speed, other) = (number(movement.median_speed), number(movement.median_speed * unit.per_second()));
        InputError::new(format!(
            "the times may be {}: the nodes then move at {other} m/s, and with seconds at {speed} m/s",
            unit.name()
        ))
        .fix(format!("add {}\n{keep_seconds}", option_syntax("time_unit", value)))
    };
    let slower = |speed, interval| {
        movement.moves >= EVIDENCE && movement.median_speed < speed && movement.median_interval >= interval
    };
    let (unit, since) = if are_spreadsheet_days(builder, movement) {
        (TimeUnit::Days, "since 1899-12-30, as spreadsheets count")
    } else if slower(2e-4, 5_000.0) && movement.median_interval <= 2e6 && movement.zigzag() < 0.5 {
        if RECENT_EPOCH.contains(&first) {
            return Err(doubt(TimeUnit::Us, "\"us\""));
        }
        (TimeUnit::Us, "since boot, because with seconds nothing would move")
    } else if movement.degrees && slower(0.05, 50.0) && movement.zigzag() < 0.1 && !RECENT_EPOCH.contains(&first) {
        // A receiver at rest is as slow, but its noise goes back and forth.
        return Err(doubt(TimeUnit::Ms, "\"ms\""));
    } else {
        return Ok(());
    };
    builder.time_unit = Some(unit);
    builder.notes.add(format!("took the times as {} {since}; {keep_seconds}", unit.name()));
    Ok(())
}

/// Their long fractions are whole seconds of a day, or else as seconds they would make everything fly.
fn are_spreadsheet_days(builder: &Builder, movement: &Movement) -> bool {
    let times = || builder.waypoints().map(|waypoint| waypoint.at);
    let is_whole = |value: f64, within: f64| (value - value.round()).abs() < within;
    let whole_seconds =
        || times().all(|days| is_whole(days * DAY, 1e-3)) && times().any(|days| !is_whole(days * 1e6, 1e-3));
    let too_fast = movement.median_speed > FAST && movement.median_interval < 0.05;
    times().all(|days| SPREADSHEET_DAYS.contains(&days)) && (too_fast || whole_seconds())
}
