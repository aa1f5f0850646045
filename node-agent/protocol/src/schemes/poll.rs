//! Poll-each-read, Algorithm I of Fang and Lin, "Strongly Consistent Access Algorithms for Wireless Data Networks".
//!
//! The request names the version at hand. The paper's validation bit would go wrong when a reply is lost.

use std::time::Duration;

use super::ttr::TimeToRefresh;
use super::{Promise, Scheme};
use crate::leasing::Rules;

pub(super) const SCHEME: Scheme = Scheme::leasing(
    6,
    "poll",
    "asks at every read; strong",
    |_| Promise::STRONG,
    Rules::polling(|_| Box::new(TimeToRefresh(Duration::ZERO))),
);
