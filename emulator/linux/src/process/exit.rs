//! How a process has ended.

use std::fmt;

use nix::libc;
use nix::sys::signal::Signal;
use serde::{Deserialize, Serialize};

/// An exit status, or else the signal that killed the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Exit {
    pub status: Option<i32>,
    pub signal: Option<i32>,
}

impl Exit {
    pub const KILLED: Self = Self { status: None, signal: Some(libc::SIGKILL) };
    /// What a shell gives for a program that it cannot find.
    pub const NOT_FOUND: Self = Self { status: Some(127), signal: None };

    pub fn is_success(self) -> bool {
        self.status == Some(0)
    }

    /// Whether the program could not start or died of a signal, rather than giving an answer of its own.
    pub fn is_abnormal(self) -> bool {
        matches!(self.status, None | Some(126 | 127)) || self.signal_in_status().is_some()
    }

    /// Whether the signal is one by which a program's own fault kills it.
    pub(super) fn is_crash(self) -> bool {
        use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP};
        matches!(
            self.signal.or(self.signal_in_status()),
            Some(SIGABRT | SIGBUS | SIGFPE | SIGILL | SIGSEGV | SIGSYS | SIGTRAP)
        )
    }

    /// A shell passes a child's death by signal n on as the status 128 + n.
    fn signal_in_status(self) -> Option<i32> {
        self.status.map(|status| status - 128).filter(|signal| (1..=libc::SIGRTMAX()).contains(signal))
    }
}

/// To follow a command's name in a sentence.
impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name = |signal| match Signal::try_from(signal) {
            Ok(signal) => signal.as_str().to_owned(),
            Err(_) if signal >= libc::SIGRTMIN() => format!("signal {signal} (SIGRTMIN+{})", signal - libc::SIGRTMIN()),
            Err(_) => format!("signal {signal}"),
        };
        match (self.status, self.signal_in_status()) {
            (Some(126), _) => write!(f, "exited with status 126, as when a program is not executable"),
            (Some(127), _) => write!(f, "exited with status 127, as when a program is not installed"),
            (Some(status), Some(signal)) => {
                write!(f, "exited with status {status}, as when {} kills a program", name(signal))
            }
            (Some(status), None) => write!(f, "exited with status {status}"),
            (None, _) => write!(f, "was killed by {}", name(self.signal.unwrap_or_default())),
        }
    }
}
