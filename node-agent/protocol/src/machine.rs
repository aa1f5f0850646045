//! The shape that every role of every scheme has.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_wire::{Item, Key, Message, Session, Version};

use crate::{Time, Write};

/// One node's part in a scheme.
pub trait Machine {
    /// Reacts to one input. `now` never goes back, and was read after the input arrived.
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>);

    /// When the machine next needs [`Input::Timer`].
    fn wake_at(&self) -> Option<Time>;

    /// After [`Input::Stop`]: whether it still has something to hand back. It gives up within two seconds.
    fn is_stopping(&self) -> bool {
        false
    }

    /// The versions of a source's items.
    fn versions(&self) -> Vec<(Key, Version)> {
        Vec::new()
    }

    fn gauges(&self) -> Gauges {
        Gauges::default()
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Gauges {
    /// A source's items, or a cache's copies.
    pub items: usize,
    /// The caches to which it has lately granted leases.
    pub holders: usize,
    /// Writes that wait for a recall.
    pub waiting_writes: usize,
}

/// Pairs a read or a write with its outcome. Each gets exactly one.
pub type Ticket = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peer {
    /// Where replies go.
    pub address: SocketAddr,
    /// Changes when the sender restarts.
    pub session: Session,
    /// How far the message came; 1 from a neighbour.
    pub hops: u8,
}

#[derive(Debug)]
pub enum Input {
    /// A message arrived, perhaps late, twice or out of order.
    Message(Peer, Message),
    /// With a span, the reader accepts no value that the source vouched for longer ago, whatever the scheme allows.
    Read(Ticket, Key, Option<Duration>),
    Write(Ticket, Key, Write),
    /// The network interface gained (`true`) or lost its carrier.
    Carrier(bool),
    /// A server's name now leads to this address. 0 is the cache's own upstream, and n that of its n-th prefix.
    Upstream(usize, SocketAddr),
    /// How many more bytes the store's disk can take.
    DiskSpace(u64),
    /// The process is about to end. No read or write follows, and those that wait get no outcome.
    Stop,
    /// The time that [`Machine::wake_at`] named has come.
    Timer,
}

/// Something that a machine wants done. Every `Store` is durable before any other output of the same call is acted on.
#[derive(Debug, PartialEq)]
pub enum Output {
    Send(SocketAddr, Message),
    /// Send a message toward a node, for the first agent on the route to take.
    SendAlong(SocketAddr, Message),
    /// Send a message to every cache within one hop.
    Broadcast(Message),
    Answer(Ticket, Reading),
    /// A write took effect with this version, which is 0 for a deletion.
    Written(Ticket, Version),
    /// An item got a new version and kept its value, since a cache has shown that the store was rolled back.
    Renumbered(Key, Version),
    /// Tell the operator.
    Wait(Wait),
    Fail(Ticket, Failure),
    /// Keep this across a crash.
    Store(Change),
}

/// Why a write has not yet taken effect.
#[derive(Clone, Debug, PartialEq)]
pub struct Wait {
    pub key: Key,
    /// The cache whose lease ends last, and when.
    pub holder: SocketAddr,
    pub remaining: Duration,
    /// How many caches have not acknowledged.
    pub holders: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// What was read, which may be [`Item::ABSENT`].
    pub item: Item,
    /// The time since the source last vouched for it.
    pub age: Duration,
    /// Whether the copy at hand was served without asking for it.
    pub hit: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("the source did not validate the item before the deadline; check that it is running and within reach")]
    Deadline,
    #[error("too many operations are waiting; try again later")]
    Busy,
    #[error("a cache takes no writes; send them to the source")]
    ReadOnly,
    #[error("a station holds no copies; read at a host or at the source")]
    Station,
    /// The server was told to serve other schemes.
    #[error("the server does not serve this cache's scheme; name it in the source's --scheme or the gateway's --serve")]
    NotServed,
    #[error("the item is not as the request's conditions require; read it again")]
    Precondition,
    #[error("there is no such item")]
    Absent,
    #[error("the disk of the source's store is nearly full; free some space, or delete items")]
    DiskFull,
    /// Fact 3 of Fang and Lin.
    #[error(
        "a gateway that is not called back before each write cannot call back the caches below it, so they would \
         serve stale copies; run the gateway with lease or callback, or these caches with poll"
    )]
    BelowPolling,
}

impl Failure {
    /// One word for histories.
    pub fn name(self) -> &'static str {
        match self {
            Failure::Deadline => "deadline",
            Failure::Busy => "busy",
            Failure::ReadOnly => "read_only",
            Failure::Station => "station",
            Failure::Precondition => "precondition",
            Failure::Absent => "absent",
            Failure::DiskFull => "disk_full",
            Failure::NotServed => "not_served",
            Failure::BelowPolling => "below_polling",
        }
    }
}

/// A change to what a source keeps across a crash.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    Item(Key, Item),
    /// An item is gone. Its last version must never be given out again.
    Deleted(Key, Version),
    /// A cache may hold leases, or (`None`) no longer does.
    Holder(Session, Option<Holder>),
}

/// What a restarted source must assume of a cache: that it was granted such a lease on these items just now.
#[derive(Clone, Debug, PartialEq)]
pub struct Holder {
    /// Where invalidations go.
    pub address: SocketAddr,
    /// No lease of this cache is longer.
    pub term: Duration,
    /// How long a write waits for its acknowledgement; `None` is until the lease ends.
    pub ack_timeout: Option<Duration>,
    /// `None` stands for every item.
    pub keys: Option<BTreeSet<Key>>,
}
