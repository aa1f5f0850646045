//! Statistics of how the nodes of a reading move, to judge the reading by.

use hoptap_mobility::Point;

use crate::builder::Builder;
use crate::{Coordinates, Options, geo};

/// A step is the way from one of a node's waypoints to its next. Lengths are metres; times are in the file's unit.
#[derive(Default)]
pub(crate) struct Movement {
    pub degrees: bool,
    pub nodes: usize,
    pub waypoints: usize,
    /// Nodes with a single waypoint.
    pub singles: usize,
    pub length: f64,
    /// The length through only the first position of each time.
    pub length_between_times: f64,
    /// The length of the steps that turn back by more than a right angle.
    reversed_length: f64,
    /// Steps to another place that take no time.
    pub jumps: usize,
    /// Steps to another place that take time, and the medians of these.
    pub moves: usize,
    pub median_speed: f64,
    pub median_interval: f64,
    pub top_speed: f64,
    /// Whether some node begins before another has ended.
    pub concurrent: bool,
}

pub(crate) fn median(values: &mut [f32]) -> f64 {
    if values.is_empty() { 0.0 } else { f64::from(*values.select_nth_unstable_by(values.len() / 2, f32::total_cmp).1) }
}

/// Metres east and north between two positions as a file has them.
pub(crate) fn offset(from: Point, to: Point, coordinates: Coordinates) -> Point {
    let swapped = |point: Point| Point::new(point.y, point.x, 0.0);
    match coordinates {
        Coordinates::Metres => Point::new(to.x - from.x, to.y - from.y, 0.0),
        Coordinates::LonLat => geo::rough_offset(from, to),
        Coordinates::LatLon => geo::rough_offset(swapped(from), swapped(to)),
    }
}

impl Movement {
    /// Also puts each path in order of time.
    pub fn of(builder: &mut Builder, options: &Options) -> Self {
        let coordinates = options.coordinates.or(builder.coordinates).unwrap_or_default();
        let mut all = Self { degrees: coordinates != Coordinates::Metres, ..Self::default() };
        let (mut speeds, mut intervals, mut spans) = (Vec::new(), Vec::new(), Vec::new());
        for path in builder.nodes.iter_mut().map(|node| &mut node.path).filter(|path| !path.is_empty()) {
            path.sort_by(|a, b| a.at.total_cmp(&b.at));
            all.nodes += 1;
            all.waypoints += path.len();
            all.singles += usize::from(path.len() == 1);
            spans.push((path[0].at, path[path.len() - 1].at));
            let (mut heading, mut first_of_time) = (Point::default(), path[0].position);
            for pair in path.windows(2) {
                let (step, interval) =
                    (offset(pair[0].position, pair[1].position, coordinates), pair[1].at - pair[0].at);
                if interval > 0.0 {
                    all.length_between_times += offset(first_of_time, pair[1].position, coordinates).length();
                    first_of_time = pair[1].position;
                }
                let length = step.length();
                if length == 0.0 {
                    continue;
                }
                all.length += length;
                all.reversed_length += if step.dot(heading) < 0.0 { length } else { 0.0 };
                heading = step;
                if interval > 0.0 {
                    speeds.push((length / interval) as f32);
                    intervals.push(interval as f32);
                } else {
                    all.jumps += 1;
                }
            }
        }
        spans.sort_by(|a, b| a.0.total_cmp(&b.0));
        all.concurrent = spans.windows(2).any(|pair| pair[1].0 <= pair[0].1);
        all.top_speed = speeds.iter().copied().fold(0.0, f32::max).into();
        Self { moves: speeds.len(), median_speed: median(&mut speeds), median_interval: median(&mut intervals), ..all }
    }

    /// A logger repeats a second now and then; several nodes under one id repeat most.
    pub fn jumps_often(&self) -> bool {
        4 * self.jumps > self.waypoints
    }

    /// The share of the way that goes back. It is near 1 where the rows of two nodes alternate.
    pub fn zigzag(&self) -> f64 {
        if self.length > 0.0 { self.reversed_length / self.length } else { 0.0 }
    }

    pub fn ids_never_repeat(&self) -> bool {
        self.nodes > 1 && self.singles == self.nodes
    }
}
