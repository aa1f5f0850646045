//! The verb of an `[[events]]` or `[[faults]]` table, or of a request to a live run.

use std::collections::HashSet;

use hoptap_input::InputError;
use hoptap_world::{Fault, LinkSettings, NodeVerb};
use serde_json::Value;

use super::Place;
use super::links::{self, both_ways, pairs_of};
use crate::Names;
use crate::tables::{self, OneOrMany};

/// Faults that strike together.
pub(super) struct Target {
    /// Keys their random stream.
    pub name: String,
    pub faults: Vec<Fault>,
}

impl Target {
    /// How many nodes or links it stands for.
    pub fn size(&self) -> usize {
        if let [Fault::Partition(sides)] = &self.faults[..] { sides.iter().map(Vec::len).sum() } else { 1 }
    }
}

/// What the table's verb does: one target for each node or link that it names.
pub(super) fn targets(place: &Place, table: &tables::Fault, names: &Names) -> Result<Vec<Target>, InputError> {
    let verb = the_verb(place, table)?;
    let at = place.key(verb);
    let single = |faults| Ok(vec![Target { name: verb.into(), faults }]);
    let for_nodes = |nodes: &OneOrMany, fault: &dyn Fn(_) -> Fault| -> Result<Vec<_>, InputError> {
        let target = |node| Target { name: format!("{verb} {}", names.of(node)), faults: vec![fault(node)] };
        Ok(at.blame(names.select(nodes.items()))?.into_iter().map(target).collect())
    };
    let for_links = |ends, one_way: bool, fault: &dyn Fn(_, _) -> Fault| -> Result<Vec<_>, InputError> {
        let target = |[a, b]: [_; 2]| {
            let pairs = if one_way { vec![[a, b]] } else { both_ways(vec![[a, b]]) };
            let faults = pairs.into_iter().map(|[from, to]| fault(from, to)).collect();
            Target { name: format!("{verb} {} {}", names.of(a), names.of(b)), faults }
        };
        Ok(pairs_of(&at, ends, names)?.into_iter().map(target).collect())
    };

    if let Some((_, action, Some(nodes))) = node_verbs(table).into_iter().find(|(name, ..)| *name == verb) {
        for_nodes(nodes, &|node| Fault::Node(action, node))
    } else if let Some(nodes) = &table.moves {
        let speed = table.speed.map(|speed| place.key("speed").within(speed, 1e-6, 1e9)).transpose()?;
        for_nodes(nodes, &|node| Fault::Move { node, to: table.to.unwrap_or_default(), speed })
    } else if let Some(ends) = &table.cut {
        for_links(ends, true, &|from, to| Fault::Cut { from, to })
    } else if let Some(ends) = &table.link {
        let settings = links::settings(table.up, table.loss, table.delay, table.jitter, table.rate);
        let settings = Some(settings).filter(|settings| *settings != LinkSettings::default());
        for_links(ends, table.one_way == Some(true), &|from, to| Fault::Link { from, to, settings })
    } else if let Some(sides) = &table.partition {
        single(vec![partition(&at, sides, names)?])
    } else if let Some(ends) = table.heal.as_ref().filter(|heal| heal.is_array()) {
        for_links(&at.parse(ends.clone())?, false, &|from, to| Fault::HealCut { from, to })
    } else if table.heal.as_ref().is_some_and(|heal| *heal == true || heal == "all") {
        single(vec![Fault::HealAll])
    } else {
        Err(at.error("heal what?", "write `heal = true` for everything, or `heal = [\"a\", \"b\"]` for their cuts"))
    }
}

fn node_verbs(table: &tables::Fault) -> [(&'static str, NodeVerb, &Option<OneOrMany>); 6] {
    [
        ("crash", NodeVerb::Crash, &table.crash),
        ("restart", NodeVerb::Restart, &table.restart),
        ("pause", NodeVerb::Pause, &table.pause),
        ("resume", NodeVerb::Resume, &table.resume),
        ("sleep", NodeVerb::Sleep, &table.sleep),
        ("wake", NodeVerb::Wake, &table.wake),
    ]
}

/// The table's one verb, once it is sure that the other keys go with it.
fn the_verb(place: &Place, table: &tables::Fault) -> Result<&'static str, InputError> {
    let others = [
        ("partition", table.partition.is_some()),
        ("cut", table.cut.is_some()),
        ("heal", table.heal.is_some()),
        ("move", table.moves.is_some()),
        ("link", table.link.is_some()),
    ];
    let all = node_verbs(table).map(|(name, _, nodes)| (name, nodes.is_some())).into_iter().chain(others);
    let verb = match all.clone().filter(|(_, given)| *given).map(|(name, _)| name).collect::<Vec<_>>()[..] {
        [verb] => verb,
        [] => {
            let known: Vec<_> = all.map(|(name, _)| name).collect();
            return Err(place.error("this fault has no verb", format!("add one of {}", known.join(", "))));
        }
        [one, other, ..] => {
            let message = format!("`{one}` and `{other}` are two faults");
            return Err(place.key(other).error(message, "give each a table of its own"));
        }
    };
    let details = [
        ("to", "move", table.to.is_some()),
        ("speed", "move", table.speed.is_some()),
        ("one_way", "link", table.one_way.is_some()),
        ("up", "link", table.up.is_some()),
        ("loss", "link", table.loss.is_some()),
        ("delay", "link", table.delay.is_some()),
        ("jitter", "link", table.jitter.is_some()),
        ("rate", "link", table.rate.is_some()),
    ];
    match details.into_iter().find(|(_, owner, given)| *given && *owner != verb) {
        Some((key, owner, _)) => {
            Err(place.key(key).error(format!("`{key}` goes with `{owner}`, not `{verb}`"), "remove it"))
        }
        None => Ok(verb),
    }
}

fn partition(place: &Place, value: &Value, names: &Names) -> Result<Fault, InputError> {
    let has_lists = value.as_array().is_some_and(|sides| sides.iter().any(Value::is_array));
    let sides: Vec<OneOrMany> = if has_lists { place.parse(value.clone())? } else { vec![place.parse(value.clone())?] };
    let mut taken = HashSet::new();
    let select = |side: &OneOrMany| {
        let nodes = place.blame(names.select(side.items()))?;
        match nodes.iter().find(|node| !taken.insert(**node)) {
            Some(twice) => Err(place.error(format!("`{}` is on two sides", names.of(*twice)), "name each node once")),
            None => Ok(nodes),
        }
    };
    sides.iter().map(select).collect::<Result<_, _>>().map(Fault::Partition)
}
