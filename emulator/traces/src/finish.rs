//! From what the readers collected to a trace: everything in order, in scenario seconds and in metres.

use hoptap_input::{InputError, quoted};
use hoptap_mobility::{Point, Waypoint};

use crate::builder::{Builder, Node, Notes};
use crate::options::{interval_syntax, option_syntax};
use crate::{Contact, Format, Options, Trace, TraceLink, TraceNode};
use crate::{clock, geo, natural, plausibility, steps};

/// Settles what is each file's own, before several are joined.
pub(crate) fn finish_file(builder: &mut Builder, format: Format, options: &Options) -> Result<(), InputError> {
    builder.check_invalid()?;
    if format.is_log() {
        geo::drop_missing_fixes(builder, options);
        clock::drop_unset_times(builder, options);
    }
    if builder.nodes.is_empty() {
        let notes = std::mem::take(&mut builder.notes).into_sentences();
        let skipped: String = notes.iter().map(|note| format!("; {note}")).collect();
        let message = format!("read as {format}, the file has no nodes: looked for {}{skipped}", format.looks_for());
        return Err(InputError::new(message).fix(if skipped.contains("without a time") {
            format!("give the time between its points, as in {}", interval_syntax())
        } else {
            format!("if it has another format, name that, as in {}", option_syntax("format", "\"csv\""))
        }));
    }
    clock::choose_unit(builder, options);
    if format.is_log() {
        plausibility::check_speeds(builder, options)?;
    }
    Ok(())
}

pub(crate) fn finish(mut builder: Builder, format: Format, options: &Options) -> Result<Trace, InputError> {
    clock::to_scenario_time(&mut builder, options)?;
    builder.steps.sort_by(f64::total_cmp);
    builder.contacts.sort_by(|a, b| a.at.total_cmp(&b.at));
    let some_fly = builder.nodes.iter().flat_map(|node| &node.path).any(|waypoint| waypoint.position.z.abs() > 0.0);
    for node in &mut builder.nodes {
        node.path.sort_by(|a, b| a.at.total_cmp(&b.at));
        if some_fly && !node.path.is_empty() && node.path.iter().all(|waypoint| waypoint.position.z.is_nan()) {
            builder.notes.count_node("nodes put at z = 0 for want of an altitude, which others have", &node.id);
        }
        fill_altitudes(&mut node.path);
    }
    let coordinates = options.coordinates.or(builder.coordinates);
    geo::to_metres(&mut builder, coordinates)?;

    let order = natural::order(&builder.nodes);
    let mut rank = vec![0; order.len()];
    let mut nodes = Vec::with_capacity(order.len());
    for index in order {
        rank[index] = nodes.len();
        nodes.push(finish_node(&mut builder.nodes[index], &builder.steps, &mut builder.notes)?);
    }
    let Builder { mut links, mut contacts, notes, columns, .. } = builder;
    links.iter_mut().for_each(|link| *link = TraceLink { from: rank[link.from], to: rank[link.to], ..*link });
    links.sort_by_key(|link| (link.from, link.to));
    for contact in &mut contacts {
        *contact = Contact { at: contact.at.max(0.0), a: rank[contact.a], b: rank[contact.b], up: contact.up };
    }
    Ok(Trace { format, files: Vec::new(), columns, nodes, links, contacts, notes: notes.into_sentences() })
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

/// Takes the path out of the builder, so that only one node's is ever held twice.
fn finish_node(node: &mut Node, steps: &[f64], notes: &mut Notes) -> Result<TraceNode, InputError> {
    let (id, mut path) = (std::mem::take(&mut node.id), std::mem::take(&mut node.path));
    let mut coordinates = path.iter().flat_map(|&Waypoint { position: Point { x, y, z }, .. }| [x, y, z]);
    if let Some(far) = coordinates.find(|metres| !(0.0..=Point::LIMIT).contains(&metres.abs())) {
        let message = format!("node {} is at {far:e} m, beyond the limit of {:e} m", quoted(&id), Point::LIMIT);
        return Err(InputError::new(message).fix("check the file's units and the order of its columns"));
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
