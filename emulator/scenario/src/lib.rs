//! From a scenario file to a validated [`Plan`].
//!
//! A [`Source`] is the text with its overrides. `template` fills in its `{{ }}`, `tables` gives its keys their types,
//! and `planner` checks what they mean together, once; nothing later checks again. [`expression`] evaluates the
//! expectations and derived metrics, `shell` keeps a value one word when it goes into a command, `engine` bounds
//! what one template may cost, and `work` what all of them together may.

mod engine;
pub mod expression;
mod names;
mod plan;
mod planner;
mod shell;
mod source;
mod tables;
mod template;
mod work;

pub use engine::{WORKER_ARGUMENT, WorkerGuard, serve_as_worker, use_worker};
pub use names::Names;
pub use plan::{NodePlan, Plan};
pub use shell::quote;
pub use source::{Source, bundled, parse_value};
pub use tables::schema;
pub use template::fill_label;

/// The version of the scenario format.
pub const VERSION: u32 = 1;
