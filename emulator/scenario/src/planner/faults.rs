//! `[[events]]` and `[[faults]]`: when each verb strikes, and for how long.

use hoptap_input::{InputError, Seconds};
use hoptap_mobility::stream;
use hoptap_world::{FaultSchedule, Length, Recurrence, Span, Time};
use rand::RngExt;

use crate::pairs::MOST_LINKS;
use crate::place::Place;
use crate::plan::Network;
use crate::tables;
use crate::verbs::{Target, check_destination, check_length, random_keys, targets};

/// Keeps a random schedule from taking all the frame loop's time.
const SHORTEST_MEAN: f64 = 0.001;

/// Each table's key, and when it strikes first.
pub(super) type FirstStrikes = Vec<(String, Time)>;

/// Returns the first strikes within the duration: those of the events, and those of the random faults.
pub(super) fn plan(
    root: &Place,
    scenario: &tables::Scenario,
    duration: Option<f64>,
    network: &mut Network,
    notes: &mut Vec<String>,
) -> Result<[FirstStrikes; 2], InputError> {
    let events = scenario.events.iter().enumerate().map(|(at, table)| (root.key("events").index(at), table, false));
    let faults = scenario.faults.iter().enumerate().map(|(at, table)| (root.key("faults").index(at), table, true));
    let (mut total, mut event_times, mut random_times) = (0, Vec::new(), Vec::new());
    for (place, table, is_random) in events.chain(faults) {
        let targets = targets(&place, table, &network.names)?;
        total += targets.iter().map(Target::size).sum::<usize>();
        if total > MOST_LINKS {
            return Err(place
                .error(format!("the faults have more than the limit of {MOST_LINKS} targets"), "name smaller groups"));
        }
        let length = length(&place, table, &targets)?;
        // Its place in the file keeps two like schedules apart.
        let purpose = format!("fault {}", place.path);
        let (seed, area) = (network.seed, network.field);
        let schedule = |target: Target, recurrence, from: f64, until: f64| FaultSchedule {
            faults: target.faults,
            recurrence,
            from: Time::from_seconds(from),
            until: Time::from_seconds(until),
            anywhere_in: table.to.is_none().then_some(area),
            random: stream(seed, &purpose, &target.name),
        };
        let once = |target, at| schedule(target, Recurrence::Once(length), at, f64::INFINITY);
        if !is_random {
            let at = event_time(&place, table)?;
            if duration.is_some_and(|duration| at > duration) {
                notes.push(format!("{} at {at} s comes after the end of the run.", place.path));
            } else if !targets.is_empty() {
                event_times.push((place.path.to_string(), Time::from_seconds(at)));
            }
            network.faults.extend(targets.into_iter().map(|target| once(target, at)));
            continue;
        }
        let (first, end) = (network.faults.len(), duration.map_or(Time::NEVER, Time::from_seconds));
        let from = table.after.unwrap_or_default().0;
        let until = table.until.map(|until| until.0).or(duration).unwrap_or(f64::INFINITY);
        if let Some(recurrence) = recurrence(&place, table, length)? {
            network.faults.extend(targets.into_iter().map(|target| schedule(target, recurrence, from, until)));
        } else if until.is_finite() {
            let count = (table.fraction.unwrap_or_default().0 * targets.len() as f64 + 1e-9) as usize;
            let draw = |target: Target| (stream(seed, &format!("{purpose} lot"), &target.name).random(), target);
            let mut draws: Vec<([f64; 2], _)> = targets.into_iter().map(draw).collect();
            draws.sort_by(|(a, _), (b, _)| a[0].total_cmp(&b[0]));
            let chosen = draws.into_iter().take(if from <= until { count } else { 0 });
            network.faults.extend(chosen.map(|([_, when], target)| once(target, from + when * (until - from))));
        } else {
            return Err(place
                .key("fraction")
                .error("these times have no end to lie before", "add `until` or `duration`"));
        }
        let at = network.faults[first..].iter().map(FaultSchedule::first_strike).filter(|at| *at < end).min();
        random_times.extend(at.map(|at| (place.path.to_string(), at)));
    }
    Ok([event_times, random_times])
}

fn event_time(place: &Place, table: &tables::Fault) -> Result<f64, InputError> {
    place.refuse(random_keys(table), "an event has a fixed time", "put random faults under [[faults]]")?;
    check_destination(place, table.moves.is_some(), table.to.is_some())?;
    let Seconds(at) =
        table.at.ok_or_else(|| place.error("this event has no time", "add one, such as `at = \"10s\"`"))?;
    Ok(at)
}

fn length(place: &Place, table: &tables::Fault, targets: &[Target]) -> Result<Length, InputError> {
    check_length(place, table, targets)?;
    let fixed = table.lasts.map(|span| Length::Fixed(Span::from_seconds(span.0)));
    Ok(fixed.or(table.mean_for.map(|mean| Length::Mean(Span::from_seconds(mean.0)))).unwrap_or(Length::UntilUndone))
}

/// The recurrence of a recurring fault, or `None` for a `fraction`.
fn recurrence(place: &Place, table: &tables::Fault, length: Length) -> Result<Option<Recurrence>, InputError> {
    place.refuse([("at", table.at.is_some())], "these faults come at random", "put fixed times under [[events]]")?;
    let mean = |key, mean: Seconds| place.key(key).within(mean.0, SHORTEST_MEAN, 1e10).map(Span::from_seconds);
    match (table.fraction, table.every, table.cycle, table.share) {
        (Some(_), None, None, None) => Ok(None),
        (None, Some(every), None, None) => Ok(Some(Recurrence::Every { mean: mean("every", every)?, length })),
        (None, None, Some(cycle), Some(share)) => {
            Ok(Some(Recurrence::Cycle { mean: mean("cycle", cycle)?, share: share.0 }))
        }
        _ => {
            Err(place.error("when does this fault strike?", "give one of `fraction`, `every`, or `cycle` with `share`"))
        }
    }
}
