//! `services`: their names, and the order in which they start.

use std::ops::Range;

use hoptap_input::{InputError, nearest, quoted};
use hoptap_world::{NodeId, Span};

use crate::place::Place;
use crate::plan::{Network, ServicePlan, Timing};
use crate::tables::{self, Group};

/// In real seconds: how long a service may take to get ready in a run that nothing else would end.
const DEFAULT_READY_WITHIN: f64 = 60.0;

pub(super) fn plan(
    place: &Place,
    groups: &[Group],
    members: &[Range<u16>],
    network: &Network,
    timing: &Timing,
) -> Result<Vec<ServicePlan>, InputError> {
    let (mut services, mut places) = (Vec::new(), Vec::new());
    let default_within = timing.duration.is_none().then_some(DEFAULT_READY_WITHIN * timing.time_scale);
    for (at, (group, members)) in groups.iter().zip(members).enumerate() {
        for (name, table) in &group.services {
            let place = place.index(at).key("services").key(name);
            let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
            if !is_word || !(1..=60).contains(&name.len()) {
                let message = format!("{} cannot be a service's name", quoted(name));
                return Err(place.error(message, "use up to 60 letters, digits, `-` and `_`"));
            }
            let table: tables::Service = place.parse(table.clone())?;
            let within = table.ready.as_ref().and_then(|ready| Some(ready.within?.0)).or(default_within);
            services.push(ServicePlan {
                group: group.name.clone(),
                name: name.clone(),
                nodes: members.clone().map(NodeId).collect(),
                after: Vec::new(),
                ready_within: within.map(Span::from_seconds),
                table,
            });
            places.push(place.key("after"));
        }
    }
    place.check_entries_of("the list of all groups' services", services.len())?;
    for (at, place) in places.iter().enumerate() {
        let names = services[at].table.after.items().iter().enumerate();
        let after = names.map(|(item, name)| place.index(item).locate(find(name, &services[at], &services, network)));
        services[at].after = after.collect::<Result<_, _>>()?;
    }
    match find_circle(&services) {
        Some(circle) => {
            let names: Vec<_> = circle.iter().map(|at| services[*at].full_name()).collect();
            let message = format!("these services wait for each other: {}", names.join(" after "));
            Err(places[circle[0]].error(message, "take one of them out of an `after`"))
        }
        None => Ok(services),
    }
}

/// The service that `name` in an `after` of `own` means, and on which nodes.
fn find(
    name: &str,
    own: &ServicePlan,
    services: &[ServicePlan],
    network: &Network,
) -> Result<(usize, Option<Vec<NodeId>>), InputError> {
    let (owner, service) = name.rsplit_once('.').map_or((None, name), |(owner, service)| (Some(owner), service));
    let nodes = owner.map(|owner| network.names.select(&[owner.to_owned()])).transpose()?;
    let group = match nodes.as_deref() {
        Some([node, ..]) => &network.nodes[*node].group,
        _ => owner.unwrap_or(&own.group),
    };
    let found = services.iter().position(|other| other.group.eq_ignore_ascii_case(group) && other.name == service);
    found.map(|at| (at, nodes)).ok_or_else(|| {
        let known: Vec<_> = services.iter().map(ServicePlan::full_name).collect();
        let elsewhere = services.iter().position(|other| other.name == service).map(|at| known[at].as_str());
        let help = match elsewhere.or_else(|| nearest(&format!("{group}.{service}"), known.iter().map(String::as_str)))
        {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the services are {}", known.join(", ")),
        };
        InputError::new(format!("`{group}` has no service {}", quoted(service))).fix(help)
    })
}

/// Services that each come after the next, with the first again at the end.
fn find_circle(services: &[ServicePlan]) -> Option<Vec<usize>> {
    let mut can_start = vec![false; services.len()];
    let blocker = |at: usize, can_start: &[bool]| {
        services[at].after.iter().map(|(other, _)| *other).find(|other| !can_start[*other])
    };
    while let Some(next) = (0..services.len()).find(|&at| !can_start[at] && blocker(at, &can_start).is_none()) {
        can_start[next] = true;
    }
    // Each that is left waits for another that is left, so a walk among them must come back to one.
    let mut walk = vec![can_start.iter().position(|can| !can)?];
    loop {
        let next = blocker(*walk.last()?, &can_start)?;
        let seen = walk.iter().position(|at| *at == next);
        walk.push(next);
        if let Some(first) = seen {
            return Some(walk.split_off(first));
        }
    }
}
