//! The mobile switching station. It holds no copies: it relays requests, and tells its cell of writes.

mod bulletins;
mod handovers;
mod hlc;
mod hlc_table;
mod subscription;

use std::time::Duration;

use bulletins::Bulletins;
use handovers::{Handovers, PendingHandover};
use hashlink::LruCache;
use hlc_table::{HlcTable, Lookup};
use node_agent_wire::Message;
use node_agent_wire::cell::{Beacon, Changes, Data, Entries, Fetch, Handover, Here, Probe, Standing};
use node_agent_wire::lease::Refuse;
use subscription::Subscription;

use super::Style;
use crate::{CacheSetup, Failure, Input, Machine, Output, Peer, Time};

/// The oldest request is forgotten, and its host repeats it.
const MAX_RELAYS: usize = 4096;

/// The present, and the station's readings of its clock as they go on the wire.
#[derive(Clone, Copy)]
struct ClockReading {
    now: Time,
    clock: Duration,
    vouched: Duration,
}

pub(super) struct Station {
    code: u8,
    style: Style,
    started: Time,
    subscription: Subscription,
    last_relay: u64,
    /// For each request that went on to the server: its host, and the id that the host gave it.
    relays: LruCache<u64, (Peer, u64)>,
    hlcs: HlcTable,
    handovers: Handovers,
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
            subscription: Subscription::new(now, setup.reports.period.unwrap_or(usual), setup),
            last_relay: setup.session,
            relays: LruCache::new(MAX_RELAYS),
            hlcs: HlcTable::new(setup.session, setup.timing.retry),
            handovers: Handovers::new(setup.timing.retry),
            bulletins: Bulletins::default(),
        }
    }

    /// Nothing until the server has answered once.
    fn clock_reading(&self, now: Time) -> Option<ClockReading> {
        Some(ClockReading {
            now,
            clock: now.since(self.started),
            vouched: self.subscription.vouched?.since(self.started),
        })
    }

    fn on_message(&mut self, at: ClockReading, from: Peer, message: Message, out: &mut Vec<Output>) {
        let mut answer = |message: Message| out.push(Output::Send(from.address, message));
        match message {
            Message::Seek(seek) if seek.scheme == self.code && self.subscription.is_live(at.now) => {
                answer(Here { period: self.subscription.period }.into());
            }
            Message::Fetch(Fetch { id, key, scheme, .. }) if scheme != self.code => {
                answer(Refuse { id, key, below_polling: false }.into());
            }
            Message::Fetch(Fetch { id, standing: Some(ref standing), .. })
            | Message::Probe(Probe { id, ref standing }) => self.admit(at, from, id, standing.clone(), message, out),
            Message::Fetch(fetch) => self.relay(from, fetch, out),
            Message::Data(data) => self.on_data(at, data, out),
            Message::Receipt(receipt) => self.hlcs.acknowledge(from.session, &receipt.home, receipt.number),
            Message::Claim(claim) => {
                let entries = self.hlcs.hand_over(&claim.home, self.subscription.log.stamp());
                answer(Handover { home: claim.home, entries }.into());
            }
            Message::Handover(handover) => {
                if let Some(pending) = self.handovers.take(&handover.home) {
                    self.complete_handover(at, pending, handover.entries, out);
                }
            }
            _ => {}
        }
    }

    /// Answers an AS host's request, as soon as the host has an HLC here.
    fn admit(
        &mut self,
        at: ClockReading,
        host: Peer,
        id: u64,
        standing: Standing,
        request: Message,
        out: &mut Vec<Output>,
    ) {
        match (self.hlcs.look_up(host, id, &standing), standing.home, standing.former) {
            (Lookup::Outdated, ..) => return,
            (Lookup::Registered, ..) => {}
            (Lookup::Unknown, Some(home), Some(former)) => {
                return self.handovers.hold(at.now, PendingHandover::new(host, id, home, former), request, out);
            }
            // It is new, or left for another cell and turned back before it heard from there.
            (Lookup::Unknown, home, _) => {
                let entries = home.as_ref().and_then(|home| self.hlcs.hand_over(home, self.subscription.log.stamp()));
                self.hlcs.register(host, id, home, entries, &self.subscription.log);
            }
        }
        match request {
            Message::Fetch(fetch) => self.relay(host, fetch, out),
            _ => self.hlcs.report(at, host.session, Some(id), out),
        }
    }

    fn complete_handover(
        &mut self,
        at: ClockReading,
        pending: PendingHandover,
        entries: Option<Entries>,
        out: &mut Vec<Output>,
    ) {
        let PendingHandover { host, request, home, held, .. } = pending;
        self.hlcs.register(host, request, Some(home), entries, &self.subscription.log);
        held.into_iter().for_each(|request| self.on_message(at, host, request, out));
    }

    fn relay(&mut self, host: Peer, fetch: Fetch, out: &mut Vec<Output>) {
        self.last_relay = self.last_relay.wrapping_add(1);
        self.relays.insert(self.last_relay, (host, fetch.id));
        out.push(Output::Send(self.subscription.server, Fetch { id: self.last_relay, standing: None, ..fetch }.into()));
    }

    fn on_data(&mut self, at: ClockReading, data: Data, out: &mut Vec<Output>) {
        let Some((host, id)) = self.relays.remove(&data.id) else { return };
        // Word of a write may have overtaken the data, and would never come again.
        let good = data.version != 0 && self.subscription.log.is_unchanged(&data.key, &data.stamp);
        let listed = good && self.hlcs.list(host.session, &data.key);
        let notice = self.hlcs.notice(at, host.session);
        let metadata = data.metadata.for_receiver(host.session);
        out.push(Output::Send(host.address, Data { id, clock: at.clock, listed, notice, metadata, ..data }.into()));
    }

    fn on_changes(&mut self, now: Time, changes: Changes, out: &mut Vec<Output>) {
        let Some((written, at)) = self.subscription.on_changes(now, changes, out).zip(self.clock_reading(now)) else {
            return;
        };
        self.hlcs.invalidate(at, &written, out);
        if self.subscription.take_broadcast() {
            let (period, vouched) = (self.subscription.period, at.vouched);
            out.push(Output::Broadcast(match self.style {
                Style::Asynchronous => Beacon { period, vouched, current: self.hlcs.current() }.into(),
                Style::Periodic { window } => {
                    self.bulletins.next(window, period, vouched, &self.subscription.log).into()
                }
            }));
        }
    }

    fn on_timer(&mut self, now: Time, out: &mut Vec<Output>) {
        self.subscription.on_timer(now, out);
        let Some(at) = self.clock_reading(now) else { return };
        self.hlcs.on_timer(at, out);
        for pending in self.handovers.on_timer(now, out) {
            self.complete_handover(at, pending, None, out);
        }
    }
}

impl Machine for Station {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        match input {
            Input::Read(ticket, ..) => out.push(Output::Fail(ticket, Failure::Station)),
            Input::Write(ticket, ..) => out.push(Output::Fail(ticket, Failure::ReadOnly)),
            Input::Message(_, Message::Changes(changes)) => self.on_changes(now, changes, out),
            Input::Message(from, message) => {
                if let Some(at) = self.clock_reading(now) {
                    self.on_message(at, from, message, out);
                }
            }
            Input::Timer => self.on_timer(now, out),
            Input::Upstream(_, server) => self.subscription.server = server,
            Input::Carrier(_) | Input::DiskSpace(_) | Input::Stop => {}
        }
    }

    fn wake_at(&self) -> Option<Time> {
        [Some(self.subscription.wake_at()), self.hlcs.wake_at(), self.handovers.wake_at()].into_iter().flatten().min()
    }
}
