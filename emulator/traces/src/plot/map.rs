//! Tracks, nodes and fixed links, seen from above.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::fmt::Write;

use hoptap_chart::PALETTE;
use hoptap_mobility::{Point, Waypoint};

use super::axes::{Scale, axes, escape, text};
use super::{Drawing, HEIGHTS, LEFT, MOST_POINTS, RIGHT, TOP, WIDTH};
use crate::Trace;
use crate::summary::counted;

const MOST_LINES: usize = 20_000;
const MOST_LABELS: usize = 50;

impl Trace {
    /// A metre is as long across as it is up.
    pub(super) fn map(&self, [low, high]: [Point; 2]) -> Drawing {
        let size = high - low;
        let longest = size.x.max(size.y);
        let metres_per_pixel =
            if longest < 1e-3 { 0.1 } else { 1.12 * (size.x / (RIGHT - LEFT)).max(size.y / HEIGHTS[1]) };
        let bottom = TOP + (1.12 * size.y / metres_per_pixel).clamp(HEIGHTS[0], HEIGHTS[1]);
        let scale = |middle: f64, pixels: [f64; 2]| {
            let half = (pixels[1] - pixels[0]).abs() / 2.0 * metres_per_pixel;
            Scale { values: [middle - half, middle + half], pixels }
        };
        let (across, up) = (scale(low.x.midpoint(high.x), [LEFT, RIGHT]), scale(low.y.midpoint(high.y), [bottom, TOP]));
        let pixel = |point: Point| [across.place(point.x), up.place(point.y)];
        let (unit, titles) = if longest >= 1e4 { (1e3, ["x (km)", "y (km)"]) } else { (1.0, ["x (m)", "y (m)"]) };
        let mut marks = axes(&across.ticks(unit), &up.ticks(unit), titles, bottom);
        let starts: Vec<_> =
            self.drawn().iter().map(|node| node.path.first().map(|first| pixel(first.position))).collect();
        marks += &self.links_between(&starts);
        let (share, thickness) = (MOST_POINTS / starts.len(), if starts.len() > MOST_LABELS { 0.8 } else { 1.6 });
        for (index, node) in self.drawn().iter().enumerate().filter(|(_, node)| node.path.len() > 1) {
            let _ = writeln!(
                marks,
                "<path d=\"{}\" fill=\"none\" stroke=\"{}\" stroke-width=\"{thickness}\" stroke-opacity=\".8\" stroke-linejoin=\"round\"><title>{}</title></path>",
                track(&node.path, share, pixel),
                PALETTE[index % PALETTE.len()],
                escape(&node.id, 60),
            );
        }
        marks += &self.dots(&starts);
        let mut caption = if self.nodes.iter().any(|node| node.path.len() > 1) {
            "A dot marks where each node starts."
        } else {
            "The nodes do not move."
        }
        .to_owned();
        let unplaced = self.nodes.iter().filter(|node| node.path.is_empty()).count();
        if unplaced > 0 {
            caption += &format!(" Not drawn, for want of a position: {}.", counted(unplaced, "node"));
        }
        Drawing { marks, bottom, caption }
    }

    pub(super) fn ring(&self) -> Drawing {
        let (count, radius) = (self.drawn().len(), 240.0);
        let place = |index: usize| {
            let (sin, cos) = libm::sincos(TAU * index as f64 / count as f64);
            Some([WIDTH / 2.0 + radius * sin, TOP + 20.0 + radius * (1.0 - cos)])
        };
        let places: Vec<_> = (0..count).map(place).collect();
        let caption = "The file gives no positions, so the nodes are drawn in a circle.".to_owned();
        Drawing { marks: self.links_between(&places) + &self.dots(&places), bottom: TOP + 2.0 * radius + 10.0, caption }
    }

    fn links_between(&self, places: &[Option<[f64; 2]>]) -> String {
        let pairs: BTreeSet<_> =
            self.links.iter().map(|link| (link.from.min(link.to), link.from.max(link.to))).collect();
        let ends = pairs.into_iter().filter_map(|(a, b)| Some(((*places.get(a)?)?, (*places.get(b)?)?)));
        let path: String =
            ends.take(MOST_LINES).map(|([x1, y1], [x2, y2])| format!("M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}")).collect();
        if path.is_empty() { path } else { format!("<path d=\"{path}\" stroke=\"#999\"/>\n") }
    }

    /// With a label for each of a few nodes, where it covers no other.
    fn dots(&self, places: &[Option<[f64; 2]>]) -> String {
        let (mut dots, mut labels, mut taken) = (String::new(), String::new(), Vec::<[f64; 3]>::new());
        let few = places.len() <= MOST_LABELS;
        for (index, (node, place)) in self.nodes.iter().zip(places).enumerate() {
            let Some([x, y]) = *place else { continue };
            let (colour, radius) = (PALETTE[index % PALETTE.len()], if few { 4.0 } else { 2.0 });
            let _ = writeln!(
                dots,
                "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\" fill=\"{colour}\"><title>{}</title></circle>",
                escape(&node.id, 60)
            );
            let width = 7.0 * node.id.chars().count().min(25) as f64;
            let left = if x + 7.0 + width > WIDTH { x - 7.0 - width } else { x + 7.0 };
            let is_free = |y: &f64| {
                taken.iter().all(|&[from, to, other]| (other - y).abs() > 12.0 || to < left || from > left + width)
            };
            if let Some(y) = [y - 5.0, y + 13.0].into_iter().find(is_free).filter(|_| few) {
                taken.push([left, left + width, y]);
                labels += &text(
                    left,
                    y,
                    "start",
                    "stroke=\"#fff\" stroke-width=\"3\" paint-order=\"stroke\"",
                    &escape(&node.id, 24),
                );
            }
        }
        dots + &labels
    }
}

/// At most about `most` points, with a gap wherever the node is absent. Only points that a pixel can tell apart are
/// kept, and then coarser ones until they are few enough, so that one stray position always shows.
fn track(path: &[Waypoint], most: usize, pixel: impl Fn(Point) -> [f64; 2]) -> String {
    let mut tolerance = 0.5;
    loop {
        let (mut kept, mut last, mut gap) = (Vec::new(), [f64::MAX; 2], true);
        for (index, waypoint) in path.iter().enumerate() {
            let [x, y] = pixel(waypoint.position);
            let is_far = (x - last[0]).abs().max((y - last[1]).abs()) >= tolerance;
            if waypoint.present && (is_far || index + 1 == path.len()) {
                kept.push((if gap { 'M' } else { 'L' }, x, y));
                (last, gap) = ([x, y], false);
            }
            gap |= !waypoint.present;
        }
        if kept.len() <= most {
            return kept.iter().map(|(command, x, y)| format!("{command}{x:.1} {y:.1}")).collect();
        }
        tolerance *= 2.0;
    }
}
