//! The template engine, and the bounds on it.
//!
//! MiniJinja counts steps, but not all of its work: it folds constants while it compiles, builds lists lazily, and
//! charges for some operations only when they are over. Nothing within a process can stop such an operation, so the
//! engine runs in a `worker` process whose memory and processor time the kernel limits. `jinja` does each [`Task`]
//! there, and `metrics` notices when an expression reads a metric that has no value.

mod jinja;
mod metrics;
mod worker;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
pub use worker::{WORKER_ARGUMENT, WorkerGuard, serve_as_worker, use_worker};

/// Some of the names that a template can read.
pub(crate) struct Layer {
    pub values: Map<String, Value>,
    /// Whether it hides the layers before it. If not, they hide it.
    pub overrides: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Task {
    /// The dotted names that an expression reads, as a JSON list.
    Names,
    /// The same for a template.
    TemplateNames,
    /// An expression's value as JSON, unless it reads a null.
    Evaluate,
    /// As JSON, the value of a template that is one `{{ expression }}`, or the text of any other.
    Fill,
    /// Plain text, to its last line break.
    Text,
    /// The same for a template file, which may have `{# comments #}`.
    File,
    /// A regular expression, in which a value matches itself.
    Pattern,
    /// Plain text, with numbers and truth values as Jinja writes them.
    Label,
    /// A shell command.
    Command,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Answer {
    pub text: String,
    /// How many steps the engine counted.
    pub steps: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Failure {
    Syntax(String),
    TooManyOperators,
    /// The result is longer than [`LONGEST`].
    TooLong,
    /// The dotted name of the metric.
    NoValue(String),
    /// The dotted name of a key that does not exist.
    Missing(String),
    /// A value cannot stand where it does in a command.
    Misplaced(String),
    /// Another limit was met, or the worker cannot be started. No unknown name is to blame.
    Limit(String),
    Other(String),
}

/// Of a template and of its result, in bytes. Linux takes no argument above 128 KiB, and a command is one.
pub(crate) const LONGEST: usize = 100_000;
const MOST_OPERATORS: usize = 500;

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::TooManyOperators => write!(f, "it has more than the limit of {MOST_OPERATORS} operators"),
            Self::TooLong => write!(f, "its value is longer than the limit of {LONGEST} bytes"),
            Self::NoValue(name) => write!(f, "`{name}` has no value in this run"),
            Self::Missing(name) => write!(f, "there is no {}", hoptap_input::quoted(name)),
            Self::Syntax(why) | Self::Misplaced(why) | Self::Limit(why) | Self::Other(why) => f.write_str(why),
        }
    }
}

impl Answer {
    pub fn json<T: serde::de::DeserializeOwned>(&self) -> Result<T, Failure> {
        serde_json::from_str(&self.text).map_err(|_| too_deep())
    }
}

fn too_deep() -> Failure {
    Failure::Limit("a value is nested deeper than the limit of 127 levels".into())
}

/// Any thread may call this. Calls take turns.
pub(crate) fn run(task: Task, text: &str, layers: &[Arc<Layer>]) -> Result<Answer, Failure> {
    worker::ask(task, text, layers).unwrap_or_else(|| {
        let converted = |layer: &Arc<Layer>| (minijinja::value::Serde(&layer.values).into(), layer.overrides);
        jinja::run(task, text, &layers.iter().map(converted).collect::<Vec<_>>())
    })
}
