//! A source's side: who has lately asked for each item, and when its last versions were replaced.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use hashlink::LinkedHashMap;
use node_agent_wire::budget::{Replaced, Update, Validate};
use node_agent_wire::{Item, Key, Message, Version};

use crate::{Output, Peer, Time};

/// Beyond this many subscriptions, the item that was asked for longest ago loses its own.
const MAX_SUBSCRIPTIONS: usize = 65_536;

/// Further caches of an item are answered, and sent nothing.
const MAX_SUBSCRIBERS: usize = 4096;

/// Reads of a version further back cannot be settled.
const MAX_REPLACED: usize = 64;

/// A pushed update names this many replaced versions, so that it also stands in for those before it that were lost.
const PUSHED_REPLACED: usize = 3;

#[derive(Default)]
struct Topic {
    /// Until when each is sent new values.
    subscribers: BTreeMap<SocketAddr, Time>,
    /// The latest first.
    replaced: VecDeque<Replaced>,
}

pub(crate) struct Publisher {
    started: Time,
    term: Duration,
    /// Each has a subscriber, and the one that was asked for longest ago comes first.
    topics: LinkedHashMap<Key, Topic>,
    subscriptions: usize,
}

impl Publisher {
    pub fn new(now: Time, term: Duration) -> Publisher {
        Publisher { started: now, term, topics: LinkedHashMap::new(), subscriptions: 0 }
    }

    pub fn on_validate(&mut self, now: Time, from: Peer, item: &Item, asked: Validate) -> Message {
        let Validate { id, key, have, unsettled } = asked;
        let replaced = self.topics.get(&key).into_iter().flat_map(|topic| &topic.replaced);
        let replaced = replaced.take_while(|old| unsettled != 0 && old.version >= unsettled).cloned().collect();
        // An item that does not exist gets no topic, or strangers could fill the memory with keys.
        let term = if item.exists() && self.subscribe(now, &key, from.address) { self.term } else { Duration::ZERO };
        let ((value, metadata), clock) = (item.unless_held(have, from.session), now.since(self.started));
        Update { id: Some(id), key, version: item.version, clock, term, replaced, value, metadata }.into()
    }

    fn subscribe(&mut self, now: Time, key: &Key, cache: SocketAddr) -> bool {
        let mut topic = self.topics.remove(key).unwrap_or_default();
        self.subscriptions -= topic.subscribers.len();
        topic.subscribers.retain(|address, until| now < *until && *address != cache);
        let has_room = topic.subscribers.len() < MAX_SUBSCRIBERS;
        topic.subscribers.extend(has_room.then_some((cache, now + self.term)));
        self.subscriptions += topic.subscribers.len();
        self.topics.insert(key.clone(), topic);
        while self.subscriptions > MAX_SUBSCRIPTIONS
            && let Some((_, evicted)) = self.topics.pop_front()
        {
            self.subscriptions -= evicted.subscribers.len();
        }
        has_room
    }

    pub fn on_write(&mut self, now: Time, key: &Key, replaced: Version, item: &Item, out: &mut Vec<Output>) {
        let Some(topic) = self.topics.get_mut(key) else { return };
        let clock = now.since(self.started);
        if replaced != 0 {
            topic.replaced.push_front(Replaced { version: replaced, clock });
            topic.replaced.truncate(MAX_REPLACED);
        }
        let update = Update {
            id: None,
            key: key.clone(),
            version: item.version,
            clock,
            term: Duration::ZERO,
            replaced: topic.replaced.iter().take(PUSHED_REPLACED).cloned().collect(),
            value: Some(item.value.clone()),
            metadata: item.metadata.clone(),
        };
        let subscribed = topic.subscribers.iter().filter(|(_, until)| now < **until);
        out.extend(subscribed.map(|(&cache, _)| Output::Send(cache, update.clone().into())));
    }
}
