//! The Home Location Caches of a cell, and the reports that go out from them.

use std::net::SocketAddr;
use std::time::Duration;

use hashlink::LruCache;
use node_agent_wire::cell::{Entries, Home, Notice, Report, Stamp, Standing};
use node_agent_wire::{Key, Session};

use super::ClockReading;
use super::hlc::Hlc;
use super::subscription::Written;
use crate::cellular::log::Log;
use crate::{Output, Peer, Time, Timers};

/// The host that has been silent longest loses its HLC, and with it its copies.
const MAX_HOSTS: usize = 1024;

/// HLCs that were handed over are kept, in case the handover is lost or the host turns back.
const MAX_HANDED_OVER: usize = 128;

/// A host that ignores this many repeats of a report is asleep or gone. Beacons leave it out, so it asks on its return.
const MAX_RESENDS: u32 = 2;

struct Registration {
    hlc: Hlc,
    address: SocketAddr,
    /// The HLC that the host named when this one was made, and goes on naming until it has heard of this one.
    replaces: Option<Home>,
    last_request: u64,
    /// The waits for a receipt that have run out since the host was last heard.
    timeouts: u32,
    awaits_receipt: bool,
}

/// What a request says of its sender's HLC.
#[derive(PartialEq)]
pub(super) enum Lookup {
    Registered,
    Unknown,
    /// A late copy of a request from before the host's present stay.
    Outdated,
}

pub(super) struct HlcTable {
    session: Session,
    retry: Duration,
    last_serial: u32,
    registrations: LruCache<Session, Registration>,
    handed_over: LruCache<u32, Entries>,
    resends: Timers<Session>,
}

impl HlcTable {
    pub fn new(session: Session, retry: Duration) -> HlcTable {
        let (registrations, handed_over) = (LruCache::new(MAX_HOSTS), LruCache::new(MAX_HANDED_OVER));
        HlcTable { session, retry, last_serial: 0, registrations, handed_over, resends: Timers::default() }
    }

    /// Takes note of a request, which acknowledges reports as a receipt does.
    pub fn look_up(&mut self, host: Peer, request: u64, standing: &Standing) -> Lookup {
        let Some(registration) = self.registrations.get_mut(&host.session) else { return Lookup::Unknown };
        if standing.home.as_ref() != Some(&registration.hlc.home) && standing.home != registration.replaces {
            return if request < registration.last_request { Lookup::Outdated } else { Lookup::Unknown };
        }
        registration.last_request = registration.last_request.max(request);
        (registration.address, registration.timeouts) = (host.address, 0);
        if let Some(home) = &standing.home {
            self.acknowledge(host.session, home, standing.number);
        }
        Lookup::Registered
    }

    pub fn acknowledge(&mut self, host: Session, home: &Home, number: u64) {
        let Some(registration) =
            self.registrations.get_mut(&host).filter(|registration| registration.hlc.home == *home)
        else {
            return;
        };
        registration.hlc.acknowledge(number);
        registration.timeouts = 0;
        if registration.hlc.is_current() {
            registration.awaits_receipt = false;
            self.resends.cancel(&host);
        }
    }

    /// Makes a host an HLC, from the entries of the one that it names if those could be had.
    pub fn register(&mut self, host: Peer, request: u64, named: Option<Home>, entries: Option<Entries>, log: &Log) {
        self.last_serial = self.last_serial.wrapping_add(1);
        let home = Home { station: self.session, serial: self.last_serial };
        let hlc = match named.clone().zip(entries) {
            Some((parent, entries)) => Hlc::inherit(home, parent, entries, log),
            None => Hlc::empty(home),
        };
        self.remove(host.session);
        if self.registrations.len() == MAX_HOSTS
            && let Some((&silent, _)) = self.registrations.iter().next()
        {
            self.remove(silent);
        }
        let (address, last_request) = (host.address, request);
        let registration =
            Registration { hlc, address, replaces: named, last_request, timeouts: 0, awaits_receipt: false };
        self.registrations.insert(host.session, registration);
    }

    fn remove(&mut self, host: Session) -> Option<Registration> {
        self.resends.cancel(&host);
        self.registrations.remove(&host)
    }

    /// Gives up an HLC. It lists no more copies, so its successor knows of all that the host holds.
    pub fn hand_over(&mut self, home: &Home, stamp: &Stamp) -> Option<Entries> {
        let host =
            self.registrations.iter().find(|(_, registration)| registration.hlc.home == *home).map(|(&host, _)| host);
        if let Some(registration) = host.and_then(|host| self.remove(host)) {
            self.handed_over.insert(home.serial, registration.hlc.into_entries(stamp.clone()));
        }
        self.handed_over.get(&home.serial).filter(|_| home.station == self.session).cloned()
    }

    pub fn list(&mut self, host: Session, key: &Key) -> bool {
        self.registrations.peek_mut(&host).is_some_and(|registration| registration.hlc.list(key))
    }

    /// What to tell a host now. If that invalidates anything, it is repeated until the host acknowledges it.
    pub fn notice(&mut self, at: ClockReading, host: Session) -> Option<Notice> {
        let registration = self.registrations.peek_mut(&host)?;
        if !registration.hlc.is_current() && !std::mem::replace(&mut registration.awaits_receipt, true) {
            self.resends.set(host, at.now + self.retry * (1 << registration.timeouts));
        }
        Some(registration.hlc.notice(at.vouched))
    }

    /// Sends a report, unless the host has stopped answering. `id` is the probe that asked for it.
    pub fn report(&mut self, at: ClockReading, host: Session, id: Option<u64>, out: &mut Vec<Output>) {
        let awake = self.registrations.peek(&host).filter(|registration| registration.timeouts <= MAX_RESENDS);
        if let Some(address) = awake.map(|registration| registration.address)
            && let Some(notice) = self.notice(at, host)
        {
            out.push(Output::Send(address, Report { id, clock: at.clock, notice }.into()));
        }
    }

    pub fn invalidate(&mut self, at: ClockReading, written: &Written, out: &mut Vec<Output>) {
        let affected = self.registrations.iter_mut().filter_map(|(&host, Registration { hlc, .. })| {
            let held = match written {
                Written::Keys(keys) => keys.iter().filter(|key| hlc.invalidate(key)).count() > 0,
                Written::Unknown => hlc.invalidate_all(),
            };
            held.then_some(host)
        });
        affected.collect::<Vec<_>>().into_iter().for_each(|host| self.report(at, host, None, out));
    }

    /// The serials for a beacon.
    pub fn current(&self) -> Vec<u32> {
        let hlcs = self.registrations.iter().map(|(_, registration)| &registration.hlc);
        hlcs.filter(|hlc| hlc.is_current()).map(|hlc| hlc.home.serial).collect()
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.resends.next()
    }

    pub fn on_timer(&mut self, at: ClockReading, out: &mut Vec<Output>) {
        while let Some(host) = self.resends.pop_due(at.now) {
            if let Some(registration) = self.registrations.peek_mut(&host) {
                registration.timeouts += 1;
                registration.awaits_receipt = false;
            }
            self.report(at, host, None, out);
        }
    }
}
