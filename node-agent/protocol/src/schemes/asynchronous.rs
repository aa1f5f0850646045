//! AS, the asynchronous and stateful scheme of Kahol et al., "A Strategy to Manage Cache Consistency in a Disconnected
//! Distributed Environment": a station keeps the invalidations that a host misses, for however long the host sleeps.

use super::Scheme;
use crate::cellular::{self, Style};

pub(super) const SCHEME: Scheme = Scheme::cellular(
    12,
    "as",
    "a station keeps each host's invalidations while it sleeps or roams; within δ",
    |now, scheme, setup| cellular::start(now, scheme, Style::Asynchronous, setup),
);
