//! Reads and writes that an agent makes by itself, for experiments.

mod replay;
mod synthetic;

use std::iter::Peekable;

use bytes::Bytes;
use node_agent_protocol::Time;
use node_agent_wire::Key;
pub use replay::ReplayError;
pub use synthetic::{Arrivals, Sizes, Synthetic};

#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    Read,
    Write(Bytes),
}

type Step = (Time, Key, Operation);

/// Operations in order of time. It depends on no scheme and on no outcome, so schemes can be compared under it.
pub struct Workload {
    steps: Peekable<Box<dyn Iterator<Item = Step>>>,
    next_at: Option<Time>,
    /// Whether operations are skipped while the node sleeps, and whether it does.
    sleeps: bool,
    asleep: bool,
}

impl Workload {
    pub fn idle() -> Workload {
        Workload::new(std::iter::empty())
    }

    /// The part of the workload before `end`.
    pub fn until(self, end: Time) -> Workload {
        Workload::new(self.steps.take_while(move |step| step.0 < end))
    }

    fn new(steps: impl Iterator<Item = Step> + 'static) -> Workload {
        let mut steps = (Box::new(steps) as Box<dyn Iterator<Item = Step>>).peekable();
        Workload { next_at: steps.peek().map(|step| step.0), steps, sleeps: false, asleep: false }
    }

    pub(crate) fn next_at(&self) -> Option<Time> {
        self.next_at
    }

    pub(crate) fn pop_due(&mut self, now: Time) -> Option<(Key, Operation)> {
        let (_, key, operation) = self.steps.next_if(|step| step.0 <= now)?;
        self.next_at = self.steps.peek().map(|step| step.0);
        (!self.asleep).then_some((key, operation))
    }

    /// The same workload without what falls due while the node has no carrier, as Kahol et al. assume. Apply it last.
    pub fn while_awake(self) -> Workload {
        Workload { sleeps: true, ..self }
    }

    pub(crate) fn set_carrier(&mut self, up: bool) {
        self.asleep = self.sleeps && !up;
    }

    /// The part of the workload from `start` on, for an agent that was not running before then.
    pub fn since(self, start: Time) -> Workload {
        Workload::new(self.steps.skip_while(move |step| step.0 < start))
    }
}

/// The key of a workload's item: `item1`, `item2` and so on.
pub fn item_key(number: u32) -> Key {
    format!("item{number}").parse().expect("short, and without control characters")
}

/// A value of `size` bytes that tells one write from another.
pub fn sample_value(write: u64, size: usize) -> Bytes {
    let mut value = format!("write {write} ").into_bytes();
    value.resize(size, b'.');
    value.into()
}

fn after(origin: Time, seconds: f64) -> Time {
    Time(origin.0.saturating_add((seconds * 1e6).round() as i64))
}
