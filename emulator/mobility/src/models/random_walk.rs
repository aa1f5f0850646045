//! Random walk with reflection. Its nodes stay uniform over the area.

use hoptap_input::Seconds;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Model;
use crate::invalid::{SHORTEST_LEG, require, slow_enough, within};
use crate::reflect::{Step, reflected};
use crate::uniform::{Pause, Speed};
use crate::{Area, Invalid, Member, Motion, Point};

const DEFAULT_INTERVAL: Seconds = Seconds(10.0);

#[derive(Clone, Copy, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RandomWalk {
    /// Metres per second, or [min, max] to draw from for each step. Default: 1.
    speed: Speed,
    /// The duration of a step. Default: 10 s.
    interval: Option<Seconds>,
    /// The length of a step in metres, in place of `interval`.
    distance: Option<f64>,
    /// The stay after each step, or [min, max]. Default: 0.
    pause: Pause,
}

impl Model for RandomWalk {
    fn validate(&self, area: Area) -> Result<(), Invalid> {
        self.speed.validate_across(area.narrowest(), "the area")?;
        let Some(distance) = self.distance else {
            let interval = self.interval.unwrap_or(DEFAULT_INTERVAL);
            return require(interval.0 >= SHORTEST_LEG, "interval", "`interval` must be at least 1 ms");
        };
        require(self.interval.is_none(), "distance", "a step has an `interval` or a `distance`; remove one of them")?;
        within("distance", distance, 0.0..=Point::LIMIT)?;
        slow_enough("speed", self.speed.max, distance, "a step's `distance`")
    }

    fn stands_still(&self) -> bool {
        self.speed.max == 0.0
    }

    fn motion(&self, member: &Member, start: Option<Point>) -> Motion {
        let (model, area, mut sampler) = (*self, member.area, member.sampler("mobility"));
        let mut walking = false;
        reflected(area, member.start(start), self.speed.mean(), move || {
            walking = !walking;
            if !walking {
                return Step { velocity: Point::default(), seconds: model.pause.draw(&mut sampler) };
            }
            let speed = model.speed.draw(&mut sampler);
            let seconds = model.distance.map_or(model.interval.unwrap_or(DEFAULT_INTERVAL).0, |metres| metres / speed);
            Step { velocity: sampler.direction(area) * speed, seconds }
        })
    }
}
