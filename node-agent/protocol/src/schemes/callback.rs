//! Callback, Algorithm II of Fang and Lin, and its form that sends the value at every update (their Fig. 3a).
//!
//! The paper's callback lasts for ever, and a client that vanished would stop all writes. Here it is a long lease.

use std::time::Duration;

use super::{Promise, Scheme};
use crate::CacheSetup;
use crate::leasing::{FixedLease, Rules};

const RULES: Rules = Rules::strong(|setup| Box::new(FixedLease(term(setup))));

pub(super) const SCHEME: Scheme =
    Scheme::leasing(9, "callback", "a write first invalidates every copy; strong", |_| Promise::STRONG, RULES);

/// The value follows the acknowledgements. Sent at once, it would be read at one cache while another served the old.
pub(super) const WITH_UPDATE: Scheme = Scheme::leasing(
    10,
    "callback-update",
    "a write invalidates every copy, then sends the new value; strong",
    |_| Promise::STRONG,
    Rules { refills: true, ..RULES },
);

pub(super) fn term(setup: &CacheSetup) -> Duration {
    setup.lease.unwrap_or(Duration::from_secs(60))
}
