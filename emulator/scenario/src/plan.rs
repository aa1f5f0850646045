//! A validated scenario.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hoptap_input::{InputError, KeyPath, TomlFile};
use hoptap_mobility::{Area, Member, Mobility, Motion, Point, Waypoint};
use hoptap_world::{Contact, Fault, LinkRule, NodeId, NodeSpec, NodeVerb, Process, Radio, Routing, WorldSpec};
use hoptap_world::{Lasting, Rhythm};
use serde_json::{Map, Value, json};

use crate::Names;
use crate::planner::{self, Place};
use crate::template::Scope;
use crate::work::Work;

/// All that a run needs to know.
pub struct Plan {
    /// The scenario's name.
    pub name: String,
    /// One line about it.
    pub description: String,
    /// The seed.
    pub seed: u64,
    /// Scenario seconds; without one, the run ends with its awaited commands or when it is interrupted.
    pub duration: Option<f64>,
    /// Scenario seconds per real second.
    pub time_scale: f64,
    /// The area, if the scenario states one.
    pub area: Option<Area>,
    /// Who forwards frames.
    pub routing: Routing,
    /// Whether kernels may hand over many TCP segments at once.
    pub offload: bool,
    /// The radio.
    pub radio: Radio,
    /// The nodes, by [`NodeId`].
    pub nodes: Vec<NodePlan>,
    /// Finds them by name.
    pub names: Names,
    /// Wires and overrides.
    pub links: Vec<LinkRule>,
    /// The variables.
    pub vars: Map<String, Value>,
    /// The derived metrics' names and expressions, in order.
    pub metrics: Vec<(String, String)>,
    /// The expectations.
    pub expect: Vec<String>,
    /// The scenario seconds by which deliveries may be late without mattering.
    pub tolerance: f64,
    /// The most bytes that are kept of each log.
    pub log_limit: u64,
    /// The traces that it read.
    pub files: Vec<PathBuf>,
    /// A line about each trace, for `hoptap check`.
    pub trace_summaries: Vec<String>,
    /// What was assumed, skipped or has no effect, which the user should hear.
    pub notes: Vec<String>,
    /// The text that repeats the run.
    pub resolved: String,
    /// What templates and expressions can read: the variables, `seed`, `time_scale` and so on.
    pub scope: Map<String, Value>,
    /// Where nodes are placed and move: the area, or the default one.
    pub(crate) field: Area,
    pub(crate) templates: Scope,
    pub(crate) analyses: Vec<(String, String)>,
    pub(crate) contacts: Vec<Contact>,
    pub(crate) faults: Vec<Process>,
}

/// One node.
#[derive(Clone)]
pub struct NodePlan {
    /// Its host name.
    pub name: String,
    /// Its group's name.
    pub group: String,
    /// Its radio's range in metres.
    pub range: f64,
    /// When its commands start, in scenario seconds.
    pub start: f64,
    /// Whether the run waits for them.
    pub wait: bool,
    /// Its place in its group, from 0, and the group's size.
    pub(crate) index: usize,
    pub(crate) count: usize,
    /// Its id in the trace that it comes from.
    pub(crate) trace_id: Option<String>,
    pub(crate) course: Course,
    pub(crate) stations: Arc<[NodeId]>,
    pub(crate) run: Arc<[String]>,
}

/// Where a node's path comes from.
#[derive(Clone)]
pub(crate) enum Course {
    Model(Arc<Mobility>, Option<Point>),
    Trace(Arc<[Waypoint]>),
}

impl NodePlan {
    /// Whether it has commands.
    pub fn runs_commands(&self) -> bool {
        !self.run.is_empty()
    }

    pub(crate) fn member(&self, seed: u64, area: Area) -> Member<'_> {
        Member { seed, group: &self.group, name: &self.name, index: self.index, count: self.count, area }
    }

    /// `shared`, and the names that differ from node to node.
    pub(crate) fn scope(&self, id: NodeId, shared: &Scope, run_dir: &Path) -> Scope {
        let mut own = run_dir_scope(run_dir);
        own.extend([
            ("name".into(), json!(self.name)),
            ("group".into(), json!(self.group)),
            ("index".into(), json!(self.index + 1)),
            ("count".into(), json!(self.count)),
            ("id".into(), json!(self.trace_id.as_ref().unwrap_or(&self.name))),
            ("ip".into(), json!(id.ipv4())),
            ("ip6".into(), json!(id.ipv6())),
        ]);
        shared.or(&own)
    }
}

pub(crate) fn run_dir_scope(run_dir: &Path) -> Map<String, Value> {
    Map::from_iter([("run_dir".into(), run_dir.to_string_lossy().into())])
}

impl Plan {
    /// A fresh world for this plan; each call gives the same one.
    pub fn world(&self) -> WorldSpec {
        let node = |node: &NodePlan| NodeSpec {
            name: node.name.clone(),
            motion: self.motion(node),
            range: node.range,
            stations: node.stations.clone(),
        };
        WorldSpec {
            seed: self.seed,
            routing: self.routing,
            radio: self.radio.clone(),
            nodes: self.nodes.iter().map(node).collect(),
            links: self.links.clone(),
            contacts: self.contacts.clone(),
            faults: self.faults.clone(),
        }
    }

    /// A node's shell commands, for a run in this folder.
    pub fn commands(&self, id: NodeId, run_dir: &Path) -> Result<Vec<String>, InputError> {
        let scope = self.nodes[id].scope(id, &self.templates, run_dir);
        self.nodes[id].run.iter().map(|command| scope.command(command, &Work::default())).collect()
    }

    /// The name and shell command of each analysis, for a run in this folder.
    pub fn analyses(&self, run_dir: &Path) -> Result<Vec<(String, String)>, InputError> {
        let scope = self.templates.or(&run_dir_scope(run_dir));
        self.analyses
            .iter()
            .map(|(name, command)| Ok((name.clone(), scope.command(command, &Work::default())?)))
            .collect()
    }

    /// Whether the scenario ever brings this node back from a crash.
    pub fn restarts(&self, node: NodeId) -> bool {
        self.faults.iter().any(|process| {
            let is_undone = !matches!(process.rhythm, Rhythm::Once(Lasting::Forever));
            let has = |verb| process.faults.contains(&Fault::Node(verb, node));
            has(NodeVerb::Restart) || (is_undone && has(NodeVerb::Crash))
        })
    }

    /// The faults of a table such as `{"crash": "relay"}`: an `[[events]]` entry without its time.
    pub fn faults_of(&self, table: Value) -> Result<Vec<Fault>, InputError> {
        let file = TomlFile::parse("the request", "")?;
        planner::immediate_faults(
            &Place { file: &file, path: KeyPath::default(), work: &Work::default() },
            table,
            &self.names,
        )
    }

    pub(crate) fn motion(&self, node: &NodePlan) -> Motion {
        match &node.course {
            Course::Trace(path) => Motion::through(path.clone()),
            Course::Model(model, start) => model.motion(&node.member(self.seed, self.field), *start),
        }
    }
}
