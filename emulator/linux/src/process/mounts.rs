//! What makes a mount namespace a node's own.

use std::path::Path;
use std::{fs, io};

use nix::mount::{MsFlags, mount};

const NONE: Option<&str> = None;

/// Without this, mounts would spread to the host wherever its root is shared, as under systemd.
pub(crate) fn make_private() -> io::Result<()> {
    Ok(mount(NONE, "/", NONE, MsFlags::MS_REC | MsFlags::MS_PRIVATE, NONE)?)
}

/// Mounts a new `proc` or `sysfs`, which shows this thread's namespaces.
pub(crate) fn fresh(kind: &str, at: &str) -> io::Result<()> {
    let flags = MsFlags::MS_NOSUID | MsFlags::MS_NODEV | MsFlags::MS_NOEXEC;
    // Under a user namespace it may be no more open than the one that it covers.
    let attempt = |flags| mount(Some(kind), at, Some(kind), flags, NONE);
    Ok(attempt(flags).or_else(|_| attempt(flags | MsFlags::MS_RDONLY))?)
}

/// Covers each file in `/etc` that has a namesake in `folder`.
pub(super) fn cover_etc(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let target = Path::new("/etc").join(entry.file_name());
        if target.exists() || entry.file_name() == "hosts" {
            mount(Some(&entry.path()), &target, NONE, MsFlags::MS_BIND, NONE)?;
        }
    }
    Ok(())
}

/// An empty `/run`, for daemons' pid files and sockets.
pub(super) fn empty_run() -> io::Result<()> {
    mount(Some("tmpfs"), "/run", Some("tmpfs"), MsFlags::MS_NOSUID | MsFlags::MS_NODEV, Some("mode=755,size=64m"))?;
    fs::create_dir("/run/lock")
}
