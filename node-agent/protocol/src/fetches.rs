//! The requests that a cache has under way, and the reads that wait for them.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use node_agent_wire::{Item, Key, Session, Version};

use crate::{Time, Timers, Timing};

/// Bounds on the reads that wait: for how many items, and how many for each.
const MAX_FETCHES: usize = 256;
const MAX_WAITERS: usize = 512;

/// A reply to a request older than this many attempts is ignored.
const MAX_ATTEMPTS: usize = 32;

pub(crate) struct Waiter<A> {
    pub asker: A,
    /// A version will do if it was current at this instant or a later one.
    pub needs: Time,
    /// Whether no other will do, even if the scheme would serve it.
    pub strict: bool,
    deadline: Time,
}

impl<A> Waiter<A> {
    /// `max_age` is the asker's own bound, which only ever tightens the cache's `tolerance`.
    pub fn new(now: Time, asker: A, tolerance: Duration, max_age: Option<Duration>, timing: &Timing) -> Self {
        let needs = now - timing.at_most(max_age.map_or(tolerance, |max_age| max_age.min(tolerance)));
        Waiter { asker, needs, strict: max_age.is_some(), deadline: now + timing.deadline }
    }
}

pub(crate) struct Attempt {
    id: u64,
    pub sent: Time,
    /// The copy that the request named. A reply that confirms it has no value, and the copy may be gone by then.
    pub held: Item,
    /// The newest version that was invalidated meanwhile. A grant that the invalidation overtook must not revive it.
    pub retired: Version,
}

struct Fetch<A> {
    waiters: Vec<Waiter<A>>,
    attempts: VecDeque<Attempt>,
}

/// What a timer asks for.
pub(crate) struct Due<A> {
    pub key: Key,
    /// Those whose deadline has passed.
    pub expired: Vec<A>,
    pub repeat: bool,
}

pub(crate) struct Fetches<A> {
    by_key: BTreeMap<Key, Fetch<A>>,
    timers: Timers<Key>,
    last_id: u64,
    timing: Timing,
}

impl<A> Fetches<A> {
    pub fn new(session: Session, timing: Timing) -> Self {
        Fetches { by_key: BTreeMap::new(), timers: Timers::default(), last_id: session, timing }
    }

    pub fn has_room(&self) -> bool {
        self.by_key.len() < MAX_FETCHES
    }

    pub fn is_under_way(&self, key: &Key) -> bool {
        self.by_key.contains_key(key)
    }

    fn fetch(&mut self, key: &Key) -> &mut Fetch<A> {
        self.by_key.entry(key.clone()).or_insert_with(|| Fetch { waiters: Vec::new(), attempts: VecDeque::new() })
    }

    /// Says whether this is the first to wait, for which a request must be sent; or gives it back for lack of room.
    pub fn join(&mut self, key: &Key, waiter: Waiter<A>) -> Result<bool, A> {
        let waiting = self.by_key.get(key).map(|fetch| fetch.waiters.len());
        if waiting.map_or(!self.has_room(), |waiting| waiting >= MAX_WAITERS) {
            return Err(waiter.asker);
        }
        self.fetch(key).waiters.push(waiter);
        Ok(waiting.unwrap_or(0) == 0)
    }

    pub fn waiters(&self, key: &Key) -> impl Iterator<Item = &Waiter<A>> {
        self.by_key.get(key).into_iter().flat_map(|fetch| &fetch.waiters)
    }

    pub fn next_id(&mut self) -> u64 {
        self.last_id = self.last_id.wrapping_add(1);
        self.last_id
    }

    /// The id for a request. One for which nobody waits is not repeated.
    pub fn begin(&mut self, now: Time, key: &Key, held: Item) -> u64 {
        let id = self.next_id();
        let attempts = &mut self.fetch(key).attempts;
        if attempts.len() == MAX_ATTEMPTS {
            attempts.pop_front();
        }
        attempts.push_back(Attempt { id, sent: now, held, retired: 0 });
        self.schedule(now, key);
        id
    }

    fn retry_at(&self, key: &Key) -> Time {
        let last = self.by_key.get(key).and_then(|fetch| fetch.attempts.back());
        last.map_or(Time::LONG_AGO, |attempt| attempt.sent + self.timing.retry)
    }

    fn schedule(&mut self, now: Time, key: &Key) {
        let deadline = self.waiters(key).map(|waiter| waiter.deadline).min();
        let at = deadline.map_or(now + self.timing.deadline, |first| first.min(self.retry_at(key)));
        self.timers.set(key.clone(), at);
    }

    /// Takes the attempt that a reply answers, and drops those before it, whose replies could only be older.
    pub fn conclude(&mut self, key: &Key, id: u64) -> Option<Attempt> {
        let attempts = &mut self.by_key.get_mut(key)?.attempts;
        let position = attempts.iter().position(|attempt| attempt.id == id)?;
        attempts.drain(..=position).next_back()
    }

    pub fn retire(&mut self, key: &Key, version: Version) {
        for attempt in self.by_key.get_mut(key).into_iter().flat_map(|fetch| &mut fetch.attempts) {
            attempt.retired = attempt.retired.max(version);
        }
    }

    /// Takes the waiters that are satisfied, and ends the fetch if that leaves none.
    pub fn take(&mut self, key: &Key, satisfied: impl Fn(&Waiter<A>) -> bool) -> Vec<A> {
        let Some(fetch) = self.by_key.get_mut(key) else { return Vec::new() };
        let taken = fetch.waiters.extract_if(.., |waiter| satisfied(waiter)).map(|waiter| waiter.asker).collect();
        if fetch.waiters.is_empty() {
            self.by_key.remove(key);
            self.timers.cancel(key);
        }
        taken
    }

    /// The waiters of a request that was refused.
    pub fn refuse(&mut self, key: &Key, id: u64) -> Vec<A> {
        self.conclude(key, id).map_or_else(Vec::new, |_| self.take(key, |_| true))
    }

    /// The caller must [`Fetches::begin`] another attempt if this says to repeat.
    pub fn pop_due(&mut self, now: Time) -> Option<Due<A>> {
        let key = self.timers.pop_due(now)?;
        let expired = self.take(&key, |waiter| waiter.deadline <= now);
        let repeat = self.is_under_way(&key) && self.retry_at(&key) <= now;
        if self.is_under_way(&key) && !repeat {
            self.schedule(now, &key);
        }
        Some(Due { key, expired, repeat })
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.timers.next()
    }

    pub fn clear(&mut self) {
        (self.by_key, self.timers) = Default::default();
    }
}
