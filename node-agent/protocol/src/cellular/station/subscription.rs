//! How a station keeps up with its server's writes.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_wire::Key;
use node_agent_wire::cell::{Changes, Follow, Stamp};

use crate::cellular::log::Log;
use crate::{CacheSetup, Output, Time};

/// An answer to a request older than this many attempts is ignored.
const MAX_ATTEMPTS: usize = 32;

/// What a message from the server revealed.
pub(super) enum Written {
    Keys(Vec<Key>),
    /// The server restarted, or its log does not reach back far enough: any item may have been written.
    Unknown,
}

pub(super) struct Subscription {
    pub server: SocketAddr,
    pub period: Duration,
    pub log: Log,
    /// The log has every write that was made before this instant.
    pub vouched: Option<Time>,
    retry: Duration,
    last_id: u64,
    attempts: VecDeque<(u64, Time)>,
    next_period: Time,
    retry_at: Option<Time>,
    /// Whether this period's broadcast is still to be made.
    broadcast_due: bool,
}

impl Subscription {
    pub fn new(now: Time, period: Duration, setup: &CacheSetup) -> Subscription {
        Subscription {
            server: setup.upstream,
            period,
            log: Log::new(Stamp { server: 0, writes: 0 }),
            vouched: None,
            retry: setup.timing.retry,
            last_id: setup.session,
            attempts: VecDeque::new(),
            next_period: now,
            retry_at: None,
            broadcast_due: false,
        }
    }

    /// Whether the server answered lately. A station that is cut off draws no hosts.
    pub fn is_live(&self, now: Time) -> bool {
        self.vouched.is_some_and(|vouched| now < vouched + self.period * 2)
    }

    /// Whether it is time to broadcast: once a period, as soon as the server has answered.
    pub fn take_broadcast(&mut self) -> bool {
        self.retry_at.is_none() && std::mem::take(&mut self.broadcast_due)
    }

    pub fn wake_at(&self) -> Time {
        self.retry_at.map_or(self.next_period, |retry_at| retry_at.min(self.next_period))
    }

    pub fn on_timer(&mut self, now: Time, out: &mut Vec<Output>) {
        if self.wake_at() > now {
            return;
        }
        if self.next_period <= now {
            // Periods that passed during a pause are not made up.
            self.next_period = Some(self.next_period + self.period).filter(|at| *at > now).unwrap_or(now + self.period);
            self.broadcast_due = true;
        }
        self.follow(now, out);
    }

    fn follow(&mut self, now: Time, out: &mut Vec<Output>) {
        self.last_id = self.last_id.wrapping_add(1);
        if self.attempts.len() == MAX_ATTEMPTS {
            self.attempts.pop_front();
        }
        self.attempts.push_back((self.last_id, now));
        self.retry_at = Some(now + self.retry);
        let follow = Follow { id: self.last_id, stamp: self.log.stamp().clone(), period: self.period };
        out.push(Output::Send(self.server, follow.into()));
    }

    /// When the request with this id was sent. Those before it are dropped, since an earlier server may answer them.
    fn conclude(&mut self, id: u64) -> Option<Time> {
        let position = self.attempts.iter().position(|(attempt, _)| *attempt == id)?;
        self.attempts.drain(..=position).next_back().map(|(_, sent)| sent)
    }

    pub fn on_changes(&mut self, now: Time, changes: Changes, out: &mut Vec<Output>) -> Option<Written> {
        let Changes { id, since, stamp, changed } = changes;
        let joins = stamp.server == self.log.stamp().server && since <= self.log.stamp().writes;
        match id {
            Some(id) => (self.vouched, self.retry_at) = (Some(self.conclude(id)?), None),
            None if joins => {}
            None => {
                if self.retry_at.is_none() {
                    self.follow(now, out);
                }
                return None;
            }
        }
        if !joins {
            self.log = Log::new(Stamp { writes: since, ..stamp });
        }
        let mut written = Vec::new();
        for change in changed {
            if change.write > self.log.stamp().writes {
                self.log.record(change.key.clone(), change.write);
                written.push(change.key);
            }
        }
        Some(if joins { Written::Keys(written) } else { Written::Unknown })
    }
}
