//! The thin shell around an [`Agent`](node_agent_core::Agent): everything that touches the operating system.
//!
//! One thread waits for a datagram, a timer, an HTTP request or a signal, tells the agent, and carries out its effects.
//! That loop is [`Daemon`]. The other modules each wrap one thing that it waits for or writes to.

mod carrier;
mod clock;
mod daemon;
mod disk;
mod history;
mod http;
mod metrics;
mod outputs;
mod resolver;
mod router_alert;
mod socket;
mod store;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

pub use carrier::Carrier;
pub use clock::Clock;
pub use daemon::Daemon;
pub use history::HistoryFile;
pub use resolver::Upstream;
pub use socket::Socket;
pub use store::{Opened, Store};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot listen on UDP {0}: {1}; choose another address with --listen")]
    Listen(SocketAddr, io::Error),
    #[error("cannot serve HTTP on {0}: {1}; choose another address with --http")]
    Http(SocketAddr, io::Error),
    #[error("cannot watch the interface {0}: {1}; give --interface a name that `ip link` lists")]
    Interface(String, io::Error),
    #[error("cannot write the history {0}: {1}; name another file with --history, or pass --no-history")]
    History(PathBuf, io::Error),
    #[error("cannot use the store {0}: {1}; fix that, or name another file with --store")]
    Store(PathBuf, Box<dyn std::error::Error + Send + Sync>),
    #[error("the store {0} is damaged ({1}); put a backup in its place, or move it away to start with no items")]
    Damaged(PathBuf, String),
    #[error("the system refused a timer, a signal handler or a socket operation: {0}")]
    System(#[from] io::Error),
}
