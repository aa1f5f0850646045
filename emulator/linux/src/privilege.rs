//! The right to make namespaces: the process's own capabilities, or else those of a new user namespace.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::errno::Errno;
use nix::sched::{CloneFlags, unshare};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::unistd::{getegid, geteuid};

use crate::HostError;
use crate::error::{Attempt, CONTAINER_FLAGS};

const CAPABILITIES: [(&str, u32); 2] = [("NET_ADMIN", 12), ("SYS_ADMIN", 21)];
const APPARMOR_LIMIT: &str = "/proc/sys/kernel/apparmor_restrict_unprivileged_userns";

static IN_USER_NAMESPACE: AtomicBool = AtomicBool::new(false);

/// Where the right comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Privilege {
    /// The process has NET_ADMIN and SYS_ADMIN.
    Capabilities,
    /// It is now root of a user namespace of its own, and still the same user to the host.
    UserNamespace,
}

/// Checks that `/dev/net/tun` can be opened.
pub fn check_tun() -> Result<(), HostError> {
    let Err(error) = fs::OpenOptions::new().read(true).write(true).open("/dev/net/tun") else { return Ok(()) };
    let mend = match (error.kind(), error.raw_os_error().map(Errno::from_raw)) {
        (ErrorKind::NotFound, _) | (_, Some(Errno::ENODEV | Errno::ENXIO)) => {
            "load the driver with `sudo modprobe tun`; start a container with `--device /dev/net/tun`"
        }
        (_, Some(Errno::EACCES)) => {
            "`sudo chmod 0666 /dev/net/tun`, as most distributions have it, or run hoptap with sudo"
        }
        (_, Some(Errno::EPERM)) => "start the container with `--device /dev/net/tun`",
        _ => return Err(HostError::failed("open /dev/net/tun", error)),
    };
    Err(HostError::new(format!("cannot open /dev/net/tun: {error}"), mend))
}

/// Gets the right to make namespaces. The process must still have only one thread.
pub fn acquire() -> Result<Privilege, HostError> {
    let missing = missing_capabilities();
    if missing.is_empty() {
        return Ok(Privilege::Capabilities);
    }
    let (user, group) = (geteuid(), getegid());
    unshare(CloneFlags::CLONE_NEWUSER).map_err(|error| {
        HostError::new(
            format!(
                "hoptap lacks the capability {}, and may not make a user namespace: {error}",
                missing.join(" and ")
            ),
            format!(
                "run it with sudo; or allow user namespaces (the sysctls `user.max_user_namespaces` and \
                 `kernel.unprivileged_userns_clone`); or start the container with `{CONTAINER_FLAGS}`"
            ),
        )
    })?;
    IN_USER_NAMESPACE.store(true, Ordering::Relaxed);
    for (file, text) in
        [("setgroups", "deny".into()), ("uid_map", format!("0 {user} 1")), ("gid_map", format!("0 {group} 1"))]
    {
        fs::write(Path::new("/proc/self").join(file), text).to("become root of a user namespace")?;
    }
    Ok(Privilege::UserNamespace)
}

/// Raises the soft limit on open files to the hard one, which must allow `needed`.
pub fn reserve_descriptors(needed: u64) -> Result<u64, HostError> {
    let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE).to("read the limit on open files")?;
    let limit = hard.max(needed);
    setrlimit(Resource::RLIMIT_NOFILE, limit, limit).map(|()| limit).map_err(|_| {
        HostError::new(
            format!("this run needs {needed} open files, and the hard limit is {hard}"),
            format!("raise it (`ulimit -n {needed}` as root, or a container's `--ulimit nofile={needed}`), or use fewer nodes"),
        )
    })
}

fn missing_capabilities() -> Vec<&'static str> {
    let effective = crate::own_status_bits("CapEff");
    CAPABILITIES.into_iter().filter(|(_, bit)| effective >> bit & 1 == 0).map(|(name, _)| name).collect()
}

/// What to do when the kernel refuses something that the capabilities should allow.
pub(crate) fn mend_for_denial() -> String {
    let is_restricted = fs::read_to_string(APPARMOR_LIMIT).is_ok_and(|setting| setting.trim() == "1");
    if IN_USER_NAMESPACE.load(Ordering::Relaxed) && is_restricted {
        return "AppArmor takes the capabilities out of user namespaces here, as on Ubuntu 24.04: install the .deb, whose \
                profile allows them for hoptap; or `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`; or use sudo"
            .into();
    }
    format!(
        "run hoptap with sudo; start a container with `{CONTAINER_FLAGS}`, and with `--security-opt apparmor=unconfined` \
         where AppArmor forbids mounts"
    )
}
