//! The node that owns the items.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use node_agent_wire::lease::Request;
use node_agent_wire::{Item, Key, Message, Version};

use super::Callbacks;
use super::server::{Offer, Recalled, Server};
use crate::{Change, Failure, Input, Machine, Output, Peer, Reading, SourceSetup, Ticket, Time};

/// With the largest values, the writes that wait take 64 MiB.
const MAX_WAITING_WRITES: usize = 1024;

pub(crate) struct Source {
    items: BTreeMap<Key, Item>,
    first_version: Version,
    server: Server,
    /// Writes that wait for a recall, in the order in which they came.
    waiting: Vec<(Ticket, Key, Bytes)>,
}

impl Source {
    pub fn start(now: Time, setup: SourceSetup) -> Box<dyn Machine> {
        let mut server = Server::new(setup.session, setup.serving, setup.timing.retry);
        server.inherit(now, &setup.stored.holders);
        Box::new(Source { items: setup.stored.items, first_version: setup.first_version, server, waiting: Vec::new() })
    }

    fn item(&self, key: &Key) -> Item {
        self.items.get(key).cloned().unwrap_or(Item::ABSENT)
    }

    fn reply(&mut self, now: Time, to: Peer, request: Request, out: &mut Vec<Output>) {
        let offer = Offer { item: &self.item(&request.key), age: Duration::ZERO, leased_for: Duration::MAX };
        self.server.reply(now, to, request, &offer, out);
    }

    fn commit(&mut self, now: Time, Recalled { key, refills }: Recalled, out: &mut Vec<Output>) {
        for (ticket, key, value) in self.waiting.extract_if(.., |(_, waiting, _)| *waiting == key) {
            let version = self.items.get(&key).map_or(self.first_version, |item| item.version + 1);
            let item = Item { version, value };
            self.items.insert(key.clone(), item.clone());
            self.server.note_updates(now, &key, 1);
            out.push(Output::Store(Change::Item(key, item)));
            out.push(Output::Written(ticket, version));
        }
        for (to, request) in refills {
            self.reply(now, to, request, out);
        }
    }
}

impl Machine for Source {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        let mut recalled = Vec::new();
        match input {
            Input::Read(ticket, key) => {
                out.push(Output::Answer(ticket, Reading { item: self.item(&key), age: Duration::ZERO, hit: true }));
            }
            Input::Write(ticket, ..) if self.waiting.len() >= MAX_WAITING_WRITES => {
                out.push(Output::Fail(ticket, Failure::Busy));
            }
            Input::Write(ticket, key, value) => {
                recalled.extend(self.server.recall(now, &key, self.item(&key).version, out));
                self.waiting.push((ticket, key, value));
            }
            Input::Message(from, Message::Request(request)) => {
                if self.server.accepts(from, &request, Callbacks::Awaited, out) {
                    self.reply(now, from, request, out);
                }
            }
            Input::Message(from, Message::Ack(ack)) => recalled.extend(self.server.acknowledge(now, from, ack, out)),
            Input::Message(from, Message::Hello(hello)) if hello.introduce => self.server.introduce(from, out),
            Input::Timer => recalled = self.server.on_timer(now, out),
            Input::Message(..) | Input::Carrier(_) => {}
        }
        for recalled in recalled {
            self.commit(now, recalled, out);
        }
    }

    fn wake_at(&self) -> Option<Time> {
        self.server.wake_at()
    }
}
