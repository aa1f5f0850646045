//! The mobility models, and the list that gives them their names.

mod gauss_markov;
mod group;
mod manhattan;
mod random_direction;
mod random_walk;
mod random_waypoint;
mod stationary;
mod waypoints;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::invalid::{SMALLEST, require};
use crate::{Area, Invalid, Member, Motion, Point};

trait Model {
    fn validate(&self, area: Area) -> Result<(), Invalid>;

    /// Whether the parameters leave the node standing, as a sweep's `speed = 0` does. `motion` is then not called.
    fn stands_still(&self) -> bool {
        false
    }

    fn motion(&self, member: &Member, start: Option<Point>) -> Motion;
}

macro_rules! models {
    ($($(#[$doc:meta])* $name:ident($model:ty),)*) => {
        /// How the nodes of a group move.
        #[derive(Clone, Debug, Deserialize, JsonSchema)]
        #[serde(tag = "model", rename_all = "kebab-case", deny_unknown_fields)]
        #[serde(expecting = r#"a table such as { model = "random-waypoint", speed = 1 }"#)]
        pub enum Mobility {
            $($(#[$doc])* $name($model),)*
        }

        impl Mobility {
            fn model(&self) -> &dyn Model {
                match self {
                    $(Self::$name(model) => model,)*
                }
            }
        }
    };
}

models! {
    /// Stays where it starts.
    Static(stationary::Stationary),
    /// Goes straight to a random point, pauses, and picks another.
    RandomWaypoint(random_waypoint::RandomWaypoint),
    /// Speed and heading drift, each remembering its last value.
    GaussMarkov(gauss_markov::GaussMarkov),
    /// Takes a new random heading at fixed steps, and bounces off the border.
    RandomWalk(random_walk::RandomWalk),
    /// Goes straight to the border, pauses, and takes a new random heading.
    RandomDirection(random_direction::RandomDirection),
    /// Follows a grid of streets, and turns at random at crossings.
    Manhattan(manhattan::Manhattan),
    /// Wanders around a moving point that it shares with its group.
    Group(group::Group),
    /// Visits the given points in order.
    Waypoints(waypoints::Waypoints),
}

impl Default for Mobility {
    fn default() -> Self {
        Self::Static(stationary::Stationary::default())
    }
}

impl Mobility {
    /// Checks that the model can work in `area`. Only then may [`Self::motion`] be called.
    pub fn validate(&self, area: Area) -> Result<(), Invalid> {
        let workable = |side: &f64| *side == 0.0 || (SMALLEST..=Point::LIMIT).contains(side);
        let message = format!("each side of the area must be 0, or from {SMALLEST:e} to {:e} m", Point::LIMIT);
        require(area.sides().iter().all(workable), "model", message)?;
        self.model().validate(area)
    }

    /// The member's path. Without a `start`, the model draws one.
    pub fn motion(&self, member: &Member, start: Option<Point>) -> Motion {
        let model = self.model();
        if model.stands_still() { Motion::fixed(member.start(start)) } else { model.motion(member, start) }
    }
}
