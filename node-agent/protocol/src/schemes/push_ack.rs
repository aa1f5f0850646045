//! Push with ACK, section 4.2 of Huang et al.: the longest lease, and a write that waits no longer than D.

use std::time::Duration;

use super::{Promise, Scheme};
use crate::leasing::{Application, Callbacks, FixedLease, Grant, Rules};

pub(super) const SCHEME: Scheme = Scheme::leasing(
    8,
    "push-ack",
    "invalidates, and writes after the update delay whether acknowledged or not; best effort",
    Promise::weak,
    Rules {
        habit: |setup| Box::new(FixedLease(setup.lease.unwrap_or(Duration::MAX))),
        grant,
        callbacks: Callbacks::Attempted,
        refills: false,
    },
);

fn grant(application: &Application) -> Grant {
    Grant::Lease { term: application.request.lease, patience: Some(application.serving.update_delay), resend: true }
}
