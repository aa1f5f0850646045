//! The thread that writes `events.jsonl` and `timeline.jsonl`, so that the frame loop never waits for a disk.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::mpsc;
use std::thread::JoinHandle;

use hoptap_linux::HostError;
use hoptap_record::{Event, Happening, NodeInfo, Roster, RunFolder, Sample};
use hoptap_scenario::{Names, Plan};
use hoptap_world::{Change, Fault, LinkSettings, NodeId, NodeVerb, Time};
use serde::Serialize;
use serde_json::{Map, Value};

use crate::RunError;
use crate::error::Writing;

pub(crate) enum Entry {
    /// With whether `ctl` caused it.
    Change(Time, Change, bool),
    Happening(Time, Box<Happening>),
    Sample(Box<Sample>),
}

/// Starts the thread. It ends when the last sender is dropped, or with an error after calling `on_error`.
pub(crate) fn start(
    folder: &RunFolder,
    plan: &Plan,
    entries: mpsc::Receiver<Vec<Entry>>,
    on_error: impl FnOnce() + Send + 'static,
) -> Result<JoinHandle<Result<(), RunError>>, RunError> {
    let (mut events, mut timeline) = (Lines::create(folder.events())?, Lines::create(folder.timeline())?);
    timeline.write(&roster(plan))?;
    let names = plan.names.clone();
    let write_all = move || {
        for batch in entries {
            for entry in batch {
                let (at, what, ctl) = match entry {
                    Entry::Change(at, change, ctl) => (at, describe(change, &names), ctl),
                    Entry::Happening(at, what) => (at, *what, false),
                    Entry::Sample(sample) => {
                        timeline.write(&sample)?;
                        continue;
                    }
                };
                events.write(&Event { t: at.seconds(), what, ctl })?;
            }
            events.flush()?;
            timeline.flush()?;
        }
        Ok(())
    };
    let thread =
        std::thread::Builder::new().name("journal".into()).spawn(move || write_all().inspect_err(|_| on_error()));
    Ok(thread.map_err(|error| HostError::failed("start a thread", error))?)
}

struct Lines {
    path: PathBuf,
    file: BufWriter<File>,
}

impl Lines {
    fn create(path: PathBuf) -> Result<Self, RunError> {
        Ok(Self { file: BufWriter::with_capacity(1 << 16, File::create(&path).writing(&path)?), path })
    }

    fn write(&mut self, line: &impl Serialize) -> Result<(), RunError> {
        let written = serde_json::to_writer(&mut self.file, line).map_err(io::Error::from);
        written.and_then(|()| self.file.write_all(b"\n")).writing(&self.path)
    }

    fn flush(&mut self) -> Result<(), RunError> {
        self.file.flush().writing(&self.path)
    }
}

pub(crate) fn roster(plan: &Plan) -> Roster {
    let nodes = NodeId::all(plan.nodes.len()).zip(&plan.nodes).map(|(id, node)| NodeInfo {
        name: node.name.clone(),
        group: node.group.clone(),
        ipv4: id.ipv4().to_string(),
        ipv6: id.ipv6().to_string(),
        range: node.range,
    });
    let ends = |link: &hoptap_world::LinkRule| [link.from.min(link.to).0.into(), link.from.max(link.to).0.into()];
    let wires: std::collections::BTreeSet<_> = plan.links.iter().filter(|link| link.wired).map(ends).collect();
    Roster {
        version: hoptap_record::VERSION,
        area: plan.area.map(|area| [area.width, area.height]),
        nodes: nodes.collect(),
        wires: wires.into_iter().collect(),
    }
}

fn describe(change: Change, names: &Names) -> Happening {
    let name = |node| names.of(node).to_owned();
    let fault = match change {
        Change::Link { from, to, up: true, one_way } => {
            return Happening::LinkUp { from: name(from), to: name(to), one_way };
        }
        Change::Link { from, to, one_way, .. } => {
            return Happening::LinkDown { from: name(from), to: name(to), one_way };
        }
        Change::Fault(fault) => fault,
    };
    match fault {
        Fault::Node(NodeVerb::Crash, node) => Happening::Crash { node: name(node) },
        Fault::Node(NodeVerb::Restart, node) => Happening::Restart { node: name(node) },
        Fault::Node(NodeVerb::Pause, node) => Happening::Pause { node: name(node) },
        Fault::Node(NodeVerb::Resume, node) => Happening::Resume { node: name(node) },
        Fault::Node(NodeVerb::Sleep, node) => Happening::Sleep { node: name(node) },
        Fault::Node(NodeVerb::Wake, node) => Happening::Wake { node: name(node) },
        Fault::Partition(sides) => {
            Happening::Partition { sides: sides.into_iter().map(|side| side.into_iter().map(name).collect()).collect() }
        }
        Fault::HealPartition | Fault::HealAll => Happening::Heal { nodes: Vec::new() },
        Fault::Cut { from, to } => Happening::Cut { from: name(from), to: name(to) },
        Fault::HealCut { from, to } => Happening::Heal { nodes: vec![name(from), name(to)] },
        Fault::Move { node, to, speed } => Happening::Move { node: name(node), to: [to.x, to.y, to.z], speed },
        Fault::Link { from, to, settings } => {
            Happening::Link { from: name(from), to: name(to), settings: table(settings.unwrap_or_default()) }
        }
    }
}

fn table(LinkSettings { up, loss, delay, jitter, rate }: LinkSettings) -> Map<String, Value> {
    let numbers =
        [("loss", loss), ("delay", delay.map(Time::seconds)), ("jitter", jitter.map(Time::seconds)), ("rate", rate)];
    let numbers = numbers.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.into())));
    up.map(|up| ("up".to_owned(), up.into())).into_iter().chain(numbers).collect()
}
