//! A trace as an SVG picture: a map of its tracks and links, or a timeline of its contacts. Its size is bounded.

use std::collections::{BTreeSet, HashMap};
use std::f64::consts::TAU;
use std::fmt::Write;

use hoptap_chart::{PALETTE, number};
use hoptap_mobility::{Point, Waypoint};

use crate::summary::{counted, time_unit};
use crate::{Trace, TraceNode};

const WIDTH: f64 = 900.0;
const LEFT: f64 = 90.0;
const RIGHT: f64 = WIDTH - 40.0;
const TOP: f64 = 64.0;
/// The height of the plotting area, at the least and at the most.
const HEIGHTS: [f64; 2] = [220.0, 700.0];
const MOST_NODES: usize = 2000;
const MOST_POINTS: usize = 200_000;
const MOST_LINES: usize = 20_000;
const MOST_LABELS: usize = 50;

/// A range of values that lies along a range of pixels.
#[derive(Clone, Copy)]
struct Scale {
    values: [f64; 2],
    pixels: [f64; 2],
}

impl Scale {
    fn place(self, value: f64) -> f64 {
        self.pixels[0]
            + (value - self.values[0]) / (self.values[1] - self.values[0]) * (self.pixels[1] - self.pixels[0])
    }

    /// Round values about 90 pixels apart, with their labels in this unit.
    fn ticks(self, unit: f64) -> Vec<(f64, String)> {
        let [low, high] = self.values.map(|value| value / unit);
        let least = (high - low) * 70.0 / (self.pixels[1] - self.pixels[0]).abs();
        let power = least.log10().floor() as i32;
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|factor| factor * 10_f64.powi(power))
            .into_iter()
            .find(|&step| step >= least)
            .unwrap_or(least);
        let values = (0..20)
            .map(|index| ((low / step).ceil() + f64::from(index)) * step + 0.0)
            .take_while(|&value| value <= high);
        let decimals = (-(step.log10() + 1e-9).floor()).max(0.0) as usize;
        values
            .map(|value| {
                (self.place(value * unit), if decimals == 0 { number(value) } else { format!("{value:.decimals$}") })
            })
            .collect()
    }
}

fn escape(label: &str, most: usize) -> String {
    let allowed = label.chars().filter(|c| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}'));
    let text: String = allowed.take(most).chain((label.chars().count() > most).then_some('…')).collect();
    quick_xml::escape::escape(&text).into_owned()
}

fn text(x: f64, y: f64, anchor: &str, more: &str, label: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" {more}>{label}</text>\n")
}

/// The frame, the grid and the ticks. `up` gives each tick's place and label.
fn axes(across: &[(f64, String)], up: &[(f64, String)], titles: [&str; 2], bottom: f64) -> String {
    let (mut grid, mut labels) = (String::new(), String::new());
    for (x, label) in across {
        let _ = write!(grid, "M{x:.1} {TOP}V{bottom:.1}");
        labels += &text(*x, bottom + 17.0, "middle", "", label);
    }
    for (y, label) in up {
        let _ = write!(grid, "M{LEFT} {y:.1}H{RIGHT}");
        labels += &text(LEFT - 7.0, y + 4.0, "end", "", label);
    }
    let middle = TOP.midpoint(bottom);
    labels += &text(LEFT.midpoint(RIGHT), bottom + 38.0, "middle", "", titles[0]);
    labels += &text(16.0, middle, "middle", &format!("transform=\"rotate(-90 16 {middle:.1})\""), titles[1]);
    format!(
        "<path d=\"{grid}\" stroke=\"#e6e6e6\"/><path d=\"M{LEFT} {TOP}H{RIGHT}V{bottom:.1}H{LEFT}z\" fill=\"none\" stroke=\"#888\"/>\n{labels}"
    )
}

/// What is drawn, where it ends below, and a line that explains it.
struct Drawing {
    marks: String,
    bottom: f64,
    caption: String,
}

impl Trace {
    pub fn plot(&self, title: &str) -> String {
        let summary = self.summary();
        let Drawing { marks, bottom, mut caption } = match summary.extent {
            Some(extent) => self.map(extent),
            None if !self.contacts.is_empty() => self.timeline(),
            None => self.ring(),
        };
        if self.nodes.len() > MOST_NODES {
            caption += &format!(" Only the first {} are drawn.", counted(MOST_NODES, "node"));
        }
        let (height, title) = (bottom + 76.0, escape(title, 90));
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height:.0}\" viewBox=\"0 0 {WIDTH} {height:.0}\" \
             role=\"img\" aria-label=\"{title}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" fill=\"#222\">\n\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}{}{marks}{}</svg>\n",
            text(LEFT, 26.0, "start", "font-size=\"16\" font-weight=\"bold\"", &title),
            text(LEFT, 46.0, "start", "", &escape(&summary.to_string(), 200)),
            text(LEFT, bottom + 62.0, "start", "fill=\"#666\"", &caption),
        )
    }

    fn drawn(&self) -> &[TraceNode] {
        &self.nodes[..self.nodes.len().min(MOST_NODES)]
    }

    /// A metre is as long across as it is up.
    fn map(&self, [low, high]: [Point; 2]) -> Drawing {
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

    fn ring(&self) -> Drawing {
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

    /// A row for each node, marked while it has any link.
    fn timeline(&self) -> Drawing {
        let (count, end) = (self.drawn().len(), self.contacts.last().map_or(0.0, |last| last.at).max(1.0));
        let bottom = TOP + (16.0 * count as f64).clamp(HEIGHTS[0], HEIGHTS[1]);
        let (row, across) = ((bottom - TOP) / count as f64, Scale { values: [0.0, 1.02 * end], pixels: [LEFT, RIGHT] });
        let middle = |index: usize| TOP + row * (index as f64 + 0.5);
        let ids = self
            .drawn()
            .iter()
            .enumerate()
            .step_by((15.0 / row).ceil() as usize)
            .map(|(index, node)| (middle(index), escape(&node.id, 8)));
        let (unit, name) = time_unit(end);
        let mut marks =
            axes(&across.ticks(unit), &ids.collect::<Vec<_>>(), [&format!("time ({name})"), "node"], bottom);

        // For each node, the runs of pixels in which it has a link.
        let (mut runs, mut open, mut is_up) =
            (vec![Vec::<[f64; 2]>::new(); count], vec![0_usize; count], HashMap::new());
        let gap = 1.0_f64.max((RIGHT - LEFT) * count as f64 / MOST_POINTS as f64);
        for contact in &self.contacts {
            if is_up.insert((contact.a.min(contact.b), contact.a.max(contact.b)), contact.up).unwrap_or(false)
                == contact.up
            {
                continue;
            }
            let x = across.place(contact.at);
            for node in [contact.a, contact.b].into_iter().filter(|&node| node < count) {
                open[node] = if contact.up { open[node] + 1 } else { open[node] - 1 };
                match runs[node].last_mut() {
                    Some([_, to]) if !contact.up || *to + gap > x => *to = if open[node] == 0 { x } else { RIGHT },
                    _ => runs[node].push([x, RIGHT]),
                }
            }
        }
        for (index, runs) in runs.iter().enumerate() {
            let path: String = runs
                .iter()
                .map(|[from, to]| format!("M{from:.1} {:.1}h{:.1}", middle(index), (to - from).max(1.0)))
                .collect();
            let (thickness, id) = ((0.7 * row).clamp(0.5, 14.0), escape(&self.nodes[index].id, 60));
            let _ = writeln!(
                marks,
                "<path d=\"{path}\" stroke=\"{}\" stroke-width=\"{thickness:.1}\"><title>{id}</title></path>",
                PALETTE[0]
            );
        }
        Drawing { marks, bottom, caption: "A bar marks the time in which a node has a link to any other.".to_owned() }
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
