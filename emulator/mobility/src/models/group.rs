//! Reference-point group mobility (Hong, Gerla, Pei and Chiang, "A Group Mobility Model for Ad Hoc Wireless Networks").
//!
//! A member's position is the sum of two paths: the group's reference point, and its own offset from that. Each
//! member works the reference out again from the group's name, so members share no state.

use std::iter;
use std::num::NonZeroUsize;

use schemars::JsonSchema;
use serde::Deserialize;

use super::Model;
use super::random_waypoint::RandomWaypoint;
use crate::invalid::{FASTEST, slow_enough, within};
use crate::random::Sampler;
use crate::uniform::{Pause, Speed};
use crate::{Area, Invalid, Member, Motion, Point, Waypoint};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Group {
    /// The reference point's metres per second, or [min, max] to draw from for each trip. Default: 1.
    speed: Speed,
    /// The reference point's stay after each trip, or [min, max]. Default: 0.
    pause: Pause,
    /// Start the reference point as if it had been moving for ever. Default: false.
    steady_state: bool,
    /// How far a member strays from the reference point, in metres. Default: 10.
    radius: Option<f64>,
    /// A member's metres per second around the reference point. Default: a quarter of the mean speed.
    wander: Option<f64>,
    /// Split the nodes, in order, into groups of this many. Default: one group.
    size: Option<NonZeroUsize>,
}

impl Group {
    fn reference(&self) -> RandomWaypoint {
        RandomWaypoint { speed: self.speed, pause: self.pause, steady_state: self.steady_state }
    }

    fn wander(&self) -> f64 {
        self.wander.unwrap_or(self.speed.mean() / 4.0)
    }

    /// The radius along each axis, cut so that half of each side is left for the reference point.
    fn reach(&self, area: Area) -> Point {
        area.adjust(Point::default(), |_, side| self.radius.unwrap_or(10.0).min(side / 4.0))
    }

    /// A random-waypoint walk inside the radius. It begins at `first`, if given, and then hurries in.
    fn offset(&self, member: &Member, first: Option<Point>) -> Motion {
        let (area, reach, wander, mut sampler) =
            (member.area, self.reach(member.area), self.wander(), member.sampler("mobility"));
        let home = inside(area, reach, &mut sampler);
        let mut here = Waypoint::new(0.0, first.unwrap_or(home));
        let entry = [here, here.travel(home, self.speed.max.max(wander))];
        if wander == 0.0 || reach.length() == 0.0 {
            return Motion::along(entry.into_iter());
        }
        let strolls = iter::repeat_with(move || here.travel(inside(area, reach, &mut sampler), wander));
        Motion::along(entry.into_iter().chain(strolls))
    }
}

/// Uniform in the ellipsoid with the half-axes `reach`.
fn inside(area: Area, reach: Point, sampler: &mut Sampler) -> Point {
    loop {
        let point = area.adjust(Point::default(), |_, _| 2.0 * sampler.unit() - 1.0);
        if point.length() <= 1.0 {
            return Point::from_axes(|axis| point.axes()[axis] * reach.axes()[axis]);
        }
    }
}

impl Model for Group {
    fn validate(&self, area: Area) -> Result<(), Invalid> {
        self.reference().validate(area)?;
        within("radius", self.radius.unwrap_or(0.0), 0.0..=Point::LIMIT)?;
        within("wander", self.wander.unwrap_or(0.0), 0.0..=FASTEST)?;
        match self.reach(area).length() {
            0.0 => Ok(()),
            metres => slow_enough("wander", self.wander(), metres, "the group"),
        }
    }

    fn motion(&self, member: &Member, start: Option<Point>) -> Motion {
        let reach = self.reach(member.area);
        let area = Area::with_sides(std::array::from_fn(|axis| member.area.sides()[axis] - 2.0 * reach.axes()[axis]));
        // No node's name holds a space, so this stream is no node's.
        let name = format!("{} {}", member.group, self.size.map_or(0, |size| member.index / size));
        let mut reference =
            super::Mobility::RandomWaypoint(self.reference()).motion(&Member { name: &name, area, ..*member }, None);
        let shift = reach + member.area.adjust(start.unwrap_or_default(), |_, _| 0.0);
        let mut offset = self.offset(member, start.map(|start| start - shift - reference.leg_at(0.0).position(0.0)));

        let mut at: f64 = 0.0;
        Motion::along(iter::from_fn(move || {
            at.is_finite().then(|| {
                let (centre, own) = (reference.leg_at(at), offset.leg_at(at));
                let corner = Waypoint::new(at, shift + centre.position(at) + own.position(at));
                at = centre.end.min(own.end);
                corner
            })
        }))
    }
}
