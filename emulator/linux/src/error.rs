//! Why this host cannot run a scenario, and what to do about it.

use std::io;

use nix::errno::Errno;

/// An obstacle on the host.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub struct HostError {
    /// What went wrong.
    pub cause: String,
    /// What the user can do.
    pub mend: String,
}

/// What gives a container all that hoptap needs.
pub(crate) const CONTAINER_FLAGS: &str = "--cap-add NET_ADMIN --cap-add SYS_ADMIN --device /dev/net/tun";

impl HostError {
    pub(crate) fn new(cause: impl Into<String>, mend: impl Into<String>) -> Self {
        Self { cause: cause.into(), mend: mend.into() }
    }

    /// A system call that failed while hoptap tried to do `what`, with the mend that its error number suggests.
    pub fn failed(what: &str, error: impl Into<io::Error>) -> Self {
        let error = error.into();
        let mend = match error.raw_os_error().map(Errno::from_raw) {
            Some(Errno::EPERM | Errno::EACCES | Errno::EROFS) => crate::privilege::mend_for_denial(),
            Some(Errno::EMFILE | Errno::ENFILE) => {
                "raise the limit on open files (`ulimit -n`), or use fewer nodes".into()
            }
            Some(Errno::ENOSPC) => {
                "raise the `user.max_*_namespaces` sysctls, free some disk space, or use fewer nodes".into()
            }
            Some(Errno::EAGAIN) => "raise the limit on processes (`ulimit -u`, a container's `--pids-limit`)".into(),
            Some(Errno::ENOMEM | Errno::ENOBUFS) => {
                "free some memory; each node takes about 300 KB of the kernel's".into()
            }
            _ => "`hoptap doctor` checks this host step by step".into(),
        };
        Self::new(format!("cannot {what}: {error}"), mend)
    }
}

/// Turns a failed system call into a [`HostError`].
pub(crate) trait Attempt<T> {
    fn to(self, what: &str) -> Result<T, HostError>;
}

impl<T, E: Into<io::Error>> Attempt<T> for Result<T, E> {
    fn to(self, what: &str) -> Result<T, HostError> {
        self.map_err(|error| HostError::failed(what, error))
    }
}
