//! The adaptive algorithm, section 5 of Fang and Lin: callback while α < 1/2, poll-each-read otherwise.
//!
//! α is the share of cycles, from one read to the next, that hold an update. The paper counts them at the server. The
//! cache sees the same cycles as changes of version, and its count does not suffer from lost messages.

use std::time::Duration;

use super::{Promise, Scheme, callback};
use crate::leasing::{CachePolicy, Rules};

/// N_c, the cycles in each observed period.
const PERIOD: u32 = 10;

pub(super) const SCHEME: Scheme = Scheme::leasing(
    11,
    "adaptive",
    "poll or callback, whichever is cheaper for each item; strong",
    |_| Promise::STRONG,
    Rules::strong(|setup| Box::new(Switch { term: callback::term(setup), called_back: false, cycles: 0, updated: 0 })),
);

struct Switch {
    term: Duration,
    called_back: bool,
    /// n_c and n_u of equation (12).
    cycles: u32,
    updated: u32,
}

impl CachePolicy for Switch {
    fn lease(&self) -> Duration {
        if self.called_back { self.term } else { Duration::ZERO }
    }

    fn read(&mut self, changed: bool) {
        self.cycles += 1;
        self.updated += u32::from(changed);
        if self.cycles == PERIOD {
            self.called_back = 2 * self.updated < self.cycles;
            (self.cycles, self.updated) = (0, 0);
        }
    }
}
