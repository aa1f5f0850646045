//! What an init does before its first command: it enters the node's network and makes its view of the files.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;

use nix::sched::{CloneFlags, setns};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};

use super::logs::Logs;
use super::messages::{InitConfig, InitEvent, NodeConfig};
use crate::{mounts, sys};

fn step<T>(what: &str, result: Result<T, impl Into<io::Error>>) -> Result<T, InitEvent> {
    result.map_err(|error| InitEvent::failed(what, &error.into()))
}

/// Returns the logs, a descriptor that gets all signals from here on, and the event that reports success.
pub(super) fn boot(config: &InitConfig, network: Option<OwnedFd>) -> Result<(Logs, SignalFd, InitEvent), InitEvent> {
    step("ask to die with the launcher", nix::sys::prctl::set_pdeathsig(Signal::SIGKILL))?;
    // The old /proc still shows the host's numbers.
    let pid = step("read /proc/self", std::fs::read_link("/proc/self"))?.to_string_lossy().parse().unwrap_or(0);
    // These come before the mounts, which may cover the run folder.
    step("enter a node's folder", std::env::set_current_dir(&config.folder))?;
    let logs = step("open a log", Logs::open(config))?;

    step("make a node's mounts private", mounts::make_private())?;
    let mut file_systems = vec![("proc", "/proc")];
    if let (Some(node), Some(network)) = (&config.node, network) {
        enter_node(node, network)?;
        file_systems.push(("sysfs", "/sys"));
    }
    // A user namespace may not mount these where a container has masked parts of them.
    let lacks = file_systems.into_iter().filter(|(kind, at)| mounts::fresh(kind, at).is_err()).map(|(_, at)| at.into());
    let booted = InitEvent::Booted { pid, lacks: lacks.collect() };

    let all = SigSet::all();
    step("watch children", sys::ignore_signal(Signal::SIGCHLD, false).and_then(|()| Ok(all.thread_block()?)))?;
    let signals = step("watch children", SignalFd::with_flags(&all, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK))?;
    Ok((logs, signals, booted))
}

fn enter_node(node: &NodeConfig, network: OwnedFd) -> Result<(), InitEvent> {
    step("enter a node's network", setns(network, CloneFlags::CLONE_NEWNET))?;
    step("set a node's host name", nix::unistd::sethostname(&node.host_name))?;
    let files = node.files.iter().map(|(source, _)| step("open a node's file", File::open(source)));
    let files = files.collect::<Result<Vec<_>, _>>()?;
    step("give a node its /etc/hosts", mounts::cover_etc(&node.etc))?;
    step("give a node its /run", mounts::empty_run())?;
    for (source, (_, target)) in files.iter().zip(&node.files) {
        step(&format!("give {} its {}", node.host_name, target.display()), mounts::place_file(source, target))?;
    }
    Ok(())
}
