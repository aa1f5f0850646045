//! A whole agent without I/O. The daemon runs it on sockets, and the harness runs the same code in virtual time.
//!
//! ```text
//! datagrams <-> link <-> scheme's machine <-> applications and the workload
//!                              `-> store, history
//! ```
//!
//! - [`Agent`] joins the parts, and gathers what they want done into [`Effects`].
//! - `link/` turns messages into datagrams and back: fragments, seals and the defence against replays.
//! - `workload/` makes reads and writes from a seed or from a file.

mod agent;
mod link;
mod workload;

pub use agent::{Agent, AgentSetup, Effects, Outcome};
pub use link::{Destination, LinkSetup};
pub use workload::{Arrivals, Operation, ReplayError, Sizes, Synthetic, Workload, item_key, sample_value};
