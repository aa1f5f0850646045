//! Keeping a free walk inside the area by reflecting it at the walls.

use std::iter;

use crate::{Area, Motion, Point, Waypoint};

/// Seconds at one velocity, before any reflection.
#[derive(Clone, Copy, Default)]
pub(crate) struct Step {
    pub velocity: Point,
    pub seconds: f64,
}

/// Folds the steps into the area. A start outside it first goes straight in, at `entry_speed`.
pub(crate) fn reflected(
    area: Area,
    start: Point,
    entry_speed: f64,
    mut next_step: impl FnMut() -> Step + Send + 'static,
) -> Motion {
    let mut here = Waypoint::new(0.0, start);
    let entry = [here, here.travel(area.nearest(start), entry_speed)];
    let mut step = Step::default();
    // A bounce mirrors all later steps too, so a model's preferred heading turns with the node.
    let mut mirror = area.sides().map(|side| if side > 0.0 { 1.0 } else { 0.0 });
    let corners = iter::repeat_with(move || {
        if step.seconds <= 0.0 {
            step = next_step();
        }
        let velocity = Point::from_axes(|axis| step.velocity.axes()[axis] * mirror[axis]);
        let (to_wall, axis) = first_wall(area, here.position, velocity);
        let seconds = to_wall.min(step.seconds);
        if to_wall <= step.seconds {
            mirror[axis] = -mirror[axis];
        }
        step.seconds -= seconds;
        here = Waypoint::new(here.at + seconds, area.nearest(here.position + velocity * seconds));
        here
    });
    Motion::along(entry.into_iter().chain(corners))
}

/// The seconds until a node inside the area meets a wall, and that wall's axis.
pub(crate) fn first_wall(area: Area, position: Point, velocity: Point) -> (f64, usize) {
    let mut first = (f64::INFINITY, 0);
    for (axis, rate) in velocity.axes().into_iter().enumerate().filter(|&(_, rate)| rate != 0.0) {
        let wall = if rate > 0.0 { area.sides()[axis] } else { 0.0 };
        let seconds = (wall - position.axes()[axis]) / rate;
        if seconds < first.0 {
            first = (seconds, axis);
        }
    }
    first
}
