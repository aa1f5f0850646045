//! Which station a host talks to, the requests that are under way, and what the station's clock means here.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_wire::cell::Home;
use node_agent_wire::{Item, Session};

use crate::anchor::Anchor;
use crate::{CacheSetup, Peer, Time, Timing};

/// An answer to a request older than this many attempts is ignored.
const MAX_ATTEMPTS: usize = 1024;

pub(super) struct Attempt {
    pub sent: Time,
    /// The HLC and the copy that the request named.
    pub home: Option<Home>,
    pub held: Item,
}

pub(super) struct Uplink {
    pub station: Option<SocketAddr>,
    /// The time between the station's broadcasts.
    pub period: Duration,
    /// Whether a request has gone unanswered since the station was last heard.
    pub in_doubt: bool,
    heard: Time,
    timing: Timing,
    anchor: Option<Anchor>,
    last_id: u64,
    attempts: VecDeque<(u64, Attempt)>,
}

impl Uplink {
    pub fn new(setup: &CacheSetup) -> Uplink {
        Uplink {
            station: Some(setup.upstream).filter(|station| !station.ip().is_unspecified()),
            period: setup.reports.period.unwrap_or(Duration::from_secs(10)),
            in_doubt: false,
            heard: Time::LONG_AGO,
            timing: setup.timing,
            anchor: None,
            // Stations compare ids, so they must not wrap.
            last_id: setup.session / 2,
            attempts: VecDeque::new(),
        }
    }

    /// Notes a station's announcement, and says whether the host moves to it. Where cells overlap it stays put.
    pub fn hear(&mut self, now: Time, station: SocketAddr, period: Duration) -> bool {
        let silent = now.since(self.heard) > self.period.saturating_add(self.period / 2);
        let moves = self.station != Some(station) && (silent || self.in_doubt);
        if moves || self.station == Some(station) {
            (self.station, self.period, self.heard, self.in_doubt) = (Some(station), period, now, false);
        }
        moves
    }

    /// The id for a request.
    pub fn begin(&mut self, attempt: Attempt) -> u64 {
        if self.attempts.len() == MAX_ATTEMPTS {
            self.attempts.pop_front();
        }
        self.last_id += 1;
        self.attempts.push_back((self.last_id, attempt));
        self.last_id
    }

    pub fn conclude(&mut self, now: Time, from: Peer, id: u64) -> Option<Attempt> {
        let position = self.attempts.iter().position(|(attempt, _)| *attempt == id)?;
        if self.station == Some(from.address) {
            (self.heard, self.in_doubt) = (now, false);
        }
        self.attempts.remove(position).map(|(_, attempt)| attempt)
    }

    /// After a sleep, no answer to an earlier request says what was missed.
    pub fn forget_attempts(&mut self) {
        self.attempts.clear();
    }

    /// Notes that a station read its clock in answering a request that left at `sent`.
    pub fn anchor(&mut self, station: Session, clock: Duration, sent: Time) {
        self.anchor = Some(Anchor { session: station, clock, after: sent });
    }

    /// An instant no later than that at which a station's clock read `clock`, however long its message was delayed.
    pub fn earliest(&self, station: Session, clock: Duration) -> Time {
        let anchor = self.anchor.filter(|anchor| anchor.session == station);
        anchor.map_or(Time::LONG_AGO, |anchor| anchor.earliest(clock, &self.timing))
    }
}
