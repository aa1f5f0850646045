//! `area`: its default, and whether it is too crowded to emulate.

use std::f64::consts::PI;

use hoptap_input::InputError;
use hoptap_mobility::Area;

use super::Place;
use crate::tables::Scenario;

/// The default range spans a square of this side, so that a first scenario's nodes all hear each other.
const DEFAULT_SIDE: f64 = 50.0;
/// With more nodes than this, the default area grows to give each about `DEFAULT_NEIGHBOURS`.
const FEW_NODES: f64 = 100.0;
const DEFAULT_NEIGHBOURS: f64 = 12.0;
/// About 600 MB of links, counting each direction.
const MOST_LINKS: f64 = 10_000_000.0;

pub(super) fn choose(place: &Place, scenario: &Scenario, range: f64) -> Result<Area, InputError> {
    let scattered =
        scenario.nodes.iter().filter(|g| g.trace.is_none() && g.position.is_none() && g.placement.is_none());
    let groups = scattered.map(|group| (f64::from(group.count.unwrap_or(1)), group.range.unwrap_or(range)));
    let nodes: f64 = groups.clone().map(|(count, _)| count).sum();
    let side = if nodes > FEW_NODES { (range * (PI * nodes / DEFAULT_NEIGHBOURS).sqrt()).round() } else { 0.0 };
    let side = side.max(DEFAULT_SIDE);
    let area = scenario.area.unwrap_or(Area { width: side, height: side, depth: 0.0 });

    let covered = |range: f64| (2.0 * range / area.width).min(1.0) * (PI / 2.0 * range / area.height).min(1.0);
    let links: f64 =
        groups.filter(|(_, range)| *range > 0.0).map(|(count, range)| count * nodes * covered(range)).sum();
    if links > MOST_LINKS && nodes <= super::nodes::MOST_NODES as f64 {
        let message = format!("{nodes} nodes in this area have about {links:.0} links, and the limit is {MOST_LINKS}");
        return Err(place.error(message, "enlarge the area, or shorten the radio's range"));
    }
    Ok(area)
}
