//! A bound on what templates may cost in all. One template's own limits do not do, as 20,000 nodes may each fill it in.

use std::cell::Cell;

use hoptap_input::InputError;

/// In the template engine's steps. 20,000 nodes with a command of 2 KB and 50 values take about half of it.
const MOST_STEPS: u64 = 50_000_000;
/// For setting a template up, however short it is.
const STEPS_A_TEMPLATE: u64 = 50;
const TEXT_BYTES_A_STEP: u64 = 4;
/// A list or a table takes some 40 times the memory of its JSON.
const STEPS_A_JSON_BYTE: u64 = 20;

/// The steps taken so far.
#[derive(Default)]
pub(crate) struct Work(Cell<u64>);

impl Work {
    pub fn steps(&self, steps: u64) -> Result<(), InputError> {
        self.0.set(self.0.get() + steps);
        if self.0.get() <= MOST_STEPS {
            return Ok(());
        }
        Err(InputError::new(format!(
            "the templates and commands take more than the limit of {MOST_STEPS} steps in all"
        ))
        .fix("each node fills in its own; compute what they share under [vars], or move it to a script"))
    }

    /// Counts a text that is read or written.
    pub fn text(&self, text: &str) -> Result<(), InputError> {
        self.steps(STEPS_A_TEMPLATE + text.len() as u64 / TEXT_BYTES_A_STEP)
    }

    /// Counts a list or a table that is kept.
    pub fn json(&self, json: &[u8]) -> Result<(), InputError> {
        self.steps(json.len() as u64 * STEPS_A_JSON_BYTE)
    }
}
