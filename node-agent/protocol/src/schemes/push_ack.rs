//! Push with ACK, section 4.2 of Huang et al.: the longest lease, and a write that waits no longer than D.

use std::time::Duration;

use super::{Promise, Scheme};
use crate::leasing::{Callbacks, FixedLease, Grant, GrantContext, Rules};

pub(super) const SCHEME: Scheme = Scheme::leasing(
    8,
    "push-ack",
    "invalidates, and writes after the update delay whether acknowledged or not; best effort",
    Promise::weak,
    Rules {
        policy: |setup| Box::new(FixedLease(setup.lease.unwrap_or(Duration::MAX))),
        grant,
        callbacks: Callbacks::Attempted,
        refills: false,
    },
);

fn grant(context: &GrantContext) -> Grant {
    Grant::Lease { term: context.request.lease, ack_timeout: Some(context.serving.update_delay), resend: true }
}
