//! The Home Location Caches of a cell, and the reports that go out from them.

use std::net::SocketAddr;
use std::time::Duration;

use hashlink::LruCache;
use node_agent_wire::cell::{Entries, Home, Notice, Report, Stamp, Standing};
use node_agent_wire::{Key, Session};

use super::Moment;
use super::feed::News;
use super::hlc::Hlc;
use crate::cellular::log::Log;
use crate::{Output, Peer, Time, Timers};

/// The host that has been silent longest loses its HLC, and with it its copies.
const MAX_HOSTS: usize = 1024;

/// HLCs that were handed over are kept, in case the handover is lost or the host turns back.
const MAX_DEPARTED: usize = 128;

/// A host that ignores this many repeats of a report is asleep or gone. Beacons leave it out, so it asks on its return.
const MAX_RESENDS: u32 = 2;

struct Resident {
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
pub(super) enum Recognition {
    Resident,
    Newcomer,
    /// A late copy of a request from before the host's present stay.
    Outdated,
}

pub(super) struct Homes {
    session: Session,
    retry: Duration,
    last_serial: u32,
    residents: LruCache<Session, Resident>,
    departed: LruCache<u32, Entries>,
    resends: Timers<Session>,
}

impl Homes {
    pub fn new(session: Session, retry: Duration) -> Homes {
        let (residents, departed) = (LruCache::new(MAX_HOSTS), LruCache::new(MAX_DEPARTED));
        Homes { session, retry, last_serial: 0, residents, departed, resends: Timers::default() }
    }

    /// Takes note of a request, which acknowledges reports as a receipt does.
    pub fn recognise(&mut self, host: Peer, request: u64, standing: &Standing) -> Recognition {
        let Some(resident) = self.residents.get_mut(&host.session) else { return Recognition::Newcomer };
        if standing.home.as_ref() != Some(&resident.hlc.home) && standing.home != resident.replaces {
            return if request < resident.last_request { Recognition::Outdated } else { Recognition::Newcomer };
        }
        resident.last_request = resident.last_request.max(request);
        (resident.address, resident.timeouts) = (host.address, 0);
        if let Some(home) = &standing.home {
            self.acknowledge(host.session, home, standing.number);
        }
        Recognition::Resident
    }

    pub fn acknowledge(&mut self, host: Session, home: &Home, number: u64) {
        let Some(resident) = self.residents.get_mut(&host).filter(|resident| resident.hlc.home == *home) else {
            return;
        };
        resident.hlc.acknowledge(number);
        resident.timeouts = 0;
        if resident.hlc.is_current() {
            resident.awaits_receipt = false;
            self.resends.cancel(&host);
        }
    }

    /// Makes a host an HLC, from the entries of the one that it names if those could be had.
    pub fn settle(&mut self, host: Peer, request: u64, named: Option<Home>, entries: Option<Entries>, log: &Log) {
        self.last_serial = self.last_serial.wrapping_add(1);
        let home = Home { station: self.session, serial: self.last_serial };
        let hlc = match named.clone().zip(entries) {
            Some((parent, entries)) => Hlc::inherit(home, parent, entries, log),
            None => Hlc::empty(home),
        };
        self.remove(host.session);
        if self.residents.len() == MAX_HOSTS
            && let Some((&silent, _)) = self.residents.iter().next()
        {
            self.remove(silent);
        }
        let (address, last_request) = (host.address, request);
        let resident = Resident { hlc, address, replaces: named, last_request, timeouts: 0, awaits_receipt: false };
        self.residents.insert(host.session, resident);
    }

    fn remove(&mut self, host: Session) -> Option<Resident> {
        self.resends.cancel(&host);
        self.residents.remove(&host)
    }

    /// Gives up an HLC. It lists no more copies, so its heir knows of all that the host holds.
    pub fn surrender(&mut self, home: &Home, stamp: &Stamp) -> Option<Entries> {
        let host = self.residents.iter().find(|(_, resident)| resident.hlc.home == *home).map(|(&host, _)| host);
        if let Some(resident) = host.and_then(|host| self.remove(host)) {
            self.departed.insert(home.serial, resident.hlc.into_entries(stamp.clone()));
        }
        self.departed.get(&home.serial).filter(|_| home.station == self.session).cloned()
    }

    pub fn list(&mut self, host: Session, key: &Key) -> bool {
        self.residents.peek_mut(&host).is_some_and(|resident| resident.hlc.list(key))
    }

    /// What to tell a host now. If that invalidates anything, it is repeated until the host acknowledges it.
    pub fn notice(&mut self, at: Moment, host: Session) -> Option<Notice> {
        let resident = self.residents.peek_mut(&host)?;
        if !resident.hlc.is_current() && !std::mem::replace(&mut resident.awaits_receipt, true) {
            self.resends.set(host, at.now + self.retry * (1 << resident.timeouts));
        }
        Some(resident.hlc.notice(at.vouched))
    }

    /// Sends a report, unless the host has stopped answering. `id` is the probe that asked for it.
    pub fn report(&mut self, at: Moment, host: Session, id: Option<u64>, out: &mut Vec<Output>) {
        let awake = self.residents.peek(&host).filter(|resident| resident.timeouts <= MAX_RESENDS);
        if let Some(address) = awake.map(|resident| resident.address)
            && let Some(notice) = self.notice(at, host)
        {
            out.push(Output::Send(address, Report { id, clock: at.clock, notice }.into()));
        }
    }

    pub fn invalidate(&mut self, at: Moment, news: &News, out: &mut Vec<Output>) {
        let affected = self.residents.iter_mut().filter_map(|(&host, Resident { hlc, .. })| {
            let held = match news {
                News::Written(keys) => keys.iter().filter(|key| hlc.invalidate(key)).count() > 0,
                News::Lost => hlc.invalidate_all(),
            };
            held.then_some(host)
        });
        affected.collect::<Vec<_>>().into_iter().for_each(|host| self.report(at, host, None, out));
    }

    /// The serials for a beacon.
    pub fn current(&self) -> Vec<u32> {
        let hlcs = self.residents.iter().map(|(_, resident)| &resident.hlc);
        hlcs.filter(|hlc| hlc.is_current()).map(|hlc| hlc.home.serial).collect()
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.resends.next()
    }

    pub fn on_timer(&mut self, at: Moment, out: &mut Vec<Output>) {
        while let Some(host) = self.resends.pop_due(at.now) {
            if let Some(resident) = self.residents.peek_mut(&host) {
                resident.timeouts += 1;
                resident.awaits_receipt = false;
            }
            self.report(at, host, None, out);
        }
    }
}
