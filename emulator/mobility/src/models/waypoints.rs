//! A route written in the scenario.

use std::fmt;
use std::sync::Arc;

use hoptap_input::Seconds;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de};

use super::Model;
use crate::geometry::POINT;
use crate::invalid::{SHORTEST_LEG, require};
use crate::uniform::{Pause, Speed};
use crate::{Area, Invalid, Member, Motion, Point, Waypoint};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Waypoints {
    /// Positions to visit at `speed`, or tables { at, position } that say when to be where.
    #[serde(deserialize_with = "shared")]
    points: Arc<[Stop]>,
    /// Metres per second between points without times, or [min, max] to draw from for each. Default: 1.
    speed: Speed,
    /// The stay at each point without a time, or [min, max]. Default: 0.
    pause: Pause,
    /// Start again after the last point. Default: false.
    repeat: bool,
}

#[derive(Clone, Copy, Debug, JsonSchema)]
#[serde(untagged)]
enum Stop {
    Untimed(Point),
    Timed(TimedStop),
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct TimedStop {
    /// The time of arrival.
    at: Seconds,
    /// Where to be then.
    position: Point,
}

impl Stop {
    fn position(&self) -> Point {
        match *self {
            Self::Untimed(position) | Self::Timed(TimedStop { position, .. }) => position,
        }
    }

    fn time(&self) -> Option<f64> {
        match self {
            Self::Untimed(_) => None,
            Self::Timed(stop) => Some(stop.at.0),
        }
    }
}

impl Model for Waypoints {
    fn validate(&self, _: Area) -> Result<(), Invalid> {
        self.speed.validate()?;
        let times: Vec<f64> = self.points.iter().filter_map(Stop::time).collect();
        let count = self.points.len();
        require(times.is_empty() || times.len() == count, "points", "give every point an `at`, or none of them")?;
        require(times.is_sorted(), "points", "the times of the points go backwards; put them in order")?;
        require(
            times.is_empty() || self.pause.max == 0.0,
            "pause",
            "points with times take no `pause`; repeat a point",
        )?;
        let lap = times.last().copied().unwrap_or_else(|| {
            let next = self.points.iter().cycle().skip(1);
            let metres: f64 = self.points.iter().zip(next).map(|(a, b)| a.position().distance(b.position())).sum();
            let travel = if self.speed.max > 0.0 { metres / self.speed.max } else { f64::INFINITY };
            travel + self.pause.mean() * count as f64
        });
        let message = "a lap takes next to no time; add points further apart, or remove `repeat`";
        require(!self.repeat || lap >= SHORTEST_LEG * count as f64, "repeat", message)
    }

    fn stands_still(&self) -> bool {
        self.points.is_empty()
    }

    fn motion(&self, member: &Member, start: Option<Point>) -> Motion {
        let Self { points, speed, pause, repeat } = self.clone();
        let origin = Waypoint::new(0.0, start.unwrap_or(points[0].position()));
        let period = points[points.len() - 1].time();
        if period.is_none() && speed.max == 0.0 {
            return Motion::fixed(origin.position);
        }
        let (count, mut here, mut sampler) = (points.len(), origin, member.sampler("mobility"));
        let visits = (0..if repeat { usize::MAX } else { count }).flat_map(move |visit| match points[visit % count] {
            Stop::Untimed(position) => {
                [here.travel(position, speed.draw(&mut sampler)), here.wait(pause.draw(&mut sampler))]
            }
            Stop::Timed(TimedStop { at, position }) => {
                // Every lap is the first one again, from the same origin.
                let lap_start = (visit / count) as f64 * period.unwrap_or_default();
                let departure = if visit % count == 0 { Waypoint { at: here.at, ..origin } } else { here };
                here = Waypoint::new((lap_start + at.0).max(here.at), position);
                [departure, here]
            }
        });
        Motion::along([origin].into_iter().chain(visits))
    }
}

/// One copy of the route serves every node of the group.
fn shared<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Arc<[Stop]>, D::Error> {
    Vec::deserialize(deserializer).map(Arc::from)
}

/// By hand, because an untagged enum would hide what is wrong with a point.
impl<'de> Deserialize<'de> for Stop {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(StopVisitor)
    }
}

struct StopVisitor;

impl<'de> de::Visitor<'de> for StopVisitor {
    type Value = Stop;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of points, each [x, y] or { at = 10, position = [x, y] }")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Stop, A::Error> {
        POINT.visit_seq(items).map(Stop::Untimed)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, entries: A) -> Result<Stop, A::Error> {
        TimedStop::deserialize(de::value::MapAccessDeserializer::new(entries)).map(Stop::Timed)
    }
}
