//! The mobile switching station. It holds no copies: it relays requests, and tells its cell of writes.

mod arrivals;
mod bulletins;
mod feed;
mod hlc;
mod homes;

use std::time::Duration;

use arrivals::{Arrival, Arrivals};
use bulletins::Bulletins;
use feed::Feed;
use hashlink::LruCache;
use homes::{Homes, Recognition};
use node_agent_wire::Message;
use node_agent_wire::cell::{Beacon, Changes, Data, Entries, Fetch, Handover, Here, Probe, Standing};
use node_agent_wire::lease::Refuse;

use super::Style;
use crate::{CacheSetup, Failure, Input, Machine, Output, Peer, Time};

/// The oldest request is forgotten, and its host repeats it.
const MAX_RELAYS: usize = 4096;

/// The present, and the station's readings of its clock as they go on the wire.
#[derive(Clone, Copy)]
struct Moment {
    now: Time,
    clock: Duration,
    vouched: Duration,
}

pub(super) struct Station {
    code: u8,
    style: Style,
    started: Time,
    feed: Feed,
    last_relay: u64,
    /// For each request that went on to the server: its host, and the id that the host gave it.
    relays: LruCache<u64, (Peer, u64)>,
    homes: Homes,
    arrivals: Arrivals,
    bulletins: Bulletins,
}

impl Station {
    pub fn new(now: Time, code: u8, style: Style, setup: &CacheSetup) -> Station {
        // Beacons must come well within the default δ of 5 s. 10 s is the paper's L.
        let usual = Duration::from_secs(if style == Style::Asynchronous { 2 } else { 10 });
        Station {
            code,
            style,
            started: now,
            feed: Feed::new(now, setup.reports.period.unwrap_or(usual), setup),
            last_relay: setup.session,
            relays: LruCache::new(MAX_RELAYS),
            homes: Homes::new(setup.session, setup.timing.retry),
            arrivals: Arrivals::new(setup.timing.retry),
            bulletins: Bulletins::default(),
        }
    }

    /// Nothing until the server has answered once.
    fn moment(&self, now: Time) -> Option<Moment> {
        Some(Moment { now, clock: now.since(self.started), vouched: self.feed.vouched?.since(self.started) })
    }

    fn on_message(&mut self, at: Moment, from: Peer, message: Message, out: &mut Vec<Output>) {
        let mut answer = |message: Message| out.push(Output::Send(from.address, message));
        match message {
            Message::Seek(seek) if seek.scheme == self.code && self.feed.is_live(at.now) => {
                answer(Here { period: self.feed.period }.into());
            }
            Message::Fetch(Fetch { id, key, scheme, .. }) if scheme != self.code => {
                answer(Refuse { id, key, below_polling: false }.into());
            }
            Message::Fetch(Fetch { id, standing: Some(ref standing), .. })
            | Message::Probe(Probe { id, ref standing }) => self.admit(at, from, id, standing.clone(), message, out),
            Message::Fetch(fetch) => self.relay(from, fetch, out),
            Message::Data(data) => self.on_data(at, data, out),
            Message::Receipt(receipt) => self.homes.acknowledge(from.session, &receipt.home, receipt.number),
            Message::Claim(claim) => {
                let entries = self.homes.surrender(&claim.home, self.feed.log.stamp());
                answer(Handover { home: claim.home, entries }.into());
            }
            Message::Handover(handover) => {
                if let Some(arrival) = self.arrivals.take(&handover.home) {
                    self.welcome(at, arrival, handover.entries, out);
                }
            }
            _ => {}
        }
    }

    /// Answers an AS host's request, as soon as the host has an HLC here.
    fn admit(&mut self, at: Moment, host: Peer, id: u64, standing: Standing, request: Message, out: &mut Vec<Output>) {
        match (self.homes.recognise(host, id, &standing), standing.home, standing.former) {
            (Recognition::Outdated, ..) => return,
            (Recognition::Resident, ..) => {}
            (Recognition::Newcomer, Some(home), Some(former)) => {
                return self.arrivals.hold(at.now, Arrival::new(host, id, home, former), request, out);
            }
            // It is new, or left for another cell and turned back before it heard from there.
            (Recognition::Newcomer, home, _) => {
                let entries = home.as_ref().and_then(|home| self.homes.surrender(home, self.feed.log.stamp()));
                self.homes.settle(host, id, home, entries, &self.feed.log);
            }
        }
        match request {
            Message::Fetch(fetch) => self.relay(host, fetch, out),
            _ => self.homes.report(at, host.session, Some(id), out),
        }
    }

    fn welcome(&mut self, at: Moment, arrival: Arrival, entries: Option<Entries>, out: &mut Vec<Output>) {
        let Arrival { host, request, home, held, .. } = arrival;
        self.homes.settle(host, request, Some(home), entries, &self.feed.log);
        held.into_iter().for_each(|request| self.on_message(at, host, request, out));
    }

    fn relay(&mut self, host: Peer, fetch: Fetch, out: &mut Vec<Output>) {
        self.last_relay = self.last_relay.wrapping_add(1);
        self.relays.insert(self.last_relay, (host, fetch.id));
        out.push(Output::Send(self.feed.server, Fetch { id: self.last_relay, standing: None, ..fetch }.into()));
    }

    fn on_data(&mut self, at: Moment, data: Data, out: &mut Vec<Output>) {
        let Some((host, id)) = self.relays.remove(&data.id) else { return };
        // News of a write may have overtaken the data, and would never come again.
        let good = data.version != 0 && self.feed.log.is_unchanged(&data.key, &data.stamp);
        let listed = good && self.homes.list(host.session, &data.key);
        let notice = self.homes.notice(at, host.session);
        out.push(Output::Send(host.address, Data { id, clock: at.clock, listed, notice, ..data }.into()));
    }

    fn on_changes(&mut self, now: Time, changes: Changes, out: &mut Vec<Output>) {
        let Some((news, at)) = self.feed.on_changes(now, changes, out).zip(self.moment(now)) else { return };
        self.homes.invalidate(at, &news, out);
        if self.feed.take_turn() {
            let (period, vouched) = (self.feed.period, at.vouched);
            out.push(Output::Broadcast(match self.style {
                Style::Asynchronous => Beacon { period, vouched, current: self.homes.current() }.into(),
                Style::Periodic { window } => self.bulletins.next(window, period, vouched, &self.feed.log).into(),
            }));
        }
    }

    fn on_timer(&mut self, now: Time, out: &mut Vec<Output>) {
        self.feed.on_timer(now, out);
        let Some(at) = self.moment(now) else { return };
        self.homes.on_timer(at, out);
        for arrival in self.arrivals.on_timer(now, out) {
            self.welcome(at, arrival, None, out);
        }
    }
}

impl Machine for Station {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        match input {
            Input::Read(ticket, _) => out.push(Output::Fail(ticket, Failure::Station)),
            Input::Write(ticket, ..) => out.push(Output::Fail(ticket, Failure::ReadOnly)),
            Input::Message(_, Message::Changes(changes)) => self.on_changes(now, changes, out),
            Input::Message(from, message) => {
                if let Some(at) = self.moment(now) {
                    self.on_message(at, from, message, out);
                }
            }
            Input::Timer => self.on_timer(now, out),
            Input::Carrier(_) => {}
        }
    }

    fn wake_at(&self) -> Option<Time> {
        [Some(self.feed.wake_at()), self.homes.wake_at(), self.arrivals.wake_at()].into_iter().flatten().min()
    }
}
