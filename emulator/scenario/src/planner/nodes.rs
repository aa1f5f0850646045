//! `[[nodes]]`: groups become nodes, each with a name, a course and commands.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hoptap_input::{InputError, Seconds, quoted};
use hoptap_mobility::Invalid;
use hoptap_traces::{Options, Trace};
use hoptap_world::{Contact, LinkRule, LinkSettings, NodeId, Time};
use serde_json::{Map, Value, json};

use super::Place;
use super::radio::LONGEST_RANGE;
use crate::plan::Course;
use crate::tables::Group;
use crate::template::Scope;
use crate::{NodePlan, Plan};

/// Each node takes two descriptors and 300 KB of kernel memory.
const MOST_NODES: usize = 20_000;
const MOST_COMMANDS: usize = 100;

pub(super) fn plan(
    place: &Place,
    groups: &[Group],
    range: f64,
    folder: &Path,
    plan: &mut Plan,
) -> Result<(), InputError> {
    let mut members = Vec::new();
    for (at, group) in groups.iter().enumerate() {
        let first = plan.nodes.len();
        add_group(&place.index(at), group, range, folder, plan)?;
        members.push(first..plan.nodes.len());
    }
    if plan.nodes.is_empty() {
        return Err(place.error("the scenario has no nodes", "add a [[nodes]] table with a name, such as name = \"a\""));
    }
    let names_of = |(group, members): (&Group, &std::ops::Range<usize>)| {
        (group.name.clone(), plan.nodes[members.clone()].iter().map(|node| json!(node.name)).collect())
    };
    let by_group: Map<_, _> = groups.iter().zip(&members).map(names_of).collect();
    let mut scope = plan.scope.clone();
    scope.entry("groups").or_insert(by_group.into());
    plan.templates = Scope::new(&scope);

    for (at, (group, members)) in groups.iter().zip(members).enumerate() {
        let place = place.index(at);
        let stations: Arc<[NodeId]> = match &group.cell {
            Some(names) => place.key("cell").blame(plan.names.select(names.items()))?.into(),
            None => Arc::default(),
        };
        if stations.iter().any(|station| members.contains(&station.index())) {
            return Err(place.key("cell").error("a group cannot be its own station", "name another group"));
        }
        for id in members.map(|index| NodeId(index as u16)) {
            plan.nodes[id].stations = stations.clone();
            fill_node(&place, group, id, plan)?;
        }
    }
    Ok(())
}

fn add_group(place: &Place, group: &Group, range: f64, folder: &Path, plan: &mut Plan) -> Result<(), InputError> {
    check_keys(place, group, plan)?;
    let trace = group.trace.as_ref().map(|trace| load_trace(&place.key("trace"), trace, folder, plan)).transpose()?;
    let available = trace.as_ref().map(|trace| trace.nodes.len());
    let count = group.count.map(|count| count as usize).or(available);
    if let Some(available) = available.filter(|available| count > Some(*available)) {
        return Err(place.key("count").error(format!("the trace has only {available} nodes"), "leave `count` out"));
    }
    if plan.nodes.len() + count.unwrap_or(1) > MOST_NODES {
        let message =
            format!("this makes {} nodes, and the limit is {MOST_NODES}", plan.nodes.len() + count.unwrap_or(1));
        return Err(place.key("count").error(message, "give a lower `count`"));
    }
    let names =
        count.map_or(vec![group.name.clone()], |count| (1..=count).map(|n| format!("{}{n}", group.name)).collect());
    place.key("name").blame(plan.names.add(&group.name, &names))?;

    // The links of a graph or a contact trace are all that its nodes have, unless the group asks for a range.
    let has_own_links = trace.as_ref().is_some_and(|trace| !(trace.links.is_empty() && trace.contacts.is_empty()));
    let range = group.range.unwrap_or(if has_own_links { 0.0 } else { range });
    let range = place.key("range").within(range, 0.0, LONGEST_RANGE)?;
    let (model, run) = (Arc::new(group.mobility.clone().unwrap_or_default()), Arc::<[_]>::from(group.run.items()));
    let (first, count) = (plan.nodes.len(), names.len());
    plan.nodes.extend(names.into_iter().enumerate().map(|(index, name)| {
        let traced = trace.as_ref().map(|trace| &trace.nodes[index]);
        NodePlan {
            name,
            group: group.name.clone(),
            range,
            start: 0.0,
            wait: group.wait,
            index,
            count,
            trace_id: traced.map(|node| node.id.clone()),
            course: match traced.filter(|node| !node.path.is_empty()) {
                Some(node) => Course::Trace(node.path.clone()),
                None => Course::Model(model.clone(), None),
            },
            stations: Arc::default(),
            run: run.clone(),
        }
    }));
    if let Some(trace) = trace {
        add_links(&trace, |index| (index < count).then(|| NodeId((first + index) as u16)), plan);
    }
    Ok(())
}

fn check_keys(place: &Place, group: &Group, plan: &Plan) -> Result<(), InputError> {
    let name = &group.name;
    let is_host_name = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_')
        && name.len() <= 58
        && !name.eq_ignore_ascii_case("localhost");
    if !is_host_name {
        let mend = "use up to 58 letters, digits, `-` and `_`, with a letter first";
        return Err(place.key("name").error(format!("{} cannot be a node's host name", quoted(name)), mend));
    }
    let given = [
        ("trace", group.trace.is_some(), "mobility", group.mobility.is_some()),
        ("trace", group.trace.is_some(), "position", group.position.is_some()),
        ("placement", group.placement.is_some(), "position", group.position.is_some()),
    ];
    if let Some((one, _, other, _)) = given.into_iter().find(|(_, one, _, other)| *one && *other) {
        return Err(place
            .key(other)
            .error(format!("`{one}` and `{other}` both say where these nodes are"), "keep one"));
    }
    match group.run.items().len() {
        0 if group.wait => {
            return Err(place.key("wait").error("there is no command to wait for", "add `run = \"...\"`"));
        }
        0..=MOST_COMMANDS => {}
        _ => {
            return Err(place
                .key("run")
                .error(format!("a node runs at most {MOST_COMMANDS} commands"), "use a script"));
        }
    }
    let at = |table: &'static str| {
        move |Invalid { key, message }| place.file.error(&place.path.key(table).key(key), message)
    };
    group.mobility.iter().try_for_each(|model| model.validate(plan.field)).map_err(at("mobility"))?;
    group.placement.iter().try_for_each(hoptap_mobility::Placement::validate).map_err(at("placement"))
}

fn load_trace(place: &Place, value: &Value, folder: &Path, plan: &mut Plan) -> Result<Trace, InputError> {
    let mut options = value.as_object().cloned().unwrap_or_else(|| Map::from_iter([("file".into(), value.clone())]));
    let file = options.remove("file").ok_or_else(|| place.error("which file?", "add `file = \"PATH\"`"))?;
    let path = folder.join(place.key("file").parse::<PathBuf>(file)?);
    let options: Options = place.parse(options.into())?;
    if !path.exists() && !hoptap_traces::is_pattern(&path) {
        let mend = "a relative path starts at the scenario file's folder";
        return Err(place.key("file").error(format!("there is no file {}", path.display()), mend));
    }
    let trace = hoptap_traces::load(&path, &options)?;
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    plan.notes.extend(trace.notes.iter().map(|note| format!("{name}: {note}")));
    plan.trace_summaries.push(format!("{name}: {}", trace.summary()));
    plan.files.extend(trace.files.iter().cloned());
    Ok(trace)
}

fn add_links(trace: &Trace, node: impl Fn(usize) -> Option<NodeId>, plan: &mut Plan) {
    let pair = |a, b| Some([node(a)?, node(b)?]).filter(|[a, b]| a != b);
    plan.links.extend(trace.links.iter().filter_map(|link| {
        let settings = LinkSettings { up: Some(true), loss: link.loss, ..LinkSettings::default() };
        pair(link.from, link.to).map(|[from, to]| LinkRule { from, to, wired: false, settings })
    }));
    plan.contacts.extend(trace.contacts.iter().filter_map(|contact| {
        Some(Contact { at: Time::from_seconds(contact.at), pair: pair(contact.a, contact.b)?, up: contact.up })
    }));
    plan.contacts.sort_by_key(|contact| contact.at);
}

/// Does the keys whose templates can read the node's own name and index.
fn fill_node(place: &Place, group: &Group, id: NodeId, plan: &mut Plan) -> Result<(), InputError> {
    let node = &mut plan.nodes[id];
    let scope = node.scope(id, &plan.templates, Path::new("/run/folder"));
    let start = match (&group.position, &group.placement) {
        (Some(position), _) => Some(place.key("position").fill_and_parse(position, &scope)?),
        (None, Some(placement)) => placement.place(&node.member(plan.seed, plan.field)),
        (None, None) => None,
    };
    if let Course::Model(_, position) = &mut node.course {
        *position = start;
    }
    if let Some(start) = &group.start {
        node.start = place.key("start").fill_and_parse::<Seconds>(start, &scope)?.0;
    }
    for (at, command) in node.run.iter().enumerate() {
        place.key("run").index(at).blame(scope.command(command, place.work))?;
    }
    Ok(())
}
