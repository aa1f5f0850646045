//! What decides whether a run has passed, beside its commands, services and steps.

use std::path::Path;

use hoptap_input::InputError;
use hoptap_world::Time;
use serde_json::{Map, Value};

use crate::template::Scope;
use crate::work::Work;

pub struct Evaluation {
    /// From version 2 on: a command that cannot start or is killed, and an event that never strikes, fail the run.
    pub is_strict: bool,
    /// The key and the time of each event that lies within the duration.
    pub events: Vec<(String, Time)>,
    /// The same for the first strike of each table of random faults.
    pub random_faults: Vec<(String, Time)>,
    pub vars: Map<String, Value>,
    /// What expressions can read beside the metrics: the variables, `seed`, `time_scale` and so on.
    pub scope: Map<String, Value>,
    /// The derived metrics' names and expressions, in order.
    pub metrics: Vec<(String, String)>,
    pub expect: Vec<String>,
    pub(crate) analyses: Vec<(String, String)>,
    pub(crate) templates: Scope,
}

impl Evaluation {
    /// The name and shell command of each analysis, for a run in this folder.
    pub fn analyses(&self, run_dir: &Path) -> Result<Vec<(String, String)>, InputError> {
        let scope = self.templates.in_run(run_dir);
        let render = |(name, command): &(String, String)| Ok((name.clone(), scope.command(command, &Work::default())?));
        self.analyses.iter().map(render).collect()
    }

    /// Whether the scenario has a variable, an analysis or a derived metric of this name. Such a name hides the
    /// built-in table `commands`, which came after scenarios could first use it.
    pub fn defines(&self, name: &str) -> bool {
        self.vars.contains_key(name) || self.analyses.iter().chain(&self.metrics).any(|(own, _)| own == name)
    }
}
