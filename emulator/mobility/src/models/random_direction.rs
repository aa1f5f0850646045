//! Random direction (Royer, Melliar-Smith and Moser, "An Analysis of the Optimum Node Density for Ad hoc Mobile
//! Networks").

use std::iter;

use schemars::JsonSchema;
use serde::Deserialize;

use super::Model;
use crate::reflect::first_wall;
use crate::uniform::{Pause, Speed};
use crate::{Area, Invalid, Member, Motion, Point, Waypoint};

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RandomDirection {
    /// Metres per second, or [min, max] to draw from for each crossing. Default: 1.
    speed: Speed,
    /// The stay at the border, or [min, max]. Default: 0.
    pause: Pause,
}

impl Model for RandomDirection {
    fn validate(&self, area: Area) -> Result<(), Invalid> {
        self.speed.validate_across(area.narrowest(), "the area")
    }

    fn stands_still(&self) -> bool {
        self.speed.max == 0.0
    }

    fn motion(&self, member: &Member, start: Option<Point>) -> Motion {
        let (model, area, mut sampler) = (*self, member.area, member.sampler("mobility"));
        let mut here = Waypoint::new(0.0, member.start(start));
        let entry = [here, here.travel(area.nearest(here.position), self.speed.mean())];
        let crossings = iter::repeat_with(move || {
            let direction = inward(area, here.position, sampler.direction(area));
            let (metres, axis) = first_wall(area, here.position, direction);
            let end = area.nearest(here.position + direction * metres).axes();
            // Exactly on the wall, whatever the rounding, so that `inward` sees it.
            let wall = if direction.axes()[axis] > 0.0 { area.sides()[axis] } else { 0.0 };
            let end = Point::from_axes(|other| if other == axis { wall } else { end[other] });
            [here.travel(end, model.speed.draw(&mut sampler)), here.wait(model.pause.draw(&mut sampler))]
        });
        Motion::along(entry.into_iter().chain(crossings.flatten()))
    }
}

/// Mirrors a uniform direction off each wall that the node touches, which leaves it uniform over those that lead in.
fn inward(area: Area, position: Point, direction: Point) -> Point {
    Point::from_axes(|axis| match (position.axes()[axis], direction.axes()[axis]) {
        (coordinate, rate) if coordinate <= 0.0 => rate.abs(),
        (coordinate, rate) if coordinate >= area.sides()[axis] => -rate.abs(),
        (_, rate) => rate,
    })
}
