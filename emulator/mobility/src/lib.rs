//! Where each node is at each moment. Times are scenario seconds and lengths are metres.
//!
//! - [`Placement`] and [`Mobility`] are the scenario's tables. Given a [`Member`], they make its start and its path.
//! - A model, in `models/`, is an iterator of [`Waypoint`]s. To add one, add a file there and a line to the list.
//! - [`Motion`] walks any such iterator, or a trace's waypoints, and hands out straight [`Leg`]s.
//! - [`stream`] gives each use of chance a generator of its own, so that no choice shifts another.

mod geometry;
mod invalid;
mod member;
mod models;
mod motion;
mod placement;
mod random;
mod reflect;
mod uniform;

pub use geometry::{Area, Point};
pub use invalid::Invalid;
pub use member::Member;
pub use models::Mobility;
pub use motion::{Leg, Motion, Waypoint};
pub use placement::Placement;
pub use random::stream;
