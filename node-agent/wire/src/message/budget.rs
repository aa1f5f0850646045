//! Messages between a source and its caches under `budget`. The source's clock travels as the time since it started.

use std::time::Duration;

use bytes::Bytes;

use crate::field::records;
use crate::{Key, Trailer, Version};

records! {
    /// Asks for an item, and to be sent its next values.
    pub struct Validate {
        /// New for every attempt.
        pub id: u64,
        pub key: Key,
        /// The version that the cache holds, or 0.
        pub have: Version,
        /// The oldest version of which reads are unsettled, or 0.
        pub unsettled: Version,
    }

    pub struct Replaced {
        pub version: Version,
        /// When it ceased to be current.
        pub clock: Duration,
    }

    /// The state of an item: in answer to a [`Validate`], or once after each write.
    pub struct Update {
        /// The request that this answers, if any.
        pub id: Option<u64>,
        pub key: Key,
        /// 0 if there is no such item.
        pub version: Version,
        /// When this version was current.
        pub clock: Duration,
        /// In an answer: for how long new values will be sent.
        pub term: Duration,
        pub replaced: Vec<Replaced>,
        /// The value, unless the cache holds this version.
        pub value: Option<Bytes>,
        pub metadata: Trailer,
    }
}
