//! Messages among caches that propagate what they learn.

use std::net::SocketAddr;

use crate::field::records;
use crate::{Item, Key, Session, Version};

records! {
    /// Announces a cache. The IP time to live on arrival tells how many hops away it is.
    pub struct Hello {
        /// Set towards the server, which answers with [`Peers`].
        pub introduce: bool,
    }

    /// Says whose items a cache holds. Caches gossip only if they have a server in common.
    pub struct Affiliation {
        /// The session that last answered the cache.
        pub server: Session,
        /// Whether this answers the receiver's own, and so must not prompt another.
        pub returned: bool,
    }

    /// Names other caches of the same server.
    pub struct Peers {
        pub addresses: Vec<SocketAddr>,
    }

    /// An entry of a digest.
    pub struct Held {
        pub key: Key,
        /// The version that the sender holds.
        pub version: Version,
    }

    /// Tells which versions a cache holds.
    pub struct Digest {
        /// Whether the sender hands over the values on request: the pre-scan.
        pub offer: bool,
        pub held: Vec<Held>,
    }

    /// An entry of a rumour, copied from the server's invalidation.
    pub struct Retired {
        /// The recall's round, with which a peer can acknowledge it to the server.
        pub round: u64,
        pub key: Key,
        /// The version that is being replaced.
        pub version: Version,
    }

    /// Passes invalidations on.
    pub struct Rumour {
        pub retired: Vec<Retired>,
    }

    /// Takes up an offer.
    pub struct Want {
        pub key: Key,
    }

    /// Passes a new value on.
    pub struct Share {
        pub key: Key,
        pub item: Item,
    }
}
