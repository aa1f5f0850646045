//! No movement.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Model;
use crate::uniform::Speed;
use crate::{Area, Invalid, Member, Motion, Point};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Stationary {
    /// Has no effect. It is accepted so that a sweep can change only the model's name.
    speed: Speed,
}

impl Model for Stationary {
    fn validate(&self, _: Area) -> Result<(), Invalid> {
        self.speed.validate()
    }

    fn motion(&self, member: &Member, start: Option<Point>) -> Motion {
        Motion::fixed(member.start(start))
    }
}
