//! The metrics of commands, services and steps.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};

use crate::measured::as_table;

/// The tables `commands`, `services` and `steps`. A scenario without services or steps has no table for them.
#[derive(Clone, Debug, Default, Serialize)]
pub struct WorkloadMetrics {
    pub commands: CommandMetrics,
    /// By group, and then by name.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub services: BTreeMap<String, BTreeMap<String, ServiceMetrics>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub steps: BTreeMap<String, StepMetrics>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct CommandMetrics {
    #[serde(flatten)]
    pub all: CommandCounts,
    pub by_group: BTreeMap<String, CommandCounts>,
}

/// How the commands under `run` have ended. `started = succeeded + failed + stopped`.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct CommandCounts {
    pub started: u64,
    pub succeeded: u64,
    /// With another status than 0, or by a signal that the scenario did not send.
    pub failed: u64,
    /// By a crash of their node, or by the end of the run.
    pub stopped: u64,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct ServiceMetrics {
    /// The longest that it took on a node, from its start until it was first ready.
    pub ready_seconds: Option<f64>,
    /// On all its nodes together, restarts included.
    pub starts: u64,
}

/// Both have no value unless the step has passed.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct StepMetrics {
    pub seconds: Option<f64>,
    /// On the node that needed most.
    pub tries: Option<u64>,
}

impl WorkloadMetrics {
    /// As they stand in the summary.
    pub fn into_metrics(self) -> Map<String, Value> {
        as_table(self)
    }
}
