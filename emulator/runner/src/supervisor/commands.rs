//! The commands under `run`: how they end, and which of them the run still waits for.

use std::collections::BTreeMap;

use hoptap_linux::process::{Ended, Exit, JobKind};
use hoptap_record::{CommandCounts, CommandMetrics, Failure};
use hoptap_world::{Halt, NodeId, Time};

use super::context::{Context, Owner, Started, describe_halt};

pub(super) struct Commands {
    /// The awaited commands that have not finished, by node and place, each with its latest start.
    awaited: BTreeMap<(NodeId, usize), Option<Started>>,
    /// Why those will not finish, once that is known.
    halts: BTreeMap<NodeId, Halt>,
    metrics: CommandMetrics,
}

impl Commands {
    pub fn new(context: &Context) -> Self {
        let mut commands =
            Self { awaited: BTreeMap::new(), halts: BTreeMap::new(), metrics: CommandMetrics::default() };
        for node in context.plan.network.ids() {
            for place in 0..context.nodes.programs(node).commands.len() {
                commands.count(context, node, |_| {});
                commands.awaited.extend(context.plan.workload.awaits(node).then_some(((node, place), None)));
            }
        }
        commands
    }

    /// Starts all of a node's commands, at its start time or after a restart.
    pub fn start(&mut self, context: &mut Context, node: NodeId) {
        for (place, command) in context.nodes.programs(node).commands.clone().into_iter().enumerate() {
            let name = if place == 0 { "run".into() } else { format!("run.{}", place + 1) };
            let Some(job) = context.start(node, Owner::Command(place), name, command, JobKind::Plain) else { return };
            self.count(context, node, |counts| counts.started += 1);
            if context.plan.workload.awaits(node) {
                self.awaited.insert((node, place), Some(job));
            }
        }
    }

    /// `end` is when the test was over, if it is.
    pub fn ended(&mut self, context: &mut Context, job: &Started, place: usize, ended: &Ended, end: Time) {
        let (node, exit) = (job.node, ended.exit);
        self.count(context, node, |counts| match (ended.stopped, exit.is_success()) {
            (true, _) => counts.stopped += 1,
            (_, true) => counts.succeeded += 1,
            _ => counts.failed += 1,
        });
        let is_awaited = context.plan.workload.awaits(node);
        if ended.stopped || (is_awaited && ended.at > end.seconds()) {
            return;
        }
        if self.awaited.get(&(node, place)).and_then(Option::as_ref).is_some_and(|latest| latest.id == job.id) {
            self.awaited.remove(&(node, place));
        }
        if exit.is_success() {
            return;
        }
        let log = context.excerpt(job, ended.at);
        if is_awaited || (context.plan.evaluation.is_strict && exit.is_abnormal()) {
            context.findings.fail(context.failure(job, exit.to_string()), Some(log));
        } else {
            context.findings.tolerate(context.name_of(node), exit.to_string(), log);
        }
    }

    /// A process that a command had left in the background has crashed.
    pub fn orphan_crashed(context: &mut Context, node: NodeId, program: &str, exit: Exit) {
        let (name, reason) = (context.name_of(node), format!("had a background process, `{program}`, that {exit}"));
        if context.plan.evaluation.is_strict {
            context.findings.fail(Failure { name: name.into(), reason, ..Failure::default() }, None);
        } else {
            context.findings.warn(format!("{name} {reason}."));
        }
    }

    pub fn is_done(&self) -> bool {
        self.awaited.is_empty() || !self.halts.is_empty()
    }

    /// Stops waiting if no awaited command can finish any more. While one still runs, it may bring the others back.
    pub async fn give_up_if_halted(&mut self, context: &Context<'_>) {
        let mut nodes: Vec<_> = self.awaited.keys().map(|(node, _)| *node).collect();
        nodes.dedup();
        let count = nodes.len();
        let halted = context.halted(nodes).await;
        // So may any command, by `hoptap ctl resume`. That is worth waiting for where the duration bounds the wait.
        let CommandCounts { started, succeeded, failed, stopped } = self.metrics.all;
        let others_run = started - succeeded - failed - stopped > self.awaited.len() as u64;
        let may_be_resumed = others_run
            && context.plan.timing.duration.is_some()
            && halted.iter().any(|(_, halt)| *halt == Halt::Paused);
        if halted.len() == count && !may_be_resumed {
            self.halts = halted.into_iter().collect();
        }
    }

    /// Notes which of the unfinished commands' nodes are down for good, for their failures' reasons.
    pub async fn note_halts(&mut self, context: &Context<'_>) {
        self.halts = context.halted(self.awaited.keys().map(|(node, _)| *node).collect()).await.into_iter().collect();
    }

    /// Fails each awaited command that has not finished. `why` says why the run has ended, to follow "when".
    pub fn finish(self, context: &mut Context, why: &str) -> CommandMetrics {
        for ((node, place), job) in self.awaited {
            let why = self.halts.get(&node).map_or(why, |halt| describe_halt(*halt));
            let reason = format!("had not finished when {why}");
            let command = context.nodes.programs(node).commands[place].clone();
            let failure = Failure { name: context.name_of(node).into(), command, reason, ..Failure::default() };
            context.findings.fail(failure, job.map(|job| context.excerpt(&job, f64::INFINITY)));
        }
        self.metrics
    }

    fn count(&mut self, context: &Context, node: NodeId, count: impl Fn(&mut CommandCounts)) {
        count(&mut self.metrics.all);
        count(self.metrics.by_group.entry(context.plan.network.nodes[node].group.clone()).or_default());
    }
}
