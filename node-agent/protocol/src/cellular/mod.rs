//! The engine of the schemes in which hosts sleep, and reach the server through the station of their cell.
//!
//! ```text
//! host                  station                 server
//!  | -- fetch ---------->  | -- fetch ---------->  |
//!  | <----------- data --  | <----------- data --  |
//!  |                       | -- follow --------->  |   once a period
//!  | <--------- report --  | <-------- changes --  |   at each write, and in answer
//!  | -- receipt -------->  |                       |
//!  | <= beacon, bulletin = |                       |   once a period, to the whole cell
//! ```
//!
//! A write never waits. Instead each message from a station says when the station last knew of every write, and a host
//! serves a copy only within δ of that instant.

mod host;
mod log;
mod server;
mod station;

use node_agent_wire::Key;
pub(crate) use server::Server;

use crate::{CacheSetup, Machine, Scheme, Time};

/// How a station tells its hosts of writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    /// At once, to each host whose Home Location Cache lists the item.
    Asynchronous,
    /// Periodically, to all, covering this many periods.
    Periodic { window: u32 },
}

/// Builds a station if the setup serves other caches, and otherwise a host.
pub(crate) fn start(now: Time, scheme: &Scheme, style: Style, setup: CacheSetup) -> Box<dyn Machine> {
    match setup.serving {
        Some(_) => Box::new(station::Station::new(now, scheme.code, style, &setup)),
        None => Box::new(host::Host::new(scheme.code, style, &setup)),
    }
}

/// The most bytes that a list spends on an item. Lists are bounded by size, so that each fits in a message.
fn encoded_size(key: &Key) -> usize {
    key.as_str().len() + 9
}
