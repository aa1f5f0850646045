//! A trace in a few figures, by which a person can tell whether it was read rightly.

use std::collections::HashSet;
use std::fmt;

use hoptap_chart::number;
use hoptap_mobility::Point;

use crate::movement::median;
use crate::{Format, Trace};

/// Displays as one line.
#[derive(Clone, Debug, PartialEq)]
pub struct Summary {
    pub format: Format,
    pub files: usize,
    pub nodes: usize,
    /// The nodes whose position ever changes.
    pub moving: usize,
    pub waypoints: usize,
    /// The first and the last time, in seconds, if they differ.
    pub span: Option<[f64; 2]>,
    /// The lowest and the highest coordinates.
    pub extent: Option<[Point; 2]>,
    /// The median and the highest speed in m/s, over the steps between waypoints in which a node moves.
    pub speeds: Option<[f64; 2]>,
    /// Pairs of nodes with a fixed link.
    pub links: usize,
    /// How often a link comes up, and between how many pairs.
    pub contacts: usize,
    pub pairs_in_contact: usize,
}

impl Trace {
    pub fn summary(&self) -> Summary {
        let waypoints = || self.nodes.iter().flat_map(|node| node.path.iter());
        let times = waypoints().map(|waypoint| waypoint.at).chain(self.contacts.iter().map(|contact| contact.at));
        let span = times.map(|at| [at, at]).reduce(|[first, last], [at, _]| [first.min(at), last.max(at)]);
        let extent =
            waypoints().map(|waypoint| [waypoint.position; 2]).reduce(|[low, high], [Point { x, y, z }, _]| {
                [
                    Point::new(low.x.min(x), low.y.min(y), low.z.min(z)),
                    Point::new(high.x.max(x), high.y.max(y), high.z.max(z)),
                ]
            });
        let steps = self
            .nodes
            .iter()
            .flat_map(|node| node.path.windows(2))
            .filter(|pair| pair[0].present && pair[1].at > pair[0].at);
        let speeds = steps.map(|pair| (pair[0].position.distance(pair[1].position) / (pair[1].at - pair[0].at)) as f32);
        let mut speeds: Vec<f32> = speeds.filter(|&speed| speed > 0.0).collect();
        let top = speeds.iter().copied().reduce(f32::max);
        let starts = || self.contacts.iter().filter(|contact| contact.up);
        Summary {
            format: self.format,
            files: self.files.len(),
            nodes: self.nodes.len(),
            moving: self
                .nodes
                .iter()
                .filter(|node| node.path.windows(2).any(|pair| pair[0].position != pair[1].position))
                .count(),
            waypoints: waypoints().filter(|waypoint| waypoint.present).count(),
            span: span.filter(|[first, last]| first < last),
            extent,
            speeds: top.map(|top| [median(&mut speeds), f64::from(top)]),
            links: self
                .links
                .iter()
                .map(|link| (link.from.min(link.to), link.from.max(link.to)))
                .collect::<HashSet<_>>()
                .len(),
            contacts: starts().count(),
            pairs_in_contact: starts()
                .map(|contact| (contact.a.min(contact.b), contact.a.max(contact.b)))
                .collect::<HashSet<_>>()
                .len(),
        }
    }

    /// The summary as rows of a name and a value, with the columns that were chosen and the first ids.
    pub fn describe(&self) -> Vec<(&'static str, String)> {
        const IDS: usize = 6;
        let summary = self.summary();
        let ids: Vec<&str> = self.nodes.iter().take(IDS).map(|node| node.id.as_str()).collect();
        let more = if summary.nodes > IDS { ", ..." } else { "" };
        let moving =
            if summary.waypoints > 0 { format!(" ({} moving)", number(summary.moving as f64)) } else { String::new() };
        let mut rows = vec![("format", summary.source())];
        rows.extend(
            self.columns
                .iter()
                .enumerate()
                .map(|(index, column)| (if index == 0 { "columns" } else { "" }, column.clone())),
        );
        rows.push(("nodes", format!("{}{moving}: {}{more}", number(summary.nodes as f64), ids.join(", "))));
        rows.extend((summary.waypoints > 0).then(|| ("waypoints", number(summary.waypoints as f64))));
        rows.extend((summary.links > 0).then(|| ("links", number(summary.links as f64))));
        let contacts =
            || format!("{} between {}", number(summary.contacts as f64), counted(summary.pairs_in_contact, "pair"));
        rows.extend((summary.contacts > 0).then(|| ("contacts", contacts())));
        rows.extend(summary.span.map(|[first, last]| {
            ("span", format!("{}, from {} s to {} s", duration(last - first), number(first), number(last)))
        }));
        rows.extend(summary.extent.map(|[low, high]| {
            let range = |name, low: f64, high: f64| format!("{name} {} to {}", millimetres(low), millimetres(high));
            let z =
                if (low.z, high.z) == (0.0, 0.0) { String::new() } else { format!(", {}", range("z", low.z, high.z)) };
            (
                "extent",
                format!("{}: {}, {}{z}", size([low, high]), range("x", low.x, high.x), range("y", low.y, high.y)),
            )
        }));
        rows.extend(
            summary
                .speeds
                .map(|[usual, top]| ("speeds", format!("median {} m/s, at most {} m/s", number(usual), number(top)))),
        );
        rows
    }
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(count as f64), if count == 1 { "" } else { "s" })
}

fn millimetres(metres: f64) -> String {
    number((metres * 1e3).round() / 1e3)
}

/// The unit that suits a span: its length in seconds, and its name.
pub(crate) fn time_unit(seconds: f64) -> (f64, &'static str) {
    let units = [(86_400.0, "days"), (3600.0, "h"), (60.0, "min")];
    units.into_iter().find(|(size, _)| seconds >= 3.0 * size).unwrap_or((1.0, "s"))
}

fn duration(seconds: f64) -> String {
    let (size, name) = time_unit(seconds);
    format!("{} {name}", number(seconds / size))
}

fn size([low, high]: [Point; 2]) -> String {
    let (across, up) = (high.x - low.x, high.y - low.y);
    let (unit, name) = if across.max(up) >= 1e4 { (1e3, "km") } else { (1.0, "m") };
    format!("{} × {} {name}", millimetres(across / unit), millimetres(up / unit))
}

impl Summary {
    fn source(&self) -> String {
        if self.files > 1 {
            format!("{} in {}", self.format, counted(self.files, "file"))
        } else {
            self.format.to_string()
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = vec![self.source(), counted(self.nodes, "node")];
        parts.extend((self.links > 0).then(|| counted(self.links, "link")));
        parts.extend((self.contacts > 0).then(|| counted(self.contacts, "contact")));
        parts.extend(self.span.map(|[first, last]| duration(last - first)));
        parts.extend(self.extent.map(size));
        parts.extend(
            self.speeds.map(|[usual, top]| format!("median {} m/s, at most {} m/s", number(usual), number(top))),
        );
        f.write_str(&parts.join(", "))
    }
}
