//! From a scenario file to a validated [`Plan`].
//!
//! A [`Source`] is the text with its overrides. `template` fills in its `{{ }}`, `tables` gives its keys their types,
//! and `planner` checks what they mean together, once; nothing later checks again. [`expression`] evaluates the
//! expectations and derived metrics, `shell` keeps a value one word when it goes into a command, and `work` bounds
//! what all templates together may cost.

pub mod expression;
mod names;
mod plan;
mod planner;
mod shell;
mod source;
mod tables;
mod template;
mod work;

pub use names::Names;
pub use plan::{NodePlan, Plan};
pub use shell::quote;
pub use source::{Source, bundled, parse_value};
pub use tables::schema;

/// The version of the scenario format.
pub const VERSION: u32 = 1;
