//! From a draft to a trace: everything in order, in scenario seconds and in metres.

use hoptap_input::{InputError, quoted};
use hoptap_mobility::{Point, Waypoint};

use crate::draft::{Clock, Draft, Node, Notes};
use crate::options::how_to_say;
use crate::{Contact, Format, Options, TimeUnit, Trace, TraceLink, TraceNode, geo, limits, natural, steps};

/// A trace that begins after this many seconds, three years, counts from 1970.
const EPOCH_FROM: f64 = 1e8;

pub(crate) fn finish(mut draft: Draft, format: Format, options: &Options) -> Result<Trace, InputError> {
    if draft.nodes.is_empty() {
        let skipped: String = draft.notes.into_sentences().iter().map(|note| format!("; {note}")).collect();
        return Err(InputError::new(format!(
            "read as {format}, the file has no nodes: looked for {}{skipped}",
            format.looks_for()
        ))
        .mend(format!("if it has another format, name that, as in {}", how_to_say("format", "\"csv\""))));
    }
    set_clock(&mut draft, options)?;
    draft.steps.sort_by(f64::total_cmp);
    draft.contacts.sort_by(|a, b| a.at.total_cmp(&b.at));
    let some_fly = draft.nodes.iter().flat_map(|node| &node.path).any(|waypoint| waypoint.position.z.abs() > 0.0);
    for node in &mut draft.nodes {
        node.path.sort_by(|a, b| a.at.total_cmp(&b.at));
        if some_fly && !node.path.is_empty() && node.path.iter().all(|waypoint| waypoint.position.z.is_nan()) {
            draft.notes.count_node("nodes put at z = 0 for want of an altitude, which others have", &node.id);
        }
        fill_altitudes(&mut node.path);
    }
    let coordinates = options.coordinates.or(draft.coordinates);
    geo::to_metres(&mut draft, coordinates)?;

    let order = natural::order(&draft.nodes);
    let mut rank = vec![0; order.len()];
    let mut nodes = Vec::with_capacity(order.len());
    for index in order {
        rank[index] = nodes.len();
        nodes.push(finish_node(&mut draft.nodes[index], &draft.steps, &mut draft.notes)?);
    }
    let Draft { mut links, mut contacts, notes, .. } = draft;
    links.iter_mut().for_each(|link| *link = TraceLink { from: rank[link.from], to: rank[link.to], ..*link });
    links.sort_by_key(|link| (link.from, link.to));
    for contact in &mut contacts {
        *contact = Contact { at: contact.at.max(0.0), a: rank[contact.a], b: rank[contact.b], up: contact.up };
    }
    Ok(Trace { format, nodes, links, contacts, notes: notes.into_sentences() })
}

fn times(draft: &mut Draft) -> impl Iterator<Item = &mut f64> {
    let waypoints = draft.nodes.iter_mut().flat_map(|node| &mut node.path).map(|waypoint| &mut waypoint.at);
    waypoints.chain(draft.contacts.iter_mut().map(|contact| &mut contact.at)).chain(&mut draft.steps)
}

fn set_clock(draft: &mut Draft, options: &Options) -> Result<(), InputError> {
    let Some(first) = times(draft).map(|at| *at).reduce(f64::min) else { return Ok(()) };
    let per_second = match (draft.clock, options.time_unit) {
        (Clock::Unstated, Some(unit)) => unit.per_second(),
        (Clock::Unstated, None) => epoch_unit(first, &mut draft.notes).per_second(),
        _ => 1.0,
    };
    let skip = options.skip.unwrap_or_default().0;
    let absolute = draft.clock == Clock::Calendar || first / per_second >= EPOCH_FROM;
    if absolute {
        draft.notes.say("counted time from the earliest in the file");
    } else if first / per_second - skip >= 600.0 {
        let first = first / per_second;
        let mend = how_to_say("skip", &first.to_string());
        draft.notes.say(format!("nothing happens before {first} s; to begin there, add {mend}"));
    }
    for at in times(draft) {
        // Seconds since 1970 have about a microsecond of rounding, which this takes off again.
        *at = if absolute { ((*at - first) / per_second * 1e6).round() / 1e6 } else { *at / per_second } - skip + 0.0;
        if at.abs() > limits::SECONDS {
            return Err(InputError::new(format!("the trace has a time of {at:e} s, beyond the limit of 100 years"))
                .mend(format!("if its times are not seconds, add {}", how_to_say("time_unit", "\"ms\""))));
        }
    }
    Ok(())
}

/// The unit in which `first` is a date between 1973 and 5138.
fn epoch_unit(first: f64, notes: &mut Notes) -> TimeUnit {
    let finer = [(TimeUnit::Ns, "nanoseconds"), (TimeUnit::Us, "microseconds"), (TimeUnit::Ms, "milliseconds")];
    let Some((unit, name)) = finer.into_iter().find(|(unit, _)| first / unit.per_second() >= EPOCH_FROM) else {
        return TimeUnit::S;
    };
    notes.say(format!("took the times as {name} since 1970"));
    unit
}

fn fill_altitudes(path: &mut [Waypoint]) {
    let mut last = path.iter().map(|waypoint| waypoint.position.z).find(|z| !z.is_nan()).unwrap_or(0.0);
    for Waypoint { position, .. } in path {
        if position.z.is_nan() {
            position.z = last;
        }
        last = position.z;
    }
}

/// Takes the path out of the draft, so that only one node's is ever held twice.
fn finish_node(node: &mut Node, steps: &[f64], notes: &mut Notes) -> Result<TraceNode, InputError> {
    let (id, mut path) = (std::mem::take(&mut node.id), std::mem::take(&mut node.path));
    let mut coordinates = path.iter().flat_map(|&Waypoint { position: Point { x, y, z }, .. }| [x, y, z]);
    if let Some(far) = coordinates.find(|metres| !(0.0..=Point::LIMIT).contains(&metres.abs())) {
        let message = format!("node {} is at {far:e} m, beyond the limit of {:e} m", quoted(&id), Point::LIMIT);
        return Err(InputError::new(message).mend("check the file's units and the order of its columns"));
    }
    path.dedup();
    if path.windows(2).any(|pair| pair[0].at == pair[1].at) {
        notes.count_node("nodes that jump, having two positions at one time", &id);
    }
    if !steps.is_empty() {
        path = steps::with_absences(&path, steps);
    }
    Ok(TraceNode { id, path: path.into() })
}
