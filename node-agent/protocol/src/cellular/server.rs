//! The node that owns the items. It knows its stations, and nothing of hosts or of their copies.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use hashlink::LruCache;
use node_agent_wire::cell::{Changes, Data, Fetch, Follow, Stamp};
use node_agent_wire::lease::Refuse;
use node_agent_wire::{Item, Key, Message, Version};

use super::log::Log;
use crate::{Change, Input, Machine, Output, Reading, SourceSetup, Ticket, Time};

/// Further stations hear of writes only when they ask.
const MAX_STATIONS: usize = 1024;

/// A station that has not asked for this many of its periods is told nothing more.
const FOLLOWED_FOR: u32 = 4;

pub(crate) struct Server {
    items: BTreeMap<Key, Item>,
    first_version: Version,
    /// It is not stored: a station that meets a new run of the server invalidates everything.
    log: Log,
    /// Until when each is told of writes.
    stations: LruCache<SocketAddr, Time>,
}

impl Server {
    pub fn start(_now: Time, setup: SourceSetup) -> Box<dyn Machine> {
        Box::new(Server {
            items: setup.stored.items,
            first_version: setup.first_version,
            log: Log::new(Stamp { server: setup.session, writes: 0 }),
            stations: LruCache::new(MAX_STATIONS),
        })
    }

    fn item(&self, key: &Key) -> Item {
        self.items.get(key).cloned().unwrap_or(Item::ABSENT)
    }

    fn changes(&self, id: Option<u64>, since: u64) -> Message {
        let (since, changed) = self.log.after(since);
        Changes { id, since, stamp: self.log.stamp().clone(), changed }.into()
    }

    fn write(&mut self, now: Time, ticket: Ticket, key: Key, value: Bytes, out: &mut Vec<Output>) {
        let version = self.items.get(&key).map_or(self.first_version, |item| item.version + 1);
        let (item, before) = (Item { version, value }, self.log.stamp().writes);
        self.items.insert(key.clone(), item.clone());
        self.log.record(key.clone(), before + 1);
        out.extend([Output::Store(Change::Item(key, item)), Output::Written(ticket, version)]);
        let following = self.stations.iter().filter(|(_, until)| now < **until);
        out.extend(following.map(|(&station, _)| Output::Send(station, self.changes(None, before))));
    }

    fn on_follow(&mut self, now: Time, station: SocketAddr, follow: &Follow) -> Message {
        self.stations.insert(station, now + follow.period.saturating_mul(FOLLOWED_FOR));
        let known = follow.stamp.server == self.log.stamp().server;
        self.changes(Some(follow.id), if known { follow.stamp.writes } else { u64::MAX })
    }

    fn on_fetch(&self, Fetch { id, key, have, .. }: Fetch) -> Message {
        let (Item { version, value }, stamp) = (self.item(&key), self.log.stamp().clone());
        let value = (version != have).then_some(value);
        Data { id, key, version, stamp, clock: Duration::ZERO, listed: false, notice: None, value }.into()
    }
}

impl Machine for Server {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        match input {
            Input::Read(ticket, key) => {
                out.push(Output::Answer(ticket, Reading { item: self.item(&key), age: Duration::ZERO, hit: true }));
            }
            Input::Write(ticket, key, value) => self.write(now, ticket, key, value, out),
            Input::Message(from, message) => {
                let answer = match message {
                    Message::Follow(follow) => self.on_follow(now, from.address, &follow),
                    Message::Fetch(fetch) => self.on_fetch(fetch),
                    Message::Request(asked) => Refuse { id: asked.id, key: asked.key, below_polling: false }.into(),
                    _ => return,
                };
                out.push(Output::Send(from.address, answer));
            }
            Input::Carrier(_) | Input::Timer => {}
        }
    }

    fn wake_at(&self) -> Option<Time> {
        None
    }
}
