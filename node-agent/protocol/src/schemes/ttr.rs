//! Pull with a time to refresh, the baseline of Huang et al.: serve a copy for δ, then ask again.

use std::time::Duration;

use super::{Promise, Scheme};
use crate::leasing::{CachePolicy, Rules};

pub(super) const SCHEME: Scheme = Scheme::leasing(
    3,
    "ttr",
    "asks again every δ; every read is within δ",
    Promise::within_delta,
    Rules::polling(|setup| Box::new(TimeToRefresh(setup.delta))),
);

pub(super) struct TimeToRefresh(pub Duration);

impl CachePolicy for TimeToRefresh {
    fn time_to_refresh(&mut self, _changed: bool) -> Duration {
        self.0
    }
}
