//! Messages among a server, its stations and the hosts in their cells: the schemes `as`, `ts` and `at`.
//!
//! A station's clock travels as the time since the station started.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;

use crate::field::records;
use crate::{Key, Session, Trailer, Version};

records! {
    /// A place in the order of a server's writes. It stands in for the time-stamps of Kahol et al.
    pub struct Stamp {
        /// The run of the server; 0 before a station has heard from one.
        pub server: Session,
        /// How many writes that run had made.
        pub writes: u64,
    }

    /// The latest write to an item.
    pub struct Changed {
        pub key: Key,
        /// The write's number in the server's run.
        pub write: u64,
    }

    /// A station asks its server what has changed, and to be told of further writes.
    pub struct Follow {
        /// New for every attempt.
        pub id: u64,
        /// What the station knows.
        pub stamp: Stamp,
        /// How soon it will ask again.
        pub period: Duration,
    }

    /// Every item that was written after write `since`, up to `stamp`.
    pub struct Changes {
        /// The [`Follow`] that this answers, if any.
        pub id: Option<u64>,
        /// Where the list begins.
        pub since: u64,
        /// Where it ends.
        pub stamp: Stamp,
        /// The items, in the order of their writes.
        pub changed: Vec<Changed>,
    }

    /// Names a Home Location Cache (HLC).
    pub struct Home {
        /// The run of the station that keeps it.
        pub station: Session,
        /// Never used twice in that run.
        pub serial: u32,
    }

    /// What an `as` host says of itself in every request.
    pub struct Standing {
        /// The HLC that lists its copies, once it has one.
        pub home: Option<Home>,
        /// The last report of that HLC that it has applied: its cache time-stamp.
        pub number: u64,
        /// The station from which to claim that HLC, if the host has left its cell.
        pub former: Option<SocketAddr>,
    }

    /// Asks for an item: DATA_REQUEST. A host asks its station, and the station its server.
    pub struct Fetch {
        /// Grows with every attempt.
        pub id: u64,
        /// The code of the host's scheme.
        pub scheme: u8,
        pub key: Key,
        /// The version that the host holds, or 0.
        pub have: Version,
        /// From an `as` host.
        pub standing: Option<Standing>,
    }

    /// Every invalidation in an HLC that its host has not acknowledged.
    pub struct Notice {
        pub home: Home,
        /// The HLC whose entries it took over. A host that comes from any other must discard its copies.
        pub parent: Option<Home>,
        /// Grows with each invalidation.
        pub number: u64,
        /// When, on its clock, the station last knew of every write.
        pub vouched: Duration,
        /// The copies to discard.
        pub keys: Vec<Key>,
    }

    /// Answers a [`Fetch`]: DATA.
    pub struct Data {
        pub id: u64,
        pub key: Key,
        /// Its version, or 0 if there is no such item.
        pub version: Version,
        /// When the server read it.
        pub stamp: Stamp,
        /// The station's clock; zero from the server.
        pub clock: Duration,
        /// Whether the HLC now lists the copy.
        pub listed: bool,
        /// For an `as` host, to apply first.
        pub notice: Option<Notice>,
        /// The value, unless the host holds this version.
        pub value: Option<Bytes>,
        pub metadata: Trailer,
    }

    /// Asks for a [`Report`].
    pub struct Probe {
        /// From the same series as the ids of the host's fetches.
        pub id: u64,
        pub standing: Standing,
    }

    /// INVALIDATION_REPORT.
    pub struct Report {
        /// The [`Probe`] that this answers, if any.
        pub id: Option<u64>,
        /// The station's clock.
        pub clock: Duration,
        pub notice: Notice,
    }

    /// Acknowledges every report up to one.
    pub struct Receipt {
        pub home: Home,
        pub number: u64,
    }

    /// An `as` station's periodic broadcast.
    pub struct Beacon {
        /// The time until the next.
        pub period: Duration,
        /// When, on its clock, the station last knew of every write.
        pub vouched: Duration,
        /// The serials of the HLCs whose hosts have missed nothing.
        pub current: Vec<u32>,
    }

    /// The periodic invalidation report of `ts` and `at`.
    pub struct Bulletin {
        /// The time until the next: L.
        pub period: Duration,
        /// When, on its clock, the station last knew of every write.
        pub vouched: Duration,
        /// Counts the station's bulletins.
        pub number: u64,
        /// How many periods it covers: k.
        pub window: u32,
        /// The write after which the list begins.
        pub since: u64,
        /// Where it ends.
        pub stamp: Stamp,
        /// The items, in the order of their writes.
        pub changed: Vec<Changed>,
    }

    /// A host's broadcast in search of a station.
    pub struct Seek {
        /// The code of its scheme.
        pub scheme: u8,
    }

    /// A station's answer to a [`Seek`].
    pub struct Here {
        /// The time between its broadcasts.
        pub period: Duration,
    }

    /// Asks a host's former station for its HLC.
    pub struct Claim {
        pub home: Home,
    }

    pub struct Entries {
        /// The writes that they take into account.
        pub stamp: Stamp,
        /// The copies that were good then.
        pub valid: Vec<Key>,
        /// Those whose invalidation the host has not acknowledged.
        pub invalid: Vec<Key>,
    }

    /// Answers a [`Claim`].
    pub struct Handover {
        pub home: Home,
        /// Its entries, unless the station no longer has them.
        pub entries: Option<Entries>,
    }
}
