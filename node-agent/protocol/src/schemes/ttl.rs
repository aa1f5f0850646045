//! A time to live, from section III.A of Ruban et al.
//!
//! An expired copy is discarded. Its key stays as a sign of interest, and goes too if another time to live passes
//! without a refresh.

use std::time::Duration;

use super::{Promise, Scheme};
use crate::leasing::{CachePolicy, Rules};

pub(super) const SCHEME: Scheme = Scheme::leasing(
    5,
    "ttl",
    "serves a copy for --ttl, whatever δ is; weak",
    Promise::weak,
    Rules::polling(|setup| Box::new(TimeToLive(setup.ttl))),
);

struct TimeToLive(Duration);

impl CachePolicy for TimeToLive {
    fn time_to_refresh(&mut self, _changed: bool) -> Duration {
        self.0
    }

    fn key_retention(&self) -> Option<Duration> {
        Some(self.0)
    }
}
