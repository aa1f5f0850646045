//! What a reading of another node's clock means on this one, with no synchronisation.

use std::time::Duration;

use node_agent_wire::Session;

use crate::{Time, Timing};

/// The clock of `session` read `clock` at the instant `after` or later: it did so in answering a request sent then.
#[derive(Clone, Copy)]
pub(crate) struct Anchor {
    pub session: Session,
    pub clock: Duration,
    pub after: Time,
}

impl Anchor {
    /// An instant no later than that at which the other clock read `clock`, however long its message was delayed.
    pub fn earliest(&self, clock: Duration, timing: &Timing) -> Time {
        match clock.checked_sub(self.clock) {
            Some(later) => self.after + timing.at_most(later),
            None => self.after - timing.at_least(self.clock - clock),
        }
    }
}
