//! `summary.json`: the metrics and the verdict of a run.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{Drops, Figures};

/// The outcome of a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    /// The format's version.
    pub version: u32,
    /// The scenario's name.
    pub scenario: String,
    /// The scenario's description.
    pub description: String,
    /// The seed.
    pub seed: u64,
    /// Scenario seconds per real second.
    pub time_scale: f64,
    /// The scenario's variables.
    pub vars: Map<String, Value>,
    /// How long it ran, in scenario seconds.
    pub duration: f64,
    /// How long it ran, in real seconds.
    pub real_seconds: f64,
    /// Why it ended.
    pub ended: Ending,
    /// Whether every expectation held and nothing is among the `failures`.
    pub passed: bool,
    /// Whether the emulator lost frames or was late enough to bend the results.
    pub fell_behind: bool,
    /// The frame loop's path: `io_uring` or `epoll`.
    pub frame_loop: String,
    /// Nested tables: `net`, `timing`, `topology`, one for each analysis, and the derived metrics.
    pub metrics: Map<String, Value>,
    /// The verdict of each expectation.
    pub expectations: Vec<Verdict>,
    /// Awaited commands and analyses that failed.
    pub failures: Vec<Failure>,
    /// Sentences about what a reader must know before trusting the figures.
    pub warnings: Vec<String>,
    /// Each node's counters.
    pub nodes: Vec<NodeSummary>,
    /// What each analysis contributes to the report.
    pub figures: BTreeMap<String, Figures>,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    /// Its duration was over.
    #[default]
    Duration,
    /// Its awaited commands had exited.
    Commands,
    /// A signal or `hoptap ctl stop` ended it.
    Interrupted,
}

/// Whether an expectation held.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Verdict {
    /// The expression.
    pub expect: String,
    /// Whether it was true.
    pub passed: bool,
    /// The value of each metric and variable that it names.
    pub found: BTreeMap<String, Value>,
    /// Why it could not be evaluated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl Verdict {
    /// The values that it found, or why it could not be evaluated.
    pub fn explanation(&self) -> String {
        let found = self.found.iter().map(|(name, value)| format!("{name} = {}", crate::brief(value)));
        self.error.clone().unwrap_or_else(|| found.collect::<Vec<_>>().join(", "))
    }
}

/// A value for a person to read: a number to six significant digits, and null as `none`.
pub fn brief(value: &Value) -> String {
    match value {
        Value::Number(number) if number.is_f64() => {
            let number = number.as_f64().unwrap_or_default();
            format!("{number:.5e}").parse().unwrap_or(number).to_string()
        }
        Value::String(text) => text.clone(),
        Value::Null => "none".into(),
        other => other.to_string(),
    }
}

/// A command whose failure fails the run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Failure {
    /// The node's name, or `analysis.NAME`.
    pub name: String,
    /// The command.
    pub command: String,
    /// How it failed, such as `exited with status 1`.
    pub reason: String,
    /// The last lines that it printed.
    pub log_tail: String,
}

/// One node's counters.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct NodeSummary {
    /// Its name.
    pub name: String,
    /// Frames that it put on the air or a wire, relayed ones included.
    pub transmissions: u64,
    /// The bytes in those.
    pub bytes: u64,
    /// Frames handed to it.
    pub delivered: u64,
    /// Frames dropped on their way out of it.
    pub dropped: Drops,
}

impl Summary {
    /// The metric with a dotted name, such as `net.dropped.loss`.
    pub fn metric(&self, name: &str) -> Option<&Value> {
        let mut keys = name.split('.');
        let first = self.metrics.get(keys.next()?)?;
        keys.try_fold(first, |table, key| table.get(key))
    }
}

/// The scalars of nested tables under their dotted names, in order. Lists are no metrics, and are left out.
pub fn flatten(metrics: &Map<String, Value>) -> Vec<(String, &Value)> {
    let mut flat = Vec::new();
    for (key, value) in metrics {
        match value {
            Value::Object(table) => {
                flat.extend(flatten(table).into_iter().map(|(name, value)| (format!("{key}.{name}"), value)));
            }
            Value::Array(_) => {}
            scalar => flat.push((key.clone(), scalar)),
        }
    }
    flat
}
