//! Why this host cannot run a scenario, and what to do about it.

use std::io;

use nix::errno::Errno;

use crate::credentials::BEFORE_USER_NAMESPACE;

/// An obstacle on the host.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{cause}")]
pub struct HostError {
    pub cause: String,
    /// What the user can do.
    pub help: String,
}

/// What gives a container all that hoptap needs.
pub(crate) const CONTAINER_FLAGS: &str = "--cap-add NET_ADMIN --cap-add SYS_ADMIN --device /dev/net/tun";
const APPARMOR_LIMIT: &str = "/proc/sys/kernel/apparmor_restrict_unprivileged_userns";

impl HostError {
    pub(crate) fn new(cause: impl Into<String>, help: impl Into<String>) -> Self {
        Self { cause: cause.into(), help: help.into() }
    }

    /// A system call that failed while hoptap tried to do `what`, with the advice that its error number suggests.
    pub fn failed(what: &str, error: impl Into<io::Error>) -> Self {
        let error = error.into();
        let help = match error.raw_os_error().map(Errno::from_raw) {
            Some(Errno::EPERM | Errno::EACCES | Errno::EROFS) => help_for_denial(),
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
        Self::new(format!("cannot {what}: {error}"), help)
    }
}

/// Turns a failed system call into a [`HostError`].
pub(crate) trait Context<T> {
    fn to(self, what: &str) -> Result<T, HostError>;
}

impl<T, E: Into<io::Error>> Context<T> for Result<T, E> {
    fn to(self, what: &str) -> Result<T, HostError> {
        self.map_err(|error| HostError::failed(what, error))
    }
}

/// What to do when the kernel refuses something that the capabilities should allow.
fn help_for_denial() -> String {
    let for_containers = format!(
        "start a container with `{CONTAINER_FLAGS}`, and with `--security-opt apparmor=unconfined` where AppArmor \
         forbids mounts"
    );
    let is_restricted = std::fs::read_to_string(APPARMOR_LIMIT).is_ok_and(|setting| setting.trim() == "1");
    match BEFORE_USER_NAMESPACE.get() {
        Some((user, _)) if is_restricted && !user.is_root() => {
            "AppArmor takes the capabilities out of user namespaces here, as on Ubuntu 24.04: install the .deb, whose \
             profile allows them for hoptap; or `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`; or use sudo"
                .into()
        }
        Some((_, missing)) => {
            format!("hoptap lacks {missing}, and a user namespace is not enough here: use sudo; or {for_containers}")
        }
        None => format!("run hoptap with sudo; or {for_containers}"),
    }
}
