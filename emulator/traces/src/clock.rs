//! From a file's times to scenario seconds: their unit, their zero, and midnight.

use hoptap_input::InputError;

use crate::builder::{Builder, Clock, Node};
use crate::options::option_syntax;
use crate::{Options, TimeUnit, limits};

/// A trace that begins after this many seconds, three years, counts from 1970.
const EPOCH_FROM: f64 = 1e8;
pub(crate) const DAY: f64 = 86_400.0;

pub(crate) fn first_time(builder: &mut Builder) -> Option<f64> {
    builder.times().map(|at| *at).reduce(f64::min)
}

/// The unit in which `first` is a date between 1973 and 5138, or else seconds.
pub(crate) fn epoch_unit(first: f64) -> TimeUnit {
    let finer = [TimeUnit::Ns, TimeUnit::Us, TimeUnit::Ms];
    finer.into_iter().find(|unit| first / unit.per_second() >= EPOCH_FROM).unwrap_or(TimeUnit::S)
}

/// Gives plain numbers a unit, unless their reader has.
pub(crate) fn choose_unit(builder: &mut Builder, options: &Options) {
    if builder.clock != Clock::Unstated || builder.time_unit.is_some() {
        return;
    }
    let by_size = epoch_unit(first_time(builder).unwrap_or(0.0));
    if options.time_unit.is_none() && by_size != TimeUnit::S {
        builder.notes.add(format!("took the times as {} since 1970", by_size.name()));
    }
    builder.time_unit = Some(options.time_unit.unwrap_or(by_size));
}

/// A device writes 0, or a time on 1 January 1970, until its clock is set.
pub(crate) fn drop_unset_times(builder: &mut Builder, options: &Options) {
    /// Seconds since 1970 in 1990.
    const RECENT: f64 = 6.3e8;
    let is_unset = |at: f64| if builder.clock == Clock::Calendar { (0.0..DAY).contains(&at) } else { at == 0.0 };
    let others = || builder.waypoints().map(|waypoint| waypoint.at).filter(|&at| !is_unset(at));
    let (first, last) = others().fold((f64::MAX, f64::MIN), |(first, last), at| (first.min(at), last.max(at)));
    let unit = builder.time_unit.or(options.time_unit).unwrap_or(epoch_unit(first));
    if !(first / unit.per_second() >= RECENT && first < last && last < 1.1 * first)
        || others().count() == builder.waypoints().count()
    {
        return;
    }
    for Node { id, path } in &mut builder.nodes {
        for _ in path.extract_if(.., |waypoint| (0.0..DAY).contains(&waypoint.at)) {
            builder.notes.count_node("left out positions from 1970, when the clock was not yet set", id);
        }
    }
    builder.remove_nodes_without_path();
}

pub(crate) fn per_second(builder: &Builder) -> f64 {
    builder.time_unit.map_or(1.0, TimeUnit::per_second)
}

/// Whether the times count from 1970 or from midnight, and not from the start of the trace.
pub(crate) fn is_absolute(builder: &Builder, first: f64) -> bool {
    builder.clock == Clock::Calendar || first / per_second(builder) >= EPOCH_FROM
}

pub(crate) fn to_scenario_time(builder: &mut Builder, options: &Options) -> Result<(), InputError> {
    let Some(first) = first_time(builder) else { return Ok(()) };
    let (per_second, absolute) = (per_second(builder), is_absolute(builder, first));
    let skip = options.skip.unwrap_or_default().0;
    if absolute {
        builder.notes.add("counted time from the earliest in the file");
    } else if first / per_second - skip >= 600.0 {
        let first = first / per_second;
        let option = option_syntax("skip", &first.to_string());
        builder.notes.add(format!("nothing happens before {first} s; to begin there, add {option}"));
    }
    // Seconds since 1970 have about a microsecond of rounding, and days are written to a millisecond at best.
    let ticks = if builder.time_unit == Some(TimeUnit::Days) { 1e3 } else { 1e6 };
    for at in builder.times() {
        *at =
            if absolute { ((*at - first) / per_second * ticks).round() / ticks } else { *at / per_second } - skip + 0.0;
        if at.is_nan() || at.abs() > limits::SECONDS {
            return Err(InputError::new(format!("the trace has a time of {at:e} s, beyond the limit of 100 years"))
                .fix(format!("if its times are not seconds, add {}", option_syntax("time_unit", "\"ms\""))));
        }
    }
    Ok(())
}

/// Counts on past midnight, in times of day that have no date. The paths must still be in the file's order.
pub(crate) fn unwrap_midnight(builder: &mut Builder) {
    if builder.waypoints().any(|waypoint| waypoint.at >= DAY) {
        return;
    }
    if unwrap_short_trace(builder) || unwrap_ordered_paths(builder) {
        builder.notes.add("the times of day pass midnight, so counted those after it as the next day's");
    }
}

/// A trace of a few hours around midnight leaves most of the day empty, in whatever order its rows come.
fn unwrap_short_trace(builder: &mut Builder) -> bool {
    let (morning, evening) = builder.waypoints().fold((f64::MIN, f64::MAX), |(morning, evening), waypoint| {
        if waypoint.at < DAY / 2.0 { (morning.max(waypoint.at), evening) } else { (morning, evening.min(waypoint.at)) }
    });
    let in_order = |node: &Node| node.path.is_sorted_by_key(|waypoint| waypoint.at);
    let spans_noon =
        |node: &Node| node.path.iter().any(|w| w.at <= morning) && node.path.iter().any(|w| w.at >= evening);
    let one_day = builder.nodes.iter().all(in_order) && builder.nodes.iter().any(spans_noon);
    let wraps = (0.75 * DAY..DAY).contains(&(evening - morning)) && !one_day;
    builder.times().filter(|at| wraps && **at <= morning).for_each(|at| *at += DAY);
    wraps
}

/// In a longer trace, midnight is where a time that otherwise rises falls by more than half a day.
fn unwrap_ordered_paths(builder: &mut Builder) -> bool {
    let steps = || builder.nodes.iter().flat_map(|node| node.path.windows(2)).map(|pair| pair[1].at - pair[0].at);
    let count = |range: std::ops::Range<f64>| steps().filter(|step| range.contains(step)).count();
    let (wraps, falls, rises) = (count(-DAY..-DAY / 2.0), count(-DAY / 2.0..0.0), count(f64::MIN_POSITIVE..DAY));
    if wraps == 0 || 20 * falls > rises || rises == 0 {
        return false;
    }
    let mut start = DAY;
    for Node { path, .. } in &mut builder.nodes {
        let mut day = 0.0;
        for index in 1..path.len() {
            day += if path[index].at + day < path[index - 1].at - DAY / 2.0 { DAY } else { 0.0 };
            path[index].at += day;
        }
        if day > 0.0 {
            start = start.min(path[0].at);
        }
    }
    // A node that is first seen after midnight has no fall of its own.
    let joins_later = |node: &&mut Node| node.path.first().is_some_and(|first| first.at < start - DAY / 2.0);
    builder
        .nodes
        .iter_mut()
        .filter(joins_later)
        .flat_map(|node| &mut node.path)
        .for_each(|waypoint| waypoint.at += DAY);
    true
}
