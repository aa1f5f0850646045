//! Gauss-Markov mobility, as in Camp, Boleng and Davies, "A Survey of Mobility Models for Ad Hoc Network Research".

use std::f64::consts::TAU;

use hoptap_input::Seconds;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Model;
use crate::invalid::{FASTEST, SHORTEST_LEG, require, slow_enough, within};
use crate::random::Sampler;
use crate::reflect::{Step, reflected};
use crate::uniform::Speed;
use crate::{Area, Invalid, Member, Motion, Point};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct GaussMarkov {
    /// The mean in metres per second, or [min, max] from which each node draws its mean. Default: 1.
    speed: Speed,
    /// Memory, from 0 (none) to 1 (a straight line). Default: 0.75.
    alpha: f64,
    /// The time between changes. Default: 1 s.
    interval: Seconds,
    /// The standard deviation of the speed, in metres per second. Default: a quarter of the mean.
    speed_deviation: Option<f64>,
    /// The standard deviation of the heading, in degrees. Default: 45.
    heading_deviation: f64,
    /// The standard deviation of the climb, in degrees, if the area has depth. Default: 10.
    pitch_deviation: f64,
}

impl Default for GaussMarkov {
    fn default() -> Self {
        Self {
            speed: Speed::default(),
            alpha: 0.75,
            interval: Seconds(1.0),
            speed_deviation: None,
            heading_deviation: 45.0,
            pitch_deviation: 10.0,
        }
    }
}

impl Model for GaussMarkov {
    fn validate(&self, area: Area) -> Result<(), Invalid> {
        self.speed.validate_across(area.narrowest(), "the area")?;
        within("alpha", self.alpha, 0.0..=1.0)?;
        require(self.interval.0 >= SHORTEST_LEG, "interval", "`interval` must be at least 1 ms")?;
        within("heading_deviation", self.heading_deviation, 0.0..=360.0)?;
        within("pitch_deviation", self.pitch_deviation, 0.0..=90.0)?;
        let deviation = self.speed_deviation.unwrap_or(0.0);
        within("speed_deviation", deviation, 0.0..=FASTEST)?;
        slow_enough("speed_deviation", deviation, area.narrowest(), "the area")
    }

    fn stands_still(&self) -> bool {
        self.speed.max == 0.0
    }

    fn motion(&self, member: &Member, start: Option<Point>) -> Motion {
        let (alpha, seconds, mut sampler) = (self.alpha, self.interval.0, member.sampler("mobility"));
        let mean_speed = self.speed.draw(&mut sampler);
        let pitch_deviation = if member.area.depth > 0.0 { self.pitch_deviation } else { 0.0 };
        let mut drifts = [
            Autoregression::new(mean_speed, self.speed_deviation.unwrap_or(mean_speed / 4.0), &mut sampler),
            Autoregression::new(TAU * sampler.unit(), self.heading_deviation.to_radians(), &mut sampler),
            Autoregression::new(0.0, pitch_deviation.to_radians(), &mut sampler),
        ];
        reflected(member.area, member.start(start), mean_speed, move || {
            let [speed, heading, pitch] = drifts.each_mut().map(|drift| drift.step(alpha, &mut sampler));
            let ((north, east), (up, level)) = (libm::sincos(heading), libm::sincos(pitch));
            Step { velocity: Point::new(east * level, north * level, up) * speed.max(0.0), seconds }
        })
    }
}

/// x' = alpha x + (1 - alpha) mean + sqrt(1 - alpha^2) deviation N(0, 1), begun in its stationary distribution.
struct Autoregression {
    mean: f64,
    deviation: f64,
    /// (x - mean) / deviation.
    score: f64,
}

impl Autoregression {
    fn new(mean: f64, deviation: f64, sampler: &mut Sampler) -> Self {
        Self { mean, deviation, score: sampler.normal() }
    }

    fn step(&mut self, alpha: f64, sampler: &mut Sampler) -> f64 {
        self.score = alpha * self.score + (1.0 - alpha * alpha).sqrt() * sampler.normal();
        self.mean + self.deviation * self.score
    }
}
