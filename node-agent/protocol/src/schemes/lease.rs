//! Leases, section 4.2 of Huang et al.: a write waits until each holder has acknowledged or its short lease has ended.

use std::time::Duration;

use super::{Promise, Scheme};
use crate::leasing::{FixedLease, Rules};

const DEFAULT_TERM: Duration = Duration::from_secs(10);

pub(super) const SCHEME: Scheme = Scheme::leasing(
    7,
    "lease",
    "short leases that a write waits out; strong",
    |_| Promise::STRONG,
    Rules::strong(|setup| Box::new(FixedLease(setup.lease.unwrap_or(DEFAULT_TERM)))),
);
