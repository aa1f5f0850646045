//! A node's processes and its interface, as the world's faults and the commands' exits change them.

use std::os::fd::OwnedFd;

use hoptap_linux::HostError;
use hoptap_linux::network::Interface;
use hoptap_linux::process::{Home, Keeper, News, Order, describe_exit};
use hoptap_record::{Failure, Happening, RunFolder};
use hoptap_world::{NodeId, NodeVerb, Reason, Time};

use super::{Input, Supervisor};
use crate::{RunError, host};

/// How many lines of a log a failure shows.
const TAIL_LINES: usize = 12;

pub(crate) struct Node {
    interface: Interface,
    pub(super) commands: Vec<String>,
    /// While it is not crashed, once it has needed one: its keeper, and that one's process id.
    pub(super) keeper: Option<(Keeper, u32)>,
    /// Whether its start time has come.
    is_due: bool,
    pub(super) is_crashed: bool,
    is_paused: bool,
    is_asleep: bool,
    /// The commands that the run still waits for.
    pub(super) awaited: Vec<usize>,
    /// The TAP's own drops that are in the books.
    counted_drops: u64,
}

impl Node {
    pub fn new(interface: Interface, commands: Vec<String>, wait: bool) -> Self {
        let awaited = (0..if wait { commands.len() } else { 0 }).collect();
        let (keeper, is_due, is_crashed, is_paused, is_asleep, counted_drops) = Default::default();
        Self { interface, commands, keeper, is_due, is_crashed, is_paused, is_asleep, awaited, counted_drops }
    }

    pub fn namespace(&self) -> Result<OwnedFd, HostError> {
        self.interface.namespace().map_err(|error| HostError::failed("find a node's namespace", error))
    }
}

/// The end of what a command printed, standard error last.
pub(crate) fn log_tail(folder: &std::path::Path) -> String {
    let tails = RunFolder::logs(folder).map(|log| RunFolder::tail(&log, TAIL_LINES));
    tails.into_iter().filter(|tail| !tail.is_empty()).collect::<Vec<_>>().join("\n")
}

impl super::Stage<'_> {
    /// Gives each of these nodes a keeper, all at once.
    pub async fn settle(&mut self, nodes: &[NodeId]) -> Result<(), RunError> {
        let mut starting = Vec::new();
        for &id in nodes {
            let name = &self.plan.nodes[id].name;
            let folder = self.folder.node(name);
            let (logs, node) = (RunFolder::logs(&folder), Some((name.clone(), self.folder.etc())));
            std::fs::create_dir_all(&folder).map_err(|error| RunError::writing(&folder, &error))?;
            let home = Home { folder, logs, log_limit: self.plan.log_limit, node };
            starting.push((id, self.launcher.keep(home, Some(self.nodes[id].namespace()?))?));
        }
        for (id, keeper) in starting {
            let (pid, lacks) = keeper.ready().await?;
            for lack in lacks {
                self.warn(format!("Nodes see the host's {lack}: this container lets them mount none of their own."));
            }
            if self.nodes[id].is_paused {
                keeper.order(&Order::Pause);
            }
            self.nodes[id].keeper = Some((keeper.clone(), pid));
            self.living_keepers += 1;
            let inputs = self.inputs.clone();
            tokio::spawn(async move {
                while let Some(news) = keeper.news().await {
                    let _ = inputs.send(Input::News(id, keeper.clone(), Some(news)));
                }
                let _ = inputs.send(Input::News(id, keeper, None));
            });
        }
        Ok(())
    }
}

impl Supervisor<'_> {
    /// The node's start time has come.
    pub(super) fn start_commands(&mut self, id: NodeId) {
        self.stage.nodes[id].is_due = true;
        let node = &self.stage.nodes[id];
        let Some((keeper, _)) = &node.keeper else { return };
        for (index, command) in node.commands.iter().enumerate() {
            let (name, text) = (self.stage.plan.nodes[id].name.clone(), command.clone());
            self.frame_loop.tell(move |frame_loop| frame_loop.note(Happening::Start { node: name, command: text }));
            keeper.order(&Order::Run { id: index, command: command.clone(), environment: self.environment(Some(id)) });
        }
    }

    pub(super) async fn strike(&mut self, verb: NodeVerb, id: NodeId) -> Result<(), RunError> {
        let (plan, node) = (self.stage.plan, &mut self.stage.nodes[id]);
        match verb {
            NodeVerb::Crash => {
                (node.is_crashed, node.is_paused) = (true, false);
                node.keeper.take().inspect(|(keeper, _)| keeper.order(&Order::Kill));
                if !plan.restarts(id) {
                    node.awaited.clear();
                }
            }
            NodeVerb::Restart => self.restart(id).await?,
            NodeVerb::Pause | NodeVerb::Resume => {
                node.is_paused = verb == NodeVerb::Pause;
                let order = if node.is_paused { Order::Pause } else { Order::Resume };
                node.keeper.iter().for_each(|(keeper, _)| keeper.order(&order));
            }
            NodeVerb::Sleep => {
                self.count_drops(id);
                self.stage.nodes[id].is_asleep = true;
                // It fails only if the node has deleted its interface.
                let _ = self.stage.nodes[id].interface.set_carrier(false);
            }
            NodeVerb::Wake => {
                let _ = node.interface.set_carrier(true);
                self.count_drops(id);
                self.stage.nodes[id].is_asleep = false;
            }
        }
        Ok(())
    }

    async fn restart(&mut self, id: NodeId) -> Result<(), RunError> {
        let (plan, node) = (self.stage.plan, &mut self.stage.nodes[id]);
        node.is_crashed = false;
        node.awaited = (0..if plan.nodes[id].wait { node.commands.len() } else { 0 }).collect();
        let reset = node.interface.reset(&self.stage.addressing, &host::peer(id));
        let reset = reset.and_then(|()| if node.is_asleep { node.interface.set_carrier(false) } else { Ok(()) });
        let (has_commands, is_due) = (!node.commands.is_empty(), node.is_due);
        if let Err(error) = reset {
            self.stage.warn(format!("{} restarted without a working interface: {error}.", plan.nodes[id].name));
        }
        if has_commands {
            self.stage.settle(&[id]).await?;
        }
        if is_due {
            self.start_commands(id);
        }
        Ok(())
    }

    /// Puts into the books what a node's TAP has dropped since the last look.
    pub(super) fn count_drops(&mut self, id: NodeId) {
        let node = &mut self.stage.nodes[id];
        let dropped = node.interface.dropped().unwrap_or(0).max(node.counted_drops);
        let frames = dropped - std::mem::replace(&mut node.counted_drops, dropped);
        let reason = if node.is_asleep { Reason::Down } else { Reason::Overload };
        if frames > 0 {
            self.frame_loop.tell(move |frame_loop| frame_loop.world.count_unseen(id, reason, frames));
        }
    }

    pub(super) fn hear(&mut self, id: NodeId, keeper: &Keeper, news: Option<News>) {
        let name = &self.stage.plan.nodes[id].name;
        let node = &mut self.stage.nodes[id];
        // A keeper that was crashed, or ended with the run, reports exits that are not its commands' fault.
        let is_current = node.keeper.as_ref().is_some_and(|(current, _)| current.is(keeper));
        match news {
            Some(News::Exited { id: index, status, signal }) => {
                let command = node.commands[index].clone();
                let exit = Happening::Exit { node: name.clone(), command: command.clone(), status, signal };
                self.frame_loop.tell(move |frame_loop| frame_loop.note(exit));
                if is_current {
                    let was_awaited = node.awaited.extract_if(.., |awaited| *awaited == index).count() > 0;
                    match describe_exit(status, signal) {
                        Some(reason) if was_awaited => self.fail(id, command, reason),
                        Some(reason) => self.mishaps.entry(reason).or_default().push(id),
                        None => {}
                    }
                }
            }
            Some(News::LogCut(complaint)) => self.stage.warn(format!("{name}: {complaint}.")),
            Some(News::Ready { .. } | News::Failed { .. }) => {}
            None => {
                self.stage.living_keepers -= 1;
                if is_current {
                    node.keeper = None;
                    self.fail_awaited(id, "was killed from outside, with its whole node");
                }
            }
        }
    }

    pub(super) fn fail_awaited(&mut self, id: NodeId, reason: &str) {
        for index in std::mem::take(&mut self.stage.nodes[id].awaited) {
            self.fail(id, self.stage.nodes[id].commands[index].clone(), reason.into());
        }
    }

    fn fail(&mut self, id: NodeId, command: String, reason: String) {
        let name = self.stage.plan.nodes[id].name.clone();
        self.failures.push(Failure { log_tail: log_tail(&self.stage.folder.node(&name)), name, command, reason });
    }

    /// The nodes with commands, by their start times, latest first.
    pub(super) fn start_times(&self) -> Vec<(Time, NodeId)> {
        let nodes = NodeId::all(self.stage.nodes.len()).zip(&self.stage.plan.nodes);
        let timed =
            nodes.filter(|(_, node)| node.runs_commands()).map(|(id, node)| (Time::from_seconds(node.start), id));
        let mut times: Vec<_> = timed.collect();
        times.sort_unstable_by(|a, b| b.cmp(a));
        times
    }
}
