//! The mobile host. Inputs change what it knows, and [`Host::advance`] then does what that allows for the waiting reads.

mod copies;
mod uplink;

use std::collections::BTreeMap;
use std::time::Duration;

use copies::{Copies, Replica};
use node_agent_wire::cell::{Beacon, Data, Fetch, Notice, Probe, Receipt, Report, Seek};
use node_agent_wire::{Item, Key, Message};
use uplink::{Attempt, Uplink};

use super::Style;
use crate::profiles::Profiles;
use crate::{CacheSetup, Failure, Gauges, Input, Machine, Output, Peer, Reading, Ticket, Time, Timing};

const MAX_READS: usize = 1024;

struct Read {
    ticket: Ticket,
    key: Key,
    /// A version will do if it was current at this instant or a later one.
    needs: Time,
    deadline: Time,
    /// It waits for the next bulletin, or for the answer to the first request after a sleep.
    deferred: bool,
}

pub(super) struct Host {
    code: u8,
    has_hlc: bool,
    profiles: Profiles,
    timing: Timing,
    awake: bool,
    /// Under AS, from the start of a sleep until the station has answered a request that was made after it.
    unsure: bool,
    uplink: Uplink,
    copies: Copies,
    reads: Vec<Read>,
    /// The items that have been asked for, and when to ask again; `None` is at once.
    fetches: BTreeMap<Key, Option<Time>>,
}

impl Host {
    pub fn new(code: u8, style: Style, setup: &CacheSetup) -> Host {
        Host {
            code,
            has_hlc: style == Style::Asynchronous,
            profiles: Profiles::new(setup),
            timing: setup.timing,
            awake: true,
            unsure: false,
            uplink: Uplink::new(setup),
            copies: Copies::new(setup.capacity),
            reads: Vec::new(),
            fetches: BTreeMap::new(),
        }
    }

    fn on_read(&mut self, now: Time, ticket: Ticket, key: Key, max_age: Option<Duration>) {
        let (deferred, wait) = match self.has_hlc {
            true => (self.unsure && self.copies.get(&key).is_some(), Duration::ZERO),
            false => (true, self.uplink.period),
        };
        let delta = self.profiles.of(&key).delta.min(max_age.unwrap_or(Duration::MAX));
        let (needs, deadline) = (now - self.timing.at_most(delta), now + wait + self.timing.deadline);
        self.reads.push(Read { ticket, key, needs, deadline, deferred });
    }

    fn on_carrier(&mut self, up: bool) {
        (self.awake, self.unsure) = (up, self.has_hlc);
        self.uplink.forget_attempts();
        self.fetches.values_mut().for_each(|retry_at| *retry_at = None);
    }

    fn on_message(&mut self, now: Time, from: Peer, message: Message, out: &mut Vec<Output>) {
        match message {
            Message::Data(data) => self.on_data(now, from, data, out),
            Message::Report(report) => self.on_report(now, from, &report, out),
            Message::Here(here) => drop(self.hear(now, from, here.period)),
            Message::Beacon(beacon) if self.has_hlc && self.hear(now, from, beacon.period) => {
                self.on_beacon(now, from, &beacon, out);
            }
            Message::Bulletin(bulletin) if !self.has_hlc && self.hear(now, from, bulletin.period) => {
                let vouched = self.uplink.earliest(from.session, bulletin.vouched);
                if self.copies.apply_bulletin(from, &bulletin, vouched) {
                    self.reads.iter_mut().for_each(|read| read.deferred = false);
                }
            }
            Message::Refuse(refusal) if self.uplink.conclude(now, from, refusal.id).is_some() => {
                out.extend(self.reads.drain(..).map(|read| Output::Fail(read.ticket, Failure::NotServed)));
            }
            _ => {}
        }
    }

    /// Whether the announcement comes from what is now the host's station.
    fn hear(&mut self, now: Time, from: Peer, period: Duration) -> bool {
        if self.uplink.hear(now, from.address, period) {
            self.fetches.values_mut().for_each(|retry_at| *retry_at = None);
        }
        self.uplink.station == Some(from.address)
    }

    fn on_beacon(&mut self, now: Time, from: Peer, beacon: &Beacon, out: &mut Vec<Output>) {
        let current = self.copies.apply_beacon(from, beacon, self.uplink.earliest(from.session, beacon.vouched));
        // It has missed a report, or roamed. After a sleep, the first query will ask in any case.
        if !current && !self.unsure && self.copies.len() > 0 {
            let id = self.uplink.begin(Attempt { sent: now, home: self.copies.home(), held: Item::ABSENT });
            out.push(Output::Send(from.address, Probe { id, standing: self.copies.standing(from.address) }.into()));
        }
    }

    fn on_report(&mut self, now: Time, from: Peer, report: &Report, out: &mut Vec<Output>) {
        if let Some(attempt) = report.id.and_then(|id| self.uplink.conclude(now, from, id)) {
            self.on_answer(from, &attempt, report.clock, &report.notice);
        }
        self.on_notice(from, &report.notice, out);
    }

    /// Follows the HLC that an answer names, unless the host has moved on since it asked.
    fn on_answer(&mut self, from: Peer, attempt: &Attempt, clock: Duration, notice: &Notice) {
        let home = self.copies.home();
        if home.as_ref() != Some(&notice.home) {
            if attempt.home != home {
                return;
            }
            self.copies.join(from.address, notice);
        }
        self.uplink.anchor(from.session, clock, attempt.sent);
        self.unsure = false;
    }

    /// Whether the notice is the latest from the host's HLC.
    fn on_notice(&mut self, from: Peer, notice: &Notice, out: &mut Vec<Output>) -> bool {
        let latest = self.copies.apply_notice(notice, self.uplink.earliest(from.session, notice.vouched));
        if latest && !notice.keys.is_empty() {
            out.push(Output::Send(from.address, Receipt { home: notice.home.clone(), number: notice.number }.into()));
        }
        latest
    }

    fn on_data(&mut self, now: Time, from: Peer, data: Data, out: &mut Vec<Output>) {
        let Some(attempt) = self.uplink.conclude(now, from, data.id) else { return };
        let keep = match &data.notice {
            // A later report that overtook the data may have named this very copy.
            Some(notice) => {
                self.on_answer(from, &attempt, data.clock, notice);
                self.on_notice(from, notice, out) && data.listed
            }
            None if self.has_hlc => false,
            None => {
                self.uplink.anchor(from.session, data.clock, attempt.sent);
                true
            }
        };
        let (Data { key, version, stamp, value, metadata, .. }, Attempt { sent, held, .. }) = (data, attempt);
        let Some(item) = held.updated(version, value, metadata) else { return };
        for read in self.reads.extract_if(.., |read| read.key == key && !read.deferred && sent >= read.needs) {
            out.push(Output::Answer(read.ticket, Reading { item: item.clone(), age: now.since(sent), hit: false }));
        }
        // Any read that is left came after the request had gone, and needs another.
        self.fetches.remove(&key);
        if keep {
            self.copies.insert(key, Replica { item, vouched: sent, stamp });
        }
    }

    fn advance(&mut self, now: Time, out: &mut Vec<Output>) {
        self.reads.retain_mut(|read| {
            read.deferred &= !self.has_hlc || self.unsure;
            let usable = !read.deferred && !self.unsure;
            match self.copies.get(&read.key).filter(|(_, vouched)| usable && *vouched >= read.needs) {
                Some((item, vouched)) => {
                    let hit = !self.fetches.contains_key(&read.key);
                    out.push(Output::Answer(read.ticket, Reading { item: item.clone(), age: now.since(vouched), hit }));
                }
                None if read.deadline <= now => out.push(Output::Fail(read.ticket, Failure::Deadline)),
                None => return true,
            }
            false
        });
        // The first query after a sleep goes up even if its item is at hand: it is the wake-up probe.
        if self.has_hlc
            && self.reads.iter().all(|read| read.deferred)
            && let Some(first) = self.reads.first_mut()
        {
            first.deferred = false;
        }
        let wanted = self.reads.iter().filter(|read| !read.deferred);
        self.fetches = wanted.map(|read| (read.key.clone(), self.fetches.get(&read.key).copied().flatten())).collect();
        if self.awake {
            self.send_fetches(now, out);
        }
    }

    fn send_fetches(&mut self, now: Time, out: &mut Vec<Output>) {
        let mut seek = false;
        for (key, retry_at) in self.fetches.iter_mut().filter(|(_, retry_at)| retry_at.is_none_or(|at| at <= now)) {
            seek |= retry_at.replace(now + self.timing.retry).is_some() || self.uplink.station.is_none();
            let Some(station) = self.uplink.station else { continue };
            let held = self.copies.get(key).map_or(Item::ABSENT, |(item, _)| item.clone());
            let (have, standing) = (held.version, self.has_hlc.then(|| self.copies.standing(station)));
            let id = self.uplink.begin(Attempt { sent: now, home: self.copies.home(), held });
            out.push(Output::Send(station, Fetch { id, scheme: self.code, key: key.clone(), have, standing }.into()));
        }
        if seek {
            self.uplink.in_doubt = true;
            out.push(Output::Broadcast(Seek { scheme: self.code }.into()));
        }
    }
}

impl Machine for Host {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        match input {
            Input::Read(ticket, ..) if self.reads.len() >= MAX_READS => out.push(Output::Fail(ticket, Failure::Busy)),
            Input::Read(ticket, key, max_age) => self.on_read(now, ticket, key, max_age),
            Input::Write(ticket, ..) => out.push(Output::Fail(ticket, Failure::ReadOnly)),
            Input::Message(from, message) => self.on_message(now, from, message, out),
            Input::Carrier(up) => self.on_carrier(up),
            Input::Upstream(position, station) => {
                // A host that has roamed stays with the station that it found.
                let former = self.profiles.move_upstream(position, station);
                if self.uplink.station.is_none() || self.uplink.station == former {
                    self.uplink.station = Some(station);
                }
            }
            Input::Timer | Input::DiskSpace(_) | Input::Stop => {}
        }
        self.advance(now, out);
    }

    fn wake_at(&self) -> Option<Time> {
        let retries = self.fetches.values().flatten().copied().filter(|_| self.awake);
        self.reads.iter().map(|read| read.deadline).chain(retries).min()
    }

    fn gauges(&self) -> Gauges {
        Gauges { items: self.copies.len(), ..Gauges::default() }
    }
}
