//! The life of a run, from its first command to its last: one loop over everything that is not a frame.

mod answers;
pub(crate) mod nodes;

use std::collections::BTreeMap;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use hoptap_linux::network::Addressing;
use hoptap_linux::process::{Keeper, Launcher, News, Order};
use hoptap_record::{Ending, Failure, Happening, Measured, NodeSummary, RunFolder};
use hoptap_scenario::Plan;
use hoptap_world::{NodeId, Time};
use serde_json::Value;
use tokio::sync::mpsc;
use tokio::time::timeout_at;

use self::nodes::Node;
use crate::capture::Capture;
use crate::control::server::{Answer, Reply};
use crate::control::{DIRECTORY_VARIABLE, RUN_VARIABLE, Request};
use crate::frame_loop::{self, Notice};
use crate::{Progress, RunError, Watcher};

/// How long programs get between SIGTERM and SIGKILL, and how long the kernel then gets.
const GRACE: Duration = Duration::from_secs(2);
const PROGRESS_GAP: Duration = Duration::from_millis(200);
/// A program's last datagrams are still on their way when it exits. The run waits for them, in steps, up to a limit.
const LINGER_STEP: Duration = Duration::from_millis(5);
const LONGEST_LINGER: Duration = Duration::from_secs(2);
const MOST_WARNINGS: usize = 50;

/// All that the supervisor waits for.
pub(crate) enum Input {
    Notice(Notice),
    /// `None` when the keeper has exited.
    News(NodeId, Keeper, Option<News>),
    Request(Request, Reply),
    /// The request with this reply has been carried out.
    Done(Reply),
    /// A connection that has asked to capture these nodes.
    Reader(UnixStream, Vec<NodeId>),
    Interrupt,
}

/// The nodes and what they need, which exist before the clock starts.
pub(crate) struct Stage<'a> {
    pub plan: &'a Plan,
    pub folder: &'a RunFolder,
    pub launcher: &'a Launcher,
    pub addressing: Addressing,
    pub nodes: Vec<Node>,
    pub inputs: mpsc::UnboundedSender<Input>,
    pub warnings: Vec<String>,
    pub living_keepers: usize,
    /// The id of the control socket, and its folder.
    pub run_id: Option<String>,
    pub sockets: PathBuf,
}

impl Stage<'_> {
    pub fn warn(&mut self, warning: String) {
        if self.warnings.len() < MOST_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

pub(crate) struct Supervisor<'a> {
    pub stage: Stage<'a>,
    frame_loop: &'a frame_loop::Handle,
    capture: &'a Capture,
    failures: Vec<Failure>,
    /// The nodes whose commands failed without being awaited, by how.
    mishaps: BTreeMap<String, Vec<NodeId>>,
}

/// What the nodes' part of a run has found.
pub(crate) struct Outcome {
    pub ended: Ending,
    pub duration: Time,
    pub measured: Measured,
    pub nodes: Vec<NodeSummary>,
    pub failures: Vec<Failure>,
    pub warnings: Vec<String>,
    /// For the analyses.
    pub environment: Vec<(String, String)>,
    pub stopping_since: Instant,
}

impl<'a> Supervisor<'a> {
    pub fn new(stage: Stage<'a>, frame_loop: &'a frame_loop::Handle, capture: &'a Capture) -> Self {
        Self { stage, frame_loop, capture, failures: Vec::new(), mishaps: BTreeMap::new() }
    }

    /// Runs the scenario to its end. `None` if the frame loop has broken.
    pub async fn run(
        mut self,
        inputs: &mut mpsc::UnboundedReceiver<Input>,
        watcher: &mut dyn Watcher,
    ) -> Result<Option<Outcome>, RunError> {
        let ended = self.supervise(inputs, watcher).await?;
        if ended == Ending::Commands {
            self.linger().await;
        }
        let stopping_since = Instant::now();
        self.frame_loop.ask(frame_loop::FrameLoop::freeze).await;
        let all = NodeId::all(self.stage.nodes.len());
        all.clone().for_each(|id| self.count_drops(id));
        let unfinished = match ended {
            Ending::Interrupted => "had not finished when the run was interrupted",
            _ => "had not finished when the duration was over",
        };
        for id in all.clone() {
            if !self.stage.nodes[id].is_crashed {
                self.fail_awaited(id, unfinished);
            }
        }
        self.stop_commands(inputs).await;
        self.report_mishaps();

        let last_look = self.frame_loop.ask(|frame_loop| {
            frame_loop.sample();
            frame_loop.note(Happening::End);
            (frame_loop.world.now(), frame_loop.measured(), frame_loop.world.counters().nodes.clone())
        });
        let (plan, environment) = (self.stage.plan, self.environment(None));
        Ok(last_look.await.map(|(duration, measured, counters)| Outcome {
            ended,
            duration,
            measured,
            nodes: all.zip(counters).map(|(id, counters)| answers::node_summary(plan, id, counters)).collect(),
            failures: self.failures,
            warnings: self.stage.warnings,
            environment,
            stopping_since,
        }))
    }

    async fn supervise(
        &mut self,
        inputs: &mut mpsc::UnboundedReceiver<Input>,
        watcher: &mut dyn Watcher,
    ) -> Result<Ending, RunError> {
        let (clock, mut starts, mut next_progress) = (self.frame_loop.clock, self.start_times(), Instant::now());
        let mut waiting: Vec<_> =
            starts.iter().map(|(_, id)| *id).filter(|&id| self.stage.plan.nodes[id].wait).collect();
        let (waits, mut last_waiting) = (!waiting.is_empty(), 0);
        loop {
            let next_start = starts.last().map_or(next_progress, |(at, _)| clock.real(*at));
            // What has been reported comes first: a node that crashes at time 0 runs nothing.
            let input = match inputs.try_recv() {
                Ok(input) => Some(input),
                Err(_) if next_start <= Instant::now() => None,
                Err(_) => timeout_at(next_start.min(next_progress).into(), inputs.recv()).await.ok().flatten(),
            };
            match input {
                Some(Input::Notice(Notice::TimeUp)) => return Ok(Ending::Duration),
                Some(Input::Notice(Notice::Broken) | Input::Interrupt) => return Ok(Ending::Interrupted),
                Some(Input::Notice(Notice::Fault(verb, node))) => self.strike(verb, node).await?,
                Some(Input::News(node, keeper, news)) => self.hear(node, &keeper, news),
                Some(Input::Request(request, reply)) => self.answer(request, reply).await,
                Some(Input::Done(reply)) => drop(reply.send(Ok(Answer::Value(Value::Null)))),
                Some(Input::Reader(reader, nodes)) => self.capture.add_reader(reader, &nodes),
                None => {
                    while let Some((_, id)) = starts.pop_if(|(at, _)| clock.real(*at) <= Instant::now()) {
                        self.start_commands(id);
                    }
                }
            }
            // Beginning at the node that was still busy last time keeps this quick among thousands.
            waiting.rotate_left(std::mem::take(&mut last_waiting));
            match waiting.iter().position(|&id| !self.stage.nodes[id].awaited.is_empty()) {
                None if waits => return Ok(Ending::Commands),
                busy => last_waiting = busy.unwrap_or(0),
            }
            if next_progress <= Instant::now() {
                next_progress = Instant::now() + PROGRESS_GAP;
                self.report_progress(watcher).await;
            }
        }
    }

    async fn report_progress(&self, watcher: &mut dyn Watcher) {
        let look = |frame_loop: &mut frame_loop::FrameLoop| {
            let (world, net) = (&frame_loop.world, &frame_loop.world.counters().net);
            Progress { time: world.now().seconds(), transmissions: net.transmissions, dropped: net.dropped.total() }
        };
        self.frame_loop.ask(look).await.inspect(|progress| watcher.progress(progress));
    }

    async fn linger(&self) {
        // Long enough for a few dozen hops, and no longer, as other programs may never fall silent.
        let hop = self.frame_loop.clock.span(self.stage.plan.radio.delay);
        let deadline = Instant::now() + (LINGER_STEP * 10 + hop.min(LONGEST_LINGER) * 30).min(LONGEST_LINGER);
        let mut is_quiet = false;
        while Instant::now() < deadline {
            let in_flight = self.frame_loop.ask(|frame_loop| frame_loop.world.counters().net.in_flight).await;
            // Twice in a row, so that the last receiver has had a moment to act.
            if std::mem::replace(&mut is_quiet, in_flight.unwrap_or(0) == 0) && is_quiet {
                return;
            }
            tokio::time::sleep(LINGER_STEP).await;
        }
    }

    async fn stop_commands(&mut self, inputs: &mut mpsc::UnboundedReceiver<Input>) {
        let keepers: Vec<_> = self.stage.nodes.iter_mut().filter_map(|node| node.keeper.take()).collect();
        for order in [Order::Terminate, Order::Kill] {
            keepers.iter().for_each(|(keeper, _)| keeper.order(&order));
            let deadline = Instant::now() + GRACE;
            while self.stage.living_keepers > 0 {
                match timeout_at(deadline.into(), inputs.recv()).await {
                    Ok(Some(Input::News(node, keeper, news))) => self.hear(node, &keeper, news),
                    Ok(Some(Input::Interrupt) | None) | Err(_) => break,
                    Ok(Some(_)) => {}
                }
            }
        }
    }

    fn report_mishaps(&mut self) {
        for (reason, mut nodes) in std::mem::take(&mut self.mishaps) {
            nodes.sort_unstable();
            nodes.dedup();
            let name = &self.stage.plan.nodes[nodes[0]].name;
            let others = if nodes.len() > 1 { format!(" and {} other nodes", nodes.len() - 1) } else { String::new() };
            let [_, stderr] = RunFolder::logs(&self.stage.folder.node(name));
            let said = Some(RunFolder::tail(&stderr, 1)).filter(|line| !line.is_empty());
            let said = said.map_or(".".into(), |line| format!(": {}", line.chars().take(200).collect::<String>()));
            self.stage.warn(format!("A command of {name}{others} {reason}{said}"));
        }
    }

    /// What a node's or an analysis's commands get on top of hoptap's own environment.
    fn environment(&self, node: Option<NodeId>) -> Vec<(String, String)> {
        let beside = std::env::current_exe().ok().and_then(|program| Some(program.parent()?.display().to_string()));
        // Debian leaves the sbin folders, where routing daemons are, off the PATH of all but root.
        let path = beside
            .into_iter()
            .chain(std::env::var("PATH"))
            .chain(["/usr/local/sbin:/usr/sbin:/usr/bin:/sbin:/bin".into()]);
        let mut environment = vec![
            ("PATH", path.collect::<Vec<_>>().join(":")),
            ("HOPTAP_EPOCH", format!("{:.6}", self.frame_loop.clock.epoch)),
            ("HOPTAP_TIME_SCALE", self.stage.plan.time_scale.to_string()),
            ("HOPTAP_RUN_DIR", self.stage.folder.path().display().to_string()),
        ];
        if let Some(id) = node {
            environment.push(("HOPTAP_NODE", self.stage.plan.nodes[id].name.clone()));
            // Without `multi on` in host.conf, glibc would give only a name's first address, which is the IPv4 one.
            environment.push(("RESOLV_MULTI", "on".into()));
            environment.push((DIRECTORY_VARIABLE, self.stage.sockets.display().to_string()));
            environment.extend(self.stage.run_id.clone().map(|run| (RUN_VARIABLE, run)));
        }
        environment.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
    }
}
