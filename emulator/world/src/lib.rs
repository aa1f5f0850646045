//! The emulator's pure core. It is told "this frame came from node n at time t", and says what to deliver where and
//! when. It opens no socket and reads no clock.
//!
//! From the bottom up:
//!
//! - [`address`], `frame`, `pool`: whose an address is, what a frame's headers say, and where frames wait.
//! - `topology`: who hears whom, exactly when that changes, and the least-hop routes that follow.
//! - `radio`: the fate of a frame on a link, and whose turn it is on the air.
//! - `fault`, `script`: the fault verbs, and when the scenario applies them.
//! - [`World`] orders all of these in time, and `forward` takes a frame through them.
//! - [`Forecast`] runs a world with no frames.

pub mod address;
mod counters;
mod fault;
mod forecast;
mod forward;
mod frame;
mod output;
mod pool;
mod radio;
mod script;
mod spec;
mod time;
mod topology;
mod world;

pub use address::NodeId;
pub use counters::{Counters, NodeCounters};
pub use fault::{Fault, NodeVerb};
pub use forecast::Forecast;
pub use frame::MAX_FRAME;
pub use output::{Change, Discard, Output, Reason, Sighting};
pub use script::{Lasting, Process, Rhythm};
pub use spec::{Burst, Contact, LinkRule, LinkSettings, Medium, NodeSpec, Propagation, Radio, Routing, WorldSpec};
pub use time::Time;
pub use topology::NodeState;
pub use world::World;
