//! What makes a mount namespace a node's own.

use std::fs::File;
use std::os::fd::AsRawFd;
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

/// Covers each file in `/etc` that has a file of the same name in `folder`.
pub(crate) fn cover_etc(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let target = Path::new("/etc").join(entry.file_name());
        if entry.file_type()?.is_file() && (target.exists() || entry.file_name() == "hosts") {
            mount(Some(&entry.path()), &target, NONE, MsFlags::MS_BIND, NONE)?;
        }
    }
    Ok(())
}

/// An empty `/run`, for daemons' pid files and sockets.
pub(crate) fn empty_run() -> io::Result<()> {
    mount(Some("tmpfs"), "/run", Some("tmpfs"), MsFlags::MS_NOSUID | MsFlags::MS_NODEV, Some("mode=755,size=64m"))?;
    fs::create_dir("/run/lock")
}

/// Has `source` appear at `target` in this mount namespace, and changes no file of the host. `source` is open already,
/// as an earlier mount may have covered its path.
pub(crate) fn place_file(source: &File, target: &Path) -> io::Result<()> {
    if !target.exists() {
        let folder = fs::canonicalize(target.ancestors().find(|folder| folder.exists()).unwrap_or(target))?;
        if !folder.starts_with("/run") {
            shadow(&folder)?;
        }
        fs::create_dir_all(target.parent().unwrap_or(target))?;
        File::create_new(target)?;
    }
    Ok(mount(Some(path_of(source).as_str()), target, NONE, MsFlags::MS_BIND, NONE)?)
}

/// Covers a folder with a tmpfs into which each of its entries is bound, so that new entries stay in this namespace.
/// Unlike an overlay, this works without root where the folder has mounts below it.
fn shadow(folder: &Path) -> io::Result<()> {
    if folder.parent().is_none() {
        return Err(io::Error::other("a node cannot have a new entry directly under `/`"));
    }
    let original = File::open(folder)?;
    let entries = fs::read_dir(path_of(&original))?.collect::<Result<Vec<_>, _>>()?;
    let mode = std::os::unix::fs::MetadataExt::mode(&original.metadata()?) & 0o7777;
    mount(Some("tmpfs"), folder, Some("tmpfs"), MsFlags::empty(), Some(format!("mode={mode:o}").as_str()))?;
    for entry in entries {
        let (kind, copy) = (entry.file_type()?, folder.join(entry.file_name()));
        let bind = || Ok(mount(Some(&entry.path()), &copy, NONE, MsFlags::MS_BIND | MsFlags::MS_REC, NONE)?);
        let copied = match (kind.is_symlink(), kind.is_dir()) {
            (true, _) => fs::read_link(entry.path()).and_then(|to| std::os::unix::fs::symlink(to, &copy)),
            (_, true) => fs::create_dir(&copy).and_then(|()| bind()),
            _ => File::create_new(&copy).and_then(|_| bind()),
        };
        // The host may have removed it meanwhile.
        copied.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })?;
    }
    Ok(())
}

fn path_of(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}
