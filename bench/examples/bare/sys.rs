//! System calls that have no safe form.

use std::fs::File;
use std::io;
use std::os::fd::{FromRawFd, IntoRawFd};

use nix::errno::Errno;
use nix::libc;

/// A new TAP in this thread's namespace. Reading it does not block.
pub fn open_tap(name: &str) -> io::Result<File> {
    let tap = tun_tap::Iface::without_packet_info(name, tun_tap::Mode::Tap)?;
    tap.set_non_blocking()?;
    // SAFETY: `into_raw_fd` gives up an open descriptor, so nothing else owns it.
    Ok(unsafe { File::from_raw_fd(tap.into_raw_fd()) })
}

/// Takes the weight and the short time slice that hoptap gives its frame loop, so that the scheduler favours neither.
pub fn raise_priority() -> io::Result<()> {
    // SAFETY: it is all integers, for which zero is a value.
    let mut attributes: libc::sched_attr = unsafe { std::mem::zeroed() };
    attributes.size = size_of::<libc::sched_attr>() as u32;
    // SAFETY: it takes only integers.
    attributes.sched_nice = (unsafe { libc::getpriority(libc::PRIO_PROCESS, 0) } - 10).max(-20);
    attributes.sched_runtime = 100_000;
    // SAFETY: the kernel only reads `attributes`, which states its own size.
    Errno::result(unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0) })?;
    Ok(())
}
