//! Running commands inside nodes.
//!
//! Each node that runs anything has a [`Keeper`]: process 1 of the node's own PID namespace. It starts the commands,
//! copies their output to the logs, and exits when its socket to the run closes, upon which the kernel kills whatever
//! is left in the namespace, detached daemons too. Keepers are forked from a small [`Launcher`] process, because
//! forking the emulator itself would copy thousands of descriptors and stall its frame loop with page faults.

mod channel;
mod enter;
mod keeper;
mod launcher;
mod log;
pub(crate) mod mounts;

use std::io;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use self::channel::Channel;
pub use self::enter::{enter, wait_in_foreground};
pub use self::launcher::{LAUNCHER_ARGUMENT, Launcher, Session, serve_as_launcher};
use crate::HostError;

/// Whether this process was started with SIGHUP ignored, as by `nohup`.
pub fn is_hang_up_ignored() -> bool {
    crate::own_status_bits("SigIgn") & 1 == 1
}

/// Where a keeper's commands live.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Home {
    /// Their working folder.
    pub folder: PathBuf,
    /// The files for their standard output and standard error, which are appended to.
    pub logs: [PathBuf; 2],
    /// The most bytes that each log may grow to.
    pub log_limit: u64,
    /// For a node: its host name, and a folder of files that stand in for those of the same names in `/etc`.
    pub node: Option<(String, PathBuf)>,
}

/// What a keeper is told.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Order {
    /// Start a shell command.
    Run {
        /// Names it in the [`News`] of its end.
        id: usize,
        /// The command.
        command: String,
        /// Added to its environment.
        environment: Vec<(String, String)>,
    },
    /// Send SIGSTOP to all processes.
    Pause,
    /// Send SIGCONT to all processes.
    Resume,
    /// Send SIGTERM to all processes, and exit when they have.
    Terminate,
    /// Kill all processes, and exit.
    Kill,
}

/// What a keeper tells.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum News {
    /// The home is set up.
    Ready {
        /// The keeper's process id on the host, for [`enter`].
        pid: u32,
        /// What the host did not allow, and the node must do without.
        lacks: Vec<String>,
    },
    /// The home cannot be set up, and the keeper exits.
    Failed {
        /// What it tried to do.
        what: String,
        /// The system's error number.
        errno: i32,
    },
    /// A command has ended, and its output so far is in the logs.
    Exited {
        /// Which.
        id: usize,
        /// Its exit status.
        status: Option<i32>,
        /// Or else the signal that killed it.
        signal: Option<i32>,
    },
    /// A sentence about a log that takes no more.
    LogCut(String),
}

/// The run's end of a keeper's socket. Dropping the last clone kills the keeper's processes.
#[derive(Clone)]
pub struct Keeper(Arc<AsyncFd<OwnedFd>>);

impl Keeper {
    /// Waits for its first news. Returns its process id, and what its node has to do without.
    pub async fn ready(&self) -> Result<(u32, Vec<String>), HostError> {
        match self.news().await {
            Some(News::Ready { pid, lacks }) => Ok((pid, lacks)),
            Some(News::Failed { what, errno }) => Err(HostError::failed(&what, io::Error::from_raw_os_error(errno))),
            _ => Err(HostError::failed("start a node's processes", io::ErrorKind::UnexpectedEof)),
        }
    }

    /// Gives an order. A keeper that has exited has nothing left to obey it for, so that is no error.
    pub fn order(&self, order: &Order) {
        let _ = Channel(self.0.get_ref()).send(order, &[]);
    }

    /// The next news, or `None` once the keeper has exited.
    pub async fn news(&self) -> Option<News> {
        let received = self.0.async_io(Interest::READABLE, |socket| Channel(socket).receive(false)).await;
        received.ok().flatten().map(|(news, _)| news)
    }

    /// Whether both are the same keeper.
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// How a command ended, to follow its name in a sentence; `None` for success.
pub fn describe_exit(status: Option<i32>, signal: Option<i32>) -> Option<String> {
    let signal = signal.and_then(|signal| nix::sys::signal::Signal::try_from(signal).ok());
    match (status, signal) {
        (Some(0), _) => None,
        (Some(127), _) => Some("exited with status 127, as when a program is not installed".into()),
        (Some(status), _) => Some(format!("exited with status {status}")),
        (None, signal) => Some(format!("was killed by {}", signal.map_or("a signal", |signal| signal.as_str()))),
    }
}
