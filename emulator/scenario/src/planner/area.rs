//! `area`: its default.

use std::f64::consts::PI;

use hoptap_mobility::Area;

use crate::tables::Scenario;

/// The default range spans a square of this side, so that a first scenario's nodes all hear each other.
const DEFAULT_SIDE: f64 = 50.0;
/// With more nodes than this, the default area grows to give each about `DEFAULT_NEIGHBOURS`.
const FEW_NODES: f64 = 100.0;
const DEFAULT_NEIGHBOURS: f64 = 12.0;

pub(super) fn choose(scenario: &Scenario, range: f64) -> Area {
    let scattered =
        scenario.nodes.iter().filter(|g| g.trace.is_none() && g.position.is_none() && g.placement.is_none());
    let nodes: f64 = scattered.map(|group| f64::from(group.count.unwrap_or(1))).sum();
    let side = if nodes > FEW_NODES { (range * (PI * nodes / DEFAULT_NEIGHBOURS).sqrt()).round() } else { 0.0 };
    let side = side.max(DEFAULT_SIDE);
    scenario.area.unwrap_or(Area { width: side, height: side, depth: 0.0 })
}
