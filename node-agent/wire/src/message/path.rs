//! Messages of the schemes that cache on the path. They go from agent to agent along the route to the source.

use std::net::SocketAddr;
use std::time::Duration;

use crate::field::records;
use crate::{Item, Key};

records! {
    /// Asks any node with a valid copy for an item.
    pub struct Lookup {
        /// New for every attempt and at every forwarder.
        pub id: u64,
        /// The code of the asking cache's scheme.
        pub scheme: u8,
        pub key: Key,
        pub source: SocketAddr,
        /// The cache that first asked, unless that is the sender.
        pub asker: Option<SocketAddr>,
        /// From that cache to the sender.
        pub hops: u8,
        /// Whether it may be sent to a holder off the route. That happens once at most, and never to a repeat.
        pub redirect: bool,
        /// The greatest [`Found::age`] that is of use, if the reader set one.
        pub max_age: Option<Duration>,
    }

    pub struct Found {
        pub id: u64,
        pub key: Key,
        /// How long before the lookup arrived, at most, the source gave the value out.
        pub age: Duration,
        /// The source's time to live, of which `age` is spent.
        pub ttl: Duration,
        /// From the sender to the source.
        pub hops: u8,
        pub item: Item,
    }
}
