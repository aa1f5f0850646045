//! A run from beginning to end: what is made in which order, and undone.

use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use hoptap_linux::process::{Launcher, Session};
use hoptap_linux::{HostError, network, ports, privilege};
use hoptap_record::{RunFolder, Summary};
use hoptap_scenario::Plan;
use hoptap_world::{NodeId, Time};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use crate::capture::Capture;
use crate::conclusion::{Analyst, conclude};
use crate::control::server::Server;
use crate::error::Writing;
use crate::folder::{Claim, check_free};
use crate::frame_loop::{self, Notice};
use crate::supervisor::nodes::Node;
use crate::supervisor::{Input, Outcome, Stage, Supervisor};
use crate::{CaptureOptions, RunError, control, host, journal};

/// How to run a plan.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The run folder; without one, a new folder under `runs/`.
    pub out: Option<PathBuf>,
    /// Whether an earlier run in that folder may be replaced.
    pub force: bool,
    /// What to capture, if anything.
    pub capture: Option<CaptureOptions>,
    /// The frame loop's way to the kernel; without one, the best that the host has.
    pub path: Option<ports::Path>,
    /// Warnings that the caller has found, for the summary.
    pub warnings: Vec<String>,
    /// The session that the nodes' processes are in.
    pub session: Session,
}

/// Follows a run as it goes.
pub trait Watcher {
    /// The nodes exist and the clock has started. `id` names the run to `ctl`, unless it has no control socket.
    fn started(&mut self, _folder: &RunFolder, _id: Option<&str>) {}

    /// Called a few times a second.
    fn progress(&mut self, _progress: &Progress) {}
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// Scenario seconds.
    pub time: f64,
    /// Transmissions so far.
    pub transmissions: u64,
    /// Drops so far.
    pub dropped: u64,
}

/// Runs a plan and writes its run folder, all but the report. The process must have only one thread, and its `main`
/// must serve [`hoptap_linux::process::LAUNCHER_ARGUMENT`]. A run that returns an error leaves no folder.
pub fn run(plan: &Plan, options: &Options, watcher: &mut dyn Watcher) -> Result<(RunFolder, Summary), RunError> {
    let began = Instant::now();
    options.out.iter().try_for_each(|out| check_free(out, options.force))?;
    let sockets = control::directory();
    privilege::check_tun()?;
    privilege::acquire()?;
    let launcher = Launcher::start(options.session)?;
    privilege::reserve_descriptors(host::descriptors_needed(plan))?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| HostError::failed("start the supervisor", error))?.block_on(async {
        let (inputs, mut received) = mpsc::unbounded_channel();
        forward_signals(&inputs)?;
        let addressing = host::addressing(plan);
        let ids = NodeId::all(plan.nodes.len());
        let networks =
            network::create(&addressing, host::framing(plan), &ids.clone().map(host::peer).collect::<Vec<_>>())?;

        let claim = Claim::new(options.out.as_deref(), &plan.name, options.force, &plan.resolved)?;
        let folder = &claim.folder;
        host::write_etc(&folder.etc(), plan).writing(folder.etc())?;
        let (mut nodes, mut taps) = (Vec::new(), Vec::new());
        for (id, (interface, tap)) in ids.zip(networks) {
            nodes.push(Node::new(interface, plan.commands(id, folder.path())?, plan.nodes[id].wait));
            taps.push(tap);
        }
        let (launcher, warnings) = (&launcher, options.warnings.clone());
        let stage = Stage {
            plan,
            folder,
            launcher,
            addressing,
            nodes,
            inputs,
            warnings,
            living_keepers: 0,
            run_id: None,
            sockets,
        };
        let (outcome, path) = perform(stage, taps, options, began, &mut received, watcher).await?;
        let summary = conclude(plan, outcome, path.name(), Analyst { launcher, folder, inputs: &mut received }).await?;
        Ok((claim.keep(), summary))
    })
}

/// The part of the run in which nodes exist.
async fn perform(
    mut stage: Stage<'_>,
    taps: Vec<OwnedFd>,
    options: &Options,
    began: Instant,
    received: &mut mpsc::UnboundedReceiver<Input>,
    watcher: &mut dyn Watcher,
) -> Result<(Outcome, ports::Path), RunError> {
    let (plan, folder) = (stage.plan, stage.folder);
    if !network::has_ipv6() {
        stage.warn("This kernel has no IPv6, so nodes have IPv4 only. Boot it without ipv6.disable=1.".into());
    }
    let busy: Vec<_> = NodeId::all(plan.nodes.len()).filter(|&id| plan.nodes[id].runs_commands()).collect();
    stage.settle(&busy).await?;
    let server = listen(&mut stage);

    let (capture, tap) = Capture::start(plan, folder, options.capture.as_ref())?;
    let ((entries, to_write), on_error, notices) =
        (std::sync::mpsc::channel(), stage.inputs.clone(), stage.inputs.clone());
    let journal = journal::start(folder, plan, to_write, move || drop(on_error.send(Input::Notice(Notice::Broken))))?;
    let setup = frame_loop::Setup {
        world: plan.world(),
        taps,
        framing: host::framing(plan),
        path: options.path,
        time_scale: plan.time_scale,
        end: plan.duration.map_or(Time::NEVER, Time::from_seconds),
        may_end_early: plan.duration.is_none() || plan.nodes.iter().any(|node| node.wait),
        capture: tap,
        journal: entries,
        notify: Box::new(move |notice| drop(notices.send(Input::Notice(notice)))),
    };
    let broken = |error| HostError {
        cause: format!("the frame loop cannot use the kernel: {error}"),
        mend: "try `--frame-loop epoll`, which every kernel and container has".into(),
    };
    let mut frame_loop = frame_loop::start(setup).map_err(broken)?;
    let start_time = began.elapsed();
    watcher.started(folder, stage.run_id.as_deref());

    let outcome = Supervisor::new(stage, &frame_loop, &capture).run(received, watcher).await;
    drop(server);
    frame_loop.finish().map_err(broken)?;
    journal.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
    let mut outcome = outcome?.ok_or_else(|| broken(std::io::ErrorKind::BrokenPipe.into()))?;
    let shortfall = capture.finish();
    outcome.warnings.extend(shortfall.warnings);
    outcome.measured.net.uncaptured = shortfall.frames;
    let milliseconds = |span: Duration| span.as_micros() as f64 / 1e3;
    outcome.measured.timing.start_ms = milliseconds(start_time);
    outcome.measured.timing.stop_ms = milliseconds(outcome.stopping_since.elapsed());
    Ok((outcome, frame_loop.path))
}

/// Opens the control socket. A run can do without.
fn listen(stage: &mut Stage) -> Option<Server> {
    let server = Server::start(&stage.sockets, stage.launcher, stage.inputs.clone());
    stage.run_id = server.as_ref().ok().map(|server| server.id.clone());
    let complain = |error| {
        let (folder, variable) = (stage.sockets.display(), control::DIRECTORY_VARIABLE);
        stage
            .warnings
            .push(format!("`hoptap ctl` cannot reach this run: {folder}: {error}. Set {variable} to another folder."));
    };
    server.map_err(complain).ok()
}

fn forward_signals(inputs: &mpsc::UnboundedSender<Input>) -> Result<(), HostError> {
    // Whoever has started us under nohup wants the run to outlive the terminal.
    let hang_up = (!hoptap_linux::process::is_hang_up_ignored()).then(SignalKind::hangup);
    for kind in [SignalKind::interrupt(), SignalKind::terminate()].into_iter().chain(hang_up) {
        let (mut signals, inputs) =
            (signal(kind).map_err(|error| HostError::failed("catch signals", error))?, inputs.clone());
        tokio::spawn(async move { while signals.recv().await.is_some() && inputs.send(Input::Interrupt).is_ok() {} });
    }
    Ok(())
}
