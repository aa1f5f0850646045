//! Random waypoint (Johnson and Maltz, "Dynamic Source Routing in Ad Hoc Wireless Networks").

use std::iter;

use schemars::JsonSchema;
use serde::Deserialize;

use super::Model;
use crate::invalid::require;
use crate::random::Sampler;
use crate::uniform::{Pause, Speed};
use crate::{Area, Invalid, Member, Motion, Point, Waypoint};

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RandomWaypoint {
    /// Metres per second, or [min, max] to draw from for each trip. Default: 1.
    pub(super) speed: Speed,
    /// The stay at each point, or [min, max]. Default: 0.
    pub(super) pause: Pause,
    /// Start as if the node had been moving for ever, so that no warm-up is needed. Default: false.
    pub(super) steady_state: bool,
}

impl Model for RandomWaypoint {
    fn validate(&self, area: Area) -> Result<(), Invalid> {
        self.speed.validate_across(area.diagonal(), "the area")?;
        require(
            !self.steady_state || self.stands_still() || self.speed.min > 0.0,
            "speed",
            "speeds down to 0 have no steady state, since every node ends up crawling; raise the lowest speed",
        )
    }

    fn stands_still(&self) -> bool {
        self.speed.max == 0.0
    }

    fn motion(&self, member: &Member, start: Option<Point>) -> Motion {
        let (model, area, mut sampler) = (*self, member.area, member.sampler("mobility"));
        let opening = match start {
            None if self.steady_state => self.trip_under_way(area, &mut sampler),
            _ => [Waypoint::new(0.0, member.start(start)); 3],
        };
        let mut here = opening[2];
        let trips = iter::repeat_with(move || {
            let arrival = here.travel(sampler.point(area, here.position), model.speed.draw(&mut sampler));
            [arrival, here.wait(model.pause.draw(&mut sampler))]
        });
        Motion::along(opening.into_iter().chain(trips.flatten()))
    }
}

impl RandomWaypoint {
    /// The rest of the trip and pause that a node is found in at a random instant.
    ///
    /// An instant falls into a trip or a pause in proportion to its duration (Navidi and Camp, "Stationary
    /// Distributions for the Random Waypoint Mobility Model"). Trips are proposed as if each were as long as the
    /// diagonal and then thinned by their true length, which needs no formula for the mean length in a box.
    fn trip_under_way(&self, area: Area, sampler: &mut Sampler) -> [Waypoint; 3] {
        let (slowest, fastest) = (self.speed.min, self.speed.max);
        let log_ratio = libm::log1p((fastest - slowest) / slowest);
        let mean_pace = if fastest > slowest { log_ratio / (fastest - slowest) } else { 1.0 / slowest };
        let (travelling, pausing) = (area.diagonal() * mean_pace, self.pause.mean());
        loop {
            let (from, to) = (sampler.point(area, Point::default()), sampler.point(area, Point::default()));
            if sampler.unit() * (travelling + pausing) < pausing {
                // The pause's density is proportional to its length.
                let (low, high) = (self.pause.min * self.pause.min, self.pause.max * self.pause.max);
                let pause = (low + (high - low) * sampler.unit()).sqrt();
                let mut here = Waypoint::new(0.0, to);
                return [here, here, here.wait(pause * sampler.unit())];
            }
            if sampler.unit() * area.diagonal() <= from.distance(to) {
                // The speed's density is proportional to 1 / v.
                let speed = slowest * libm::exp(log_ratio * sampler.unit());
                let mut here = Waypoint::new(0.0, from + (to - from) * sampler.unit());
                return [here, here.travel(to, speed), here.wait(self.pause.draw(sampler))];
            }
        }
    }
}
