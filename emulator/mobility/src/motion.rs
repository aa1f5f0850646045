//! Piecewise-linear paths, walked forward in time.

use std::fmt;
use std::sync::Arc;

use crate::Point;

/// Seconds, about 3,000 years. Paths end here: much later, a short leg would no longer advance an `f64` clock.
const HORIZON: f64 = 1e11;

/// A corner of a path. From one to the next a node moves straight at a constant speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    /// Scenario seconds. Two waypoints at one instant are a teleport: the later one holds from that instant.
    pub at: f64,
    pub position: Point,
    /// Whether the node exists from now until the next waypoint. An absent node does not move.
    pub present: bool,
}

impl Waypoint {
    /// A waypoint at which the node is present.
    pub const fn new(at: f64, position: Point) -> Self {
        Self { at, position, present: true }
    }

    /// Goes on to `position`, and returns the arrival.
    pub(crate) fn travel(&mut self, position: Point, speed: f64) -> Self {
        let distance = self.position.distance(position);
        *self = Self::new(if distance > 0.0 { self.at + distance / speed } else { self.at }, position);
        *self
    }

    /// Stays for a while, and returns the departure.
    pub(crate) fn wait(&mut self, seconds: f64) -> Self {
        self.at += seconds;
        *self
    }
}

/// A stretch of constant velocity, from `start` up to but not including `end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Leg {
    /// Scenario seconds; always finite.
    pub start: f64,
    /// Scenario seconds; infinite on the last leg.
    pub end: f64,
    /// The position at `start`.
    pub origin: Point,
    /// Metres per second.
    pub velocity: Point,
    /// Whether the node exists during this leg.
    pub present: bool,
}

impl Leg {
    pub fn position(&self, t: f64) -> Point {
        self.origin + self.velocity * (t - self.start)
    }

    fn between(from: Waypoint, to: Option<Waypoint>) -> Self {
        let moving = to.filter(|to| from.present && to.at > from.at);
        let velocity = moving.map(|to| (to.position - from.position) * (1.0 / (to.at - from.at)));
        Self {
            start: from.at,
            end: to.map_or(f64::INFINITY, |to| to.at),
            origin: from.position,
            // A leg too short to divide by is a teleport at its end.
            velocity: velocity.filter(|velocity| velocity.length().is_finite()).unwrap_or_default(),
            present: from.present,
        }
    }
}

/// A path that may be endless. It makes its waypoints as they are needed and keeps none that it has passed.
///
/// Before the first waypoint the node is as that one says, and after the last as the last says.
pub struct Motion {
    leg: Leg,
    /// Where `leg` ends.
    next: Option<Waypoint>,
    rest: Box<dyn Iterator<Item = Waypoint> + Send>,
}

impl Motion {
    /// A node that stays where it is.
    pub fn fixed(position: Point) -> Self {
        Self { leg: Leg::between(Waypoint::new(0.0, position), None), next: None, rest: Box::new(std::iter::empty()) }
    }

    /// A node that follows waypoints in order of time. With none it is never present.
    pub fn through(path: Arc<[Waypoint]>) -> Self {
        Self::along((0..path.len()).map(move |index| path[index]))
    }

    pub(crate) fn along(mut path: impl Iterator<Item = Waypoint> + Send + 'static) -> Self {
        let next = path.next();
        let first = next.unwrap_or(Waypoint { at: 0.0, position: Point::default(), present: false });
        Self { leg: Leg::between(Waypoint { at: first.at.min(0.0), ..first }, next), next, rest: Box::new(path) }
    }

    /// The leg that holds at the finite time `t`, so its end is after `t`. From call to call, `t` must not decrease.
    pub fn leg_at(&mut self, t: f64) -> Leg {
        while let Some(reached) = self.next.filter(|next| next.at <= t) {
            self.next = if reached.at < HORIZON { self.rest.next() } else { None };
            self.leg = Leg::between(reached, self.next);
        }
        self.leg
    }

    /// The position at `t`, or `None` while the node is absent. From call to call, `t` must not decrease.
    pub fn position(&mut self, t: f64) -> Option<Point> {
        let leg = self.leg_at(t);
        leg.present.then(|| leg.position(t))
    }
}

impl fmt::Debug for Motion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Motion").field("leg", &self.leg).finish_non_exhaustive()
    }
}
