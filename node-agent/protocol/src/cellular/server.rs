//! A source's side. It knows its stations, and nothing of hosts or of their copies.

use std::net::SocketAddr;
use std::time::Duration;

use hashlink::LruCache;
use node_agent_wire::cell::{Changes, Data, Fetch, Follow, Stamp};
use node_agent_wire::{Item, Key, Message, Session};

use super::log::Log;
use crate::{Output, Peer, Time};

/// Further stations hear of writes only when they ask.
const MAX_STATIONS: usize = 1024;

/// A station that has not asked for this many of its periods is told nothing more.
const FOLLOWED_FOR: u32 = 4;

pub(crate) struct Server {
    /// It is not stored: a station that meets a new run of the server invalidates everything.
    log: Log,
    /// Until when each is told of writes.
    stations: LruCache<SocketAddr, Time>,
}

impl Server {
    pub fn new(session: Session) -> Server {
        Server { log: Log::new(Stamp { server: session, writes: 0 }), stations: LruCache::new(MAX_STATIONS) }
    }

    fn changes(&self, id: Option<u64>, since: u64) -> Message {
        let (since, changed) = self.log.after(since);
        Changes { id, since, stamp: self.log.stamp().clone(), changed }.into()
    }

    pub fn on_write(&mut self, now: Time, key: &Key, out: &mut Vec<Output>) {
        let before = self.log.stamp().writes;
        self.log.record(key.clone(), before + 1);
        let following = self.stations.iter().filter(|(_, until)| now < **until);
        out.extend(following.map(|(&station, _)| Output::Send(station, self.changes(None, before))));
    }

    pub fn on_follow(&mut self, now: Time, station: SocketAddr, follow: &Follow) -> Message {
        self.stations.insert(station, now + follow.period.saturating_mul(FOLLOWED_FOR));
        let known = follow.stamp.server == self.log.stamp().server;
        self.changes(Some(follow.id), if known { follow.stamp.writes } else { u64::MAX })
    }

    pub fn data(&self, to: Peer, item: Item, Fetch { id, key, have, .. }: Fetch) -> Message {
        let ((value, metadata), stamp) = (item.unless_held(have, to.session), self.log.stamp().clone());
        let version = item.version;
        Data { id, key, version, stamp, clock: Duration::ZERO, listed: false, notice: None, value, metadata }.into()
    }
}
