//! A pseudo-terminal for a service's standard output, which makes the C library and its like write each line at once.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;

use nix::libc;
use nix::mount::{MntFlags, MsFlags, mount, umount2};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};

use crate::sys;

/// In the node's own `/run`, and there only for a moment.
const MOUNT_POINT: &str = "/run/.hoptap-pts";

/// Returns its master, which does not block, and its slave. It passes bytes on unchanged.
///
/// It comes from a devpts of its own. The slave can then be open to all, for a program that gives up root and opens
/// /dev/stdout, while no other user of the host can reach it.
pub(super) fn open() -> io::Result<(OwnedFd, OwnedFd)> {
    fs::create_dir(MOUNT_POINT)?;
    let options = Some("newinstance,mode=0666,ptmxmode=0600");
    let pair = mount(Some("devpts"), MOUNT_POINT, Some("devpts"), MsFlags::empty(), options)
        .map_err(io::Error::from)
        .and_then(|()| open_first());
    let _ = (umount2(MOUNT_POINT, MntFlags::MNT_DETACH), fs::remove_dir(MOUNT_POINT));
    pair
}

fn open_first() -> io::Result<(OwnedFd, OwnedFd)> {
    let open = |name, flags| {
        File::options()
            .read(true)
            .write(true)
            .custom_flags(libc::O_NOCTTY | flags)
            .open(format!("{MOUNT_POINT}/{name}"))
    };
    let master = open("ptmx", libc::O_NONBLOCK)?;
    sys::unlock_terminal(master.as_fd())?;
    let slave = open("0", 0)?;
    let mut settings = tcgetattr(&slave)?;
    cfmakeraw(&mut settings);
    tcsetattr(&slave, SetArg::TCSANOW, &settings)?;
    Ok((master.into(), slave.into()))
}
