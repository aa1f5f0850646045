//! `[[events]]` and `[[faults]]`: when each verb strikes, and for how long.

use hoptap_input::{InputError, Seconds};
use hoptap_mobility::stream;
use hoptap_world::{Fault, Lasting, Process, Rhythm, Time};
use rand::RngExt;
use serde_json::Value;

use super::Place;
use super::links::MOST_LINKS;
use super::verbs::{Target, targets};
use crate::{Names, Plan, tables};

/// Keeps a random process from taking all the frame loop's time.
const SHORTEST_MEAN: f64 = 0.001;

pub(super) fn plan(root: &Place, scenario: &tables::Scenario, plan: &mut Plan) -> Result<(), InputError> {
    let events = scenario.events.iter().enumerate().map(|(at, table)| (root.key("events").index(at), table, false));
    let faults = scenario.faults.iter().enumerate().map(|(at, table)| (root.key("faults").index(at), table, true));
    let mut total = 0;
    for (place, table, is_random) in events.chain(faults) {
        let targets = targets(&place, table, &plan.names)?;
        total += targets.iter().map(Target::size).sum::<usize>();
        if total > MOST_LINKS {
            return Err(place
                .error(format!("the faults have more than the limit of {MOST_LINKS} targets"), "name smaller groups"));
        }
        let lasting = lasting(&place, table, &targets)?;
        // Its place in the file keeps two like processes apart.
        let purpose = format!("fault {}", place.path);
        let (seed, area) = (plan.seed, plan.field);
        let process = |target: Target, rhythm, from: f64, until: f64| Process {
            faults: target.faults,
            rhythm,
            from: Time::from_seconds(from),
            until: Time::from_seconds(until),
            anywhere_in: table.to.is_none().then_some(area),
            random: stream(seed, &purpose, &target.name),
        };
        let once = |target, at| process(target, Rhythm::Once(lasting), at, f64::INFINITY);
        if !is_random {
            let at = event_time(&place, table, plan)?;
            plan.faults.extend(targets.into_iter().map(|target| once(target, at)));
            continue;
        }
        let from = table.after.unwrap_or_default().0;
        let until = table.until.map(|until| until.0).or(plan.duration).unwrap_or(f64::INFINITY);
        if let Some(rhythm) = rhythm(&place, table, lasting)? {
            plan.faults.extend(targets.into_iter().map(|target| process(target, rhythm, from, until)));
        } else if until.is_finite() {
            let victims = (table.fraction.unwrap_or_default().0 * targets.len() as f64 + 1e-9) as usize;
            let draw = |target: Target| (stream(seed, &format!("{purpose} lot"), &target.name).random(), target);
            let mut lots: Vec<([f64; 2], _)> = targets.into_iter().map(draw).collect();
            lots.sort_by(|(a, _), (b, _)| a[0].total_cmp(&b[0]));
            let chosen = lots.into_iter().take(if from <= until { victims } else { 0 });
            plan.faults.extend(chosen.map(|([_, when], target)| once(target, from + when * (until - from))));
        } else {
            return Err(place
                .key("fraction")
                .error("these times have no end to lie before", "add `until` or `duration`"));
        }
    }
    Ok(())
}

/// The faults of a request to a live run.
pub(crate) fn immediate_faults(place: &Place, table: Value, names: &Names) -> Result<Vec<Fault>, InputError> {
    let table: tables::Fault = place.parse(table)?;
    let timing = [("at", table.at.is_some()), ("for", table.lasts.is_some()), ("mean_for", table.mean_for.is_some())];
    refuse(place, random_keys(&table).into_iter().chain(timing), "a live run takes faults at once", "remove it")?;
    check_destination(place, &table)?;
    Ok(targets(place, &table, names)?.into_iter().flat_map(|target| target.faults).collect())
}

fn random_keys(table: &tables::Fault) -> [(&'static str, bool); 6] {
    [
        ("fraction", table.fraction.is_some()),
        ("every", table.every.is_some()),
        ("cycle", table.cycle.is_some()),
        ("share", table.share.is_some()),
        ("after", table.after.is_some()),
        ("until", table.until.is_some()),
    ]
}

/// Fails at the first of `keys` that is given.
fn refuse(
    place: &Place,
    keys: impl IntoIterator<Item = (&'static str, bool)>,
    why: &str,
    mend: &str,
) -> Result<(), InputError> {
    let given = keys.into_iter().find(|(_, given)| *given);
    given.map_or(Ok(()), |(key, _)| Err(place.key(key).error(format!("`{key}` has no place here: {why}"), mend)))
}

fn check_destination(place: &Place, table: &tables::Fault) -> Result<(), InputError> {
    match (&table.moves, table.to) {
        (Some(_), None) => Err(place.key("move").error("move where?", "add `to = [x, y]`")),
        _ => Ok(()),
    }
}

fn event_time(place: &Place, table: &tables::Fault, plan: &mut Plan) -> Result<f64, InputError> {
    refuse(place, random_keys(table), "an event has a fixed time", "put random faults under [[faults]]")?;
    check_destination(place, table)?;
    let Seconds(at) =
        table.at.ok_or_else(|| place.error("this event has no time", "add one, such as `at = \"10s\"`"))?;
    if plan.duration.is_some_and(|duration| at > duration) {
        plan.notes.push(format!("{} at {at} s comes after the end of the run.", place.path));
    }
    Ok(at)
}

fn lasting(place: &Place, table: &tables::Fault, targets: &[Target]) -> Result<Lasting, InputError> {
    let keys =
        [("for", table.lasts.is_some()), ("mean_for", table.mean_for.is_some()), ("cycle", table.cycle.is_some())];
    if targets.iter().any(|target| target.faults[0].opposite().is_none()) {
        refuse(place, keys, "this verb starts nothing that could be undone", "remove it")?;
    }
    refuse(place, keys.into_iter().filter(|(_, given)| *given).skip(1), "the length is given already", "keep one")?;
    let fixed = table.lasts.map(|span| Lasting::Fixed(span.0));
    Ok(fixed.or(table.mean_for.map(|mean| Lasting::Mean(mean.0))).unwrap_or(Lasting::Forever))
}

/// The rhythm of a recurring fault, or `None` for a `fraction`.
fn rhythm(place: &Place, table: &tables::Fault, lasting: Lasting) -> Result<Option<Rhythm>, InputError> {
    refuse(place, [("at", table.at.is_some())], "these faults come at random", "put fixed times under [[events]]")?;
    let mean = |key, mean: Seconds| place.key(key).within(mean.0, SHORTEST_MEAN, 1e10);
    match (table.fraction, table.every, table.cycle, table.share) {
        (Some(_), None, None, None) => Ok(None),
        (None, Some(every), None, None) => Ok(Some(Rhythm::Every { mean: mean("every", every)?, lasting })),
        (None, None, Some(cycle), Some(share)) => {
            Ok(Some(Rhythm::Cycle { mean: mean("cycle", cycle)?, share: share.0 }))
        }
        _ => {
            Err(place.error("when does this fault strike?", "give one of `fraction`, `every`, or `cycle` with `share`"))
        }
    }
}
