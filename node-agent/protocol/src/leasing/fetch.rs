//! The requests that are under way for one item, and who waits for them.

use std::collections::VecDeque;
use std::time::Duration;

use node_agent_wire::lease::Request;
use node_agent_wire::{Item, Version};

use super::copies::Replica;
use crate::{Failure, Output, Peer, Ticket, Time};

/// A reply to a request older than this many attempts is ignored.
const MAX_ATTEMPTS: usize = 32;

pub(super) enum Asker {
    Application(Ticket),
    Cache(Downstream),
}

/// A request from a cache below this gateway.
pub(super) struct Downstream {
    pub from: Peer,
    pub request: Request,
    pub arrived: Time,
}

pub(super) struct Waiter {
    pub asker: Asker,
    /// A version will do if it was current at this instant or a later one.
    pub needs: Time,
    pub deadline: Time,
}

pub(super) struct Attempt {
    pub id: u64,
    pub sent: Time,
    /// The copy that the request named. A reply that confirms it has no value, and the copy may be gone by then.
    pub held: Item,
}

#[derive(Default)]
pub(super) struct Fetch {
    pub waiters: Vec<Waiter>,
    /// The newest version that was invalidated meanwhile. A grant that the invalidation overtook must not revive it.
    pub retired: Version,
    attempts: VecDeque<Attempt>,
}

impl Fetch {
    pub fn begin(&mut self, attempt: Attempt) {
        if self.attempts.len() == MAX_ATTEMPTS {
            self.attempts.pop_front();
        }
        self.attempts.push_back(attempt);
    }

    /// Takes the attempt that a reply answers, and drops those before it, whose replies could only be older.
    pub fn conclude(&mut self, id: u64) -> Option<Attempt> {
        let position = self.attempts.iter().position(|attempt| attempt.id == id)?;
        self.attempts.drain(..=position).next_back()
    }

    /// The greatest age of a reply that satisfies every waiter.
    pub fn max_age(&self, now: Time) -> Duration {
        self.waiters.iter().map(|waiter| now.since(waiter.needs)).min().unwrap_or_default()
    }

    pub fn retry_at(&self, retry: Duration) -> Time {
        self.attempts.back().map_or(Time::LONG_AGO, |attempt| attempt.sent + retry)
    }

    pub fn first_deadline(&self) -> Option<Time> {
        self.waiters.iter().map(|waiter| waiter.deadline).min()
    }
}

impl Waiter {
    /// Whether an unexpired copy will do. A cache below has its own promise, which may be stricter.
    pub fn accepts(&self, now: Time, replica: &Replica) -> bool {
        matches!(self.asker, Asker::Application(_)) || replica.current_at(now) >= self.needs
    }

    /// A cache below is told nothing: it repeats its request and has its own deadline.
    pub fn fail(self, failure: Failure, out: &mut Vec<Output>) {
        if let Asker::Application(ticket) = self.asker {
            out.push(Output::Fail(ticket, failure));
        }
    }
}
