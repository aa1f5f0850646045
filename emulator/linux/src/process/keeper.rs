//! Process 1 of a node.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sched::{CloneFlags, setns};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Pid, getpid};

use super::channel::Channel;
use super::log::Log;
use super::{Home, News, Order, mounts};

/// The shell's status for a command that cannot be started.
const NOT_STARTED: i32 = 127;

struct Keeper<'a> {
    channel: &'a Channel,
    logs: [Log; 2],
    children: SignalFd,
    /// The commands that are running, with their ids.
    commands: Vec<(Pid, usize)>,
    paused: bool,
    ending: bool,
}

/// The keeper's whole life. Returns its exit status.
pub(super) fn serve(channel: &Channel, home: &Home, network: Option<OwnedFd>) -> isize {
    assert_eq!(getpid().as_raw(), 1, "signals to all processes must reach only this node's");
    match Keeper::settle(channel, home, network) {
        Ok(mut keeper) => {
            let served = keeper.obey();
            signal_all(Signal::SIGKILL);
            keeper.reap(None);
            keeper.logs.iter_mut().for_each(Log::finish);
            served.is_err().into()
        }
        Err((what, error)) => {
            let _ =
                channel.send(&News::Failed { what: what.into(), errno: error.raw_os_error().unwrap_or_default() }, &[]);
            1
        }
    }
}

fn step<T>(what: &'static str, result: Result<T, impl Into<io::Error>>) -> Result<T, (&'static str, io::Error)> {
    result.map_err(|error| (what, error.into()))
}

impl<'a> Keeper<'a> {
    fn settle(channel: &'a Channel, home: &Home, network: Option<OwnedFd>) -> Result<Self, (&'static str, io::Error)> {
        step("ask to die with the launcher", nix::sys::prctl::set_pdeathsig(Signal::SIGKILL))?;
        // The old /proc still shows the host's numbers.
        let pid = step("read /proc/self", std::fs::read_link("/proc/self"))?.to_string_lossy().parse().unwrap_or(0);
        // These come before the mounts, which may cover the run folder.
        step(
            "enter a node's folder",
            std::fs::create_dir_all(&home.folder).and_then(|()| std::env::set_current_dir(&home.folder)),
        )?;
        let [out, err] = home.logs.each_ref().map(|path| step("open a log", Log::open(path, home.log_limit)));
        let logs = [out?, err?];

        step("make a node's mounts private", mounts::make_private())?;
        let mut file_systems = vec![("proc", "/proc")];
        if let (Some((name, etc)), Some(network)) = (&home.node, network) {
            step("enter a node's network", setns(network, CloneFlags::CLONE_NEWNET))?;
            step("set a node's host name", nix::unistd::sethostname(name))?;
            step("give a node its /etc/hosts", mounts::cover_etc(etc))?;
            step("give a node its /run", mounts::empty_run())?;
            file_systems.push(("sysfs", "/sys"));
        }
        // A user namespace may not mount these where a container has masked parts of them.
        let lacks =
            file_systems.into_iter().filter(|(kind, at)| mounts::fresh(kind, at).is_err()).map(|(_, at)| at.into());
        let ready = News::Ready { pid, lacks: lacks.collect() };

        let exits = SigSet::from(Signal::SIGCHLD);
        step(
            "watch children",
            crate::sys::ignore_signal(Signal::SIGCHLD, false).and_then(|()| Ok(exits.thread_block()?)),
        )?;
        let children =
            step("watch children", SignalFd::with_flags(&exits, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK))?;
        step("report to the run", channel.send(&ready, &[]))?;
        Ok(Self { channel, logs, children, commands: Vec::new(), paused: false, ending: false })
    }

    fn obey(&mut self) -> io::Result<()> {
        loop {
            let sources =
                [self.channel.as_fd(), self.children.as_fd(), self.logs[0].reader.as_fd(), self.logs[1].reader.as_fd()];
            match poll(&mut sources.map(|fd| PollFd::new(fd, PollFlags::POLLIN)), PollTimeout::NONE) {
                Ok(_) | Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
            match self.channel.receive(false) {
                Ok(None | Some((Order::Kill, _))) => return Ok(()),
                Ok(Some((order, _))) => self.carry_out(order)?,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) => return Err(error),
            }
            self.children.read_signal()?;
            self.pump();
            if !self.reap(Some(WaitPidFlag::WNOHANG)) && self.ending {
                return Ok(());
            }
        }
    }

    fn carry_out(&mut self, order: Order) -> io::Result<()> {
        match order {
            Order::Run { id, command, environment } => self.run(id, &command, environment)?,
            Order::Pause => self.paused = true,
            Order::Resume | Order::Terminate | Order::Kill => {
                if matches!(order, Order::Terminate) {
                    self.ending = true;
                    signal_all(Signal::SIGTERM);
                }
                self.paused = false;
                signal_all(Signal::SIGCONT);
            }
        }
        if self.paused {
            signal_all(Signal::SIGSTOP);
        }
        Ok(())
    }

    fn run(&mut self, id: usize, command: &str, environment: Vec<(String, String)>) -> io::Result<()> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "--", command]).envs(environment).process_group(0);
        shell.stdout(self.logs[0].writer.try_clone()?).stderr(self.logs[1].writer.try_clone()?);
        // The child must not inherit the blocked signal. One that is missed meanwhile is made up for by the next reaping.
        let exits = SigSet::from(Signal::SIGCHLD);
        exits.thread_unblock()?;
        let child = shell.spawn();
        exits.thread_block()?;
        match child {
            Ok(child) => self.commands.push((Pid::from_raw(child.id().cast_signed()), id)),
            Err(error) => {
                io::Write::write_all(
                    &mut self.logs[1].writer,
                    format!("hoptap: cannot start /bin/sh: {error}\n").as_bytes(),
                )?;
                self.report_exit(id, Some(NOT_STARTED), None);
            }
        }
        Ok(())
    }

    fn pump(&mut self) {
        for log in &mut self.logs {
            log.pump();
            if let Some(complaint) = log.complaint.take() {
                let _ = self.channel.send(&News::LogCut(complaint), &[]);
            }
        }
    }

    /// Collects the children that have ended. Returns whether any is left.
    fn reap(&mut self, flags: Option<WaitPidFlag>) -> bool {
        loop {
            let (pid, status, signal) = match waitpid(None, flags) {
                Ok(WaitStatus::Exited(pid, status)) => (pid, Some(status), None),
                Ok(WaitStatus::Signaled(pid, signal, _)) => (pid, None, Some(signal as i32)),
                Ok(WaitStatus::StillAlive) => return true,
                Err(Errno::ECHILD) => return false,
                _ => continue,
            };
            if let Some(at) = self.commands.iter().position(|(command, _)| *command == pid) {
                let (_, id) = self.commands.swap_remove(at);
                self.report_exit(id, status, signal);
            }
        }
    }

    fn report_exit(&mut self, id: usize, status: Option<i32>, signal: Option<i32>) {
        self.pump();
        let _ = self.channel.send(&News::Exited { id, status, signal }, &[]);
    }
}

/// From process 1 of a PID namespace, -1 means all others in that namespace and none outside it.
fn signal_all(signal: Signal) {
    let _ = kill(Pid::from_raw(-1), signal);
}
