//! What a model may know of the node that it moves.

use crate::random::Sampler;
use crate::{Area, Point, stream};

/// One node of a group.
#[derive(Clone, Copy, Debug)]
pub struct Member<'a> {
    pub seed: u64,
    pub group: &'a str,
    pub name: &'a str,
    /// The node's place in its group, from 0.
    pub index: usize,
    /// The size of the group. Only layouts use it.
    pub count: usize,
    pub area: Area,
}

impl Member<'_> {
    /// The start that was given, or a uniform one that is the same under every model.
    pub(crate) fn start(&self, given: Option<Point>) -> Point {
        given.unwrap_or_else(|| self.sampler("start").point(self.area, Point::default()))
    }

    pub(crate) fn sampler(&self, purpose: &str) -> Sampler {
        Sampler(stream(self.seed, purpose, self.name))
    }
}
