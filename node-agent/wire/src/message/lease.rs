//! Messages between a cache and its server in the schemes that poll or lease.

use std::time::Duration;

use bytes::Bytes;

use crate::field::records;
use crate::{Key, Session, Trailer, Version};

records! {
    /// Asks for an item, or for word that a copy is still good. Huang et al. call it RENEW.
    pub struct Request {
        /// New for every attempt, so that the reply tells when its request was sent.
        pub id: u64,
        pub key: Key,
        /// The version that the cache holds, or 0.
        pub have: Version,
        /// The code of the cache's scheme.
        pub scheme: u8,
        /// The greatest [`Reply::age`] that is of use.
        pub max_age: Duration,
        /// The longest lease that the cache wants; zero for none.
        pub lease: Duration,
        /// The δ of the cache's promise.
        pub delta: Duration,
        /// The p of the cache's promise, in millionths.
        pub p: u32,
        /// The mean time between reads of the item at this cache, 1/r; zero while unknown.
        pub read_interval: Duration,
    }

    pub struct Reply {
        pub id: u64,
        pub key: Key,
        /// Its version, or 0 if there is no such item.
        pub version: Version,
        /// How long before the request arrived, at most, the version was current at the source. Zero from a source.
        pub age: Duration,
        /// How long the copy may be served, counted from when the request was sent.
        pub term: Duration,
        /// Whether a write during the term sends an invalidation.
        pub leased: bool,
        /// The value, unless the cache holds this version.
        pub value: Option<Bytes>,
        pub metadata: Trailer,
    }

    /// Ends a lease because a write is waiting.
    pub struct Invalidate {
        /// Names this recall; a version would not, since a crash may abandon the write and another retire it again.
        pub round: u64,
        pub key: Key,
        /// No copy of this version or an older one may be served.
        pub version: Version,
        /// The session to which the lease was granted.
        pub holder: Session,
    }

    /// Confirms an invalidation.
    pub struct Ack {
        pub round: u64,
        pub key: Key,
        /// The session whose lease has ended.
        pub holder: Session,
        /// A request to answer as soon as the write is done.
        pub refill: Option<Request>,
    }

    /// Gives back all leases of a cache that is stopping, and will serve no copy again.
    pub struct Release {
        pub holder: Session,
    }

    pub struct Released {
        pub holder: Session,
    }

    /// Turns down a request whose scheme the server does not serve.
    pub struct Refuse {
        pub id: u64,
        pub key: Key,
        /// Whether the scheme needs callbacks and the server is a gateway that gets none itself.
        pub below_polling: bool,
    }
}
