//! Pull with a time to refresh that halves when the item has changed and creeps back while it has not.
//!
//! It stays between δ/8 and δ, so it keeps the promise of `ttr` and pays for fresher reads of busy items.

use std::time::Duration;

use super::{Promise, Scheme};
use crate::leasing::{CachePolicy, Rules};

pub(super) const SCHEME: Scheme = Scheme::leasing(
    4,
    "adaptive-ttr",
    "asks again sooner while an item is changing; every read is within δ",
    Promise::within_delta,
    Rules::polling(|setup| Box::new(Moving { ttr: setup.delta, delta: setup.delta })),
);

struct Moving {
    ttr: Duration,
    delta: Duration,
}

impl CachePolicy for Moving {
    fn time_to_refresh(&mut self, changed: bool) -> Duration {
        let step = self.delta / 8;
        self.ttr = if changed { self.ttr / 2 } else { self.ttr + step }.clamp(step, self.delta);
        self.ttr
    }
}
