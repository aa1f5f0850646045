//! The node that owns the items. Whatever it serves now, a write first recalls the leases that may be in force.

mod items;

use std::collections::BTreeSet;
use std::time::Duration;

use items::Items;
use node_agent_wire::lease::{Refuse, Request};
use node_agent_wire::{Key, Message, Version};

use crate::budget::{self, Publisher};
use crate::leasing::{Callbacks, Offer, Recalled, Server};
use crate::{Change, Engine, Failure, Gauges, Input, Machine, Output, Peer, Reading, Scheme, Serving, SourceSetup};
use crate::{Ticket, Time, Write, cellular, path};

/// With the largest values, the writes that wait take 64 MiB.
const MAX_WAITING_WRITES: usize = 1024;

/// Bytes of disk that no new value may take, so that items can still be deleted and leases recorded.
const RESERVE: u64 = 512 << 10;

/// The disk that any change may need, beside its value: the store copies each page on the way to it.
const CHANGE_OVERHEAD: u64 = 128 << 10;

/// After a rollback, leases on further items are left to run out, or to be recalled by a write.
const MAX_ROLLBACK_RECALLS: usize = 4096;

struct WaitingWrite {
    ticket: Ticket,
    key: Key,
    write: Write,
    asked: Time,
}

pub(crate) struct Source {
    items: Items,
    serving: Serving,
    leases: Server,
    publisher: Publisher,
    stations: Option<cellular::Server>,
    /// In the order in which they came.
    waiting: Vec<WaitingWrite>,
    /// Items of which a cache has a higher version than the store. Caches of release 0.1 would keep no lower one.
    to_renumber: BTreeSet<Key>,
    rolled_back: bool,
    /// The items on which leases from before a rollback are yet to be recalled, and when.
    to_recall: Option<(Time, BTreeSet<Key>)>,
    disk_space: u64,
}

impl Source {
    pub fn new(now: Time, setup: SourceSetup) -> Source {
        let SourceSetup { session, timing, serving, stored, first_version } = setup;
        let mut leases = Server::new(session, serving.clone(), timing.retry);
        leases.inherit(now, &stored.holders);
        let to_recall = stored.rolled_back.then(|| {
            let listed = stored.holders.values().flat_map(|holder| holder.keys.iter().flatten());
            (now, listed.chain(stored.items.keys()).take(MAX_ROLLBACK_RECALLS).cloned().collect())
        });
        let is_cellular = serving.schemes.iter().any(|scheme| scheme.engine == Engine::Cellular);
        Source {
            items: Items::new(stored.items, first_version, stored.deleted),
            publisher: Publisher::new(now, serving.max_lease),
            stations: is_cellular.then(|| cellular::Server::new(session)),
            serving,
            leases,
            waiting: Vec::new(),
            to_renumber: BTreeSet::new(),
            rolled_back: stored.rolled_back,
            to_recall,
            disk_space: u64::MAX,
        }
    }

    fn on_write(&mut self, now: Time, ticket: Ticket, key: Key, write: Write, out: &mut Vec<Output>) {
        // A write that is sure to fail should cost no cache its copy.
        let is_first = !self.waiting.iter().any(|waiting| waiting.key == key);
        let checked = match self.waiting.len() {
            MAX_WAITING_WRITES.. => Err(Failure::Busy),
            _ if is_first => self.check(&key, &write),
            _ => Ok(()),
        };
        if let Err(failure) = checked {
            return out.push(Output::Fail(ticket, failure));
        }
        self.waiting.push(WaitingWrite { ticket, key: key.clone(), write, asked: now });
        self.recall(now, &key, out);
    }

    fn check(&self, key: &Key, write: &Write) -> Result<(), Failure> {
        self.items.check(key, write)?;
        let needed = write.value.as_ref().map_or(CHANGE_OVERHEAD, |value| RESERVE + on_disk(value.len()));
        if needed > self.disk_space { Err(Failure::DiskFull) } else { Ok(()) }
    }

    fn recall(&mut self, now: Time, key: &Key, out: &mut Vec<Output>) {
        // After a rollback a cache may hold any version of an earlier run, even of an item that is now absent.
        let lost = if self.rolled_back { self.items.first_version - 1 } else { 0 };
        if let Some(recalled) = self.leases.recall(now, key, self.items.get(key).version.max(lost), out) {
            self.commit(now, recalled, out);
        }
    }

    fn commit(&mut self, now: Time, Recalled { key, refills }: Recalled, out: &mut Vec<Output>) {
        for waiting in self.waiting.extract_if(.., |waiting| waiting.key == key).collect::<Vec<_>>() {
            let outcome = self.check(&key, &waiting.write).map(|()| {
                let replaced = self.items.get(&key).version;
                let change = self.items.apply(&key, waiting.write, now.since(waiting.asked));
                self.announce(now, &key, replaced, change, out)
            });
            out.push(match outcome {
                Ok(version) => Output::Written(waiting.ticket, version),
                Err(failure) => Output::Fail(waiting.ticket, failure),
            });
        }
        let replaced = self.items.get(&key).version;
        if self.to_renumber.remove(&key)
            && self.disk_space > RESERVE
            && let Some(change) = self.items.renumber(&key)
        {
            let version = self.announce(now, &key, replaced, change, out);
            out.push(Output::Renumbered(key, version));
        }
        for (to, request) in refills {
            self.reply(now, to, request, out);
        }
    }

    /// Stores a change and tells those who follow the item. Returns its new version.
    fn announce(&mut self, now: Time, key: &Key, replaced: Version, change: Change, out: &mut Vec<Output>) -> Version {
        let item = self.items.get(key);
        self.disk_space = self.disk_space.saturating_sub(on_disk(item.value.len()));
        out.push(Output::Store(change));
        self.leases.note_updates(now, key, 1);
        self.publisher.on_write(now, key, replaced, &item, out);
        self.stations.iter_mut().for_each(|stations| stations.on_write(now, key, out));
        item.version
    }

    fn on_request(&mut self, now: Time, from: Peer, request: Request, out: &mut Vec<Output>) {
        if !self.leases.accepts(from, &request, Callbacks::Awaited, out) {
            return;
        }
        let version = self.items.get(&request.key).version;
        if (1..request.have).contains(&version)
            && request.have < self.items.first_version
            && self.to_renumber.insert(request.key.clone())
        {
            self.recall(now, &request.key, out);
        }
        self.reply(now, from, request, out);
    }

    fn reply(&mut self, now: Time, to: Peer, request: Request, out: &mut Vec<Output>) {
        let offer = Offer { item: &self.items.get(&request.key), age: Duration::ZERO, leased_for: Duration::MAX };
        self.leases.reply(now, to, request, &offer, out);
    }

    fn serves(&self, code: u8) -> bool {
        Scheme::with_code(code).is_some_and(|scheme| self.serving.includes(scheme))
    }

    fn on_message(&mut self, now: Time, from: Peer, message: Message, out: &mut Vec<Output>) {
        let refusal = |id, key| Refuse { id, key, below_polling: false }.into();
        let answer = match (message, &mut self.stations) {
            (Message::Request(request), _) => return self.on_request(now, from, request, out),
            (Message::Follow(follow), Some(stations)) => stations.on_follow(now, from.address, &follow),
            (Message::Fetch(fetch), Some(stations)) => stations.data(from, self.items.get(&fetch.key), fetch),
            (Message::Validate(asked), _) => match self.serves(budget::CODE) {
                true => self.publisher.on_validate(now, from, &self.items.get(&asked.key), asked),
                false => refusal(asked.id, asked.key),
            },
            (Message::Lookup(asked), _) => match self.serves(asked.scheme) {
                true => path::from_source(self.items.get(&asked.key), asked, self.serving.ttl),
                false => refusal(asked.id, asked.key),
            },
            (message, _) => {
                for recalled in self.leases.on_message(now, from, message, out) {
                    self.commit(now, recalled, out);
                }
                return;
            }
        };
        out.push(Output::Send(from.address, answer));
    }

    fn on_timer(&mut self, now: Time, out: &mut Vec<Output>) {
        for key in self.to_recall.take().into_iter().flat_map(|(_, keys)| keys) {
            self.recall(now, &key, out);
        }
        for recalled in self.leases.on_timer(now, out) {
            self.commit(now, recalled, out);
        }
    }
}

/// The store rounds a value up to a power of two, and may split a page for it.
fn on_disk(length: usize) -> u64 {
    2 * length as u64 + (8 << 10)
}

impl Machine for Source {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        match input {
            Input::Read(ticket, key, _) => {
                out.push(Output::Answer(
                    ticket,
                    Reading { item: self.items.get(&key), age: Duration::ZERO, hit: true },
                ));
            }
            Input::Write(ticket, key, write) => self.on_write(now, ticket, key, write, out),
            Input::Message(from, message) => self.on_message(now, from, message, out),
            Input::Timer => self.on_timer(now, out),
            Input::DiskSpace(bytes) => {
                self.disk_space = bytes;
                self.leases.set_can_store(bytes >= CHANGE_OVERHEAD);
            }
            Input::Stop => {
                self.waiting.clear();
                self.leases.store_exactly(now, out);
            }
            Input::Carrier(_) | Input::Upstream(..) => {}
        }
    }

    fn wake_at(&self) -> Option<Time> {
        self.leases.wake_at().into_iter().chain(self.to_recall.as_ref().map(|(at, _)| *at)).min()
    }

    fn versions(&self) -> Vec<(Key, Version)> {
        self.items.iter().map(|(key, item)| (key.clone(), item.version)).collect()
    }

    fn gauges(&self) -> Gauges {
        Gauges {
            items: self.items.iter().len(),
            holders: self.leases.holder_count(),
            waiting_writes: self.waiting.len(),
        }
    }
}
