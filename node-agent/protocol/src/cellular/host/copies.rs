//! A host's copies, and the two ways in which it learns that they are still good.

use std::net::SocketAddr;

use hashlink::LruCache;
use node_agent_wire::cell::{Beacon, Bulletin, Home, Notice, Stamp, Standing};
use node_agent_wire::{Item, Key, Session};

use crate::{Peer, Time};

pub(super) struct Replica {
    pub item: Item,
    /// The version was current at this instant or a later one, and after this write.
    pub vouched: Time,
    pub stamp: Stamp,
}

/// An AS host's side of its HLC.
struct Membership {
    home: Home,
    station: SocketAddr,
    /// The last report that was applied.
    number: u64,
    /// Every copy was current at this instant or a later one.
    vouched: Time,
}

pub(super) struct Copies {
    replicas: LruCache<Key, Replica>,
    membership: Option<Membership>,
    /// Under TS and AT: the station and the number of the last bulletin.
    last_bulletin: Option<(Session, u64)>,
}

impl Copies {
    pub fn new(capacity: usize) -> Copies {
        Copies { replicas: LruCache::new(capacity.max(1)), membership: None, last_bulletin: None }
    }

    pub fn len(&self) -> usize {
        self.replicas.len()
    }

    /// A copy, and the latest instant by which it is known to have been current. This counts as a use.
    pub fn get(&mut self, key: &Key) -> Option<(&Item, Time)> {
        let all = self.membership.as_ref().map_or(Time::LONG_AGO, |membership| membership.vouched);
        self.replicas.get(key).map(|replica| (&replica.item, replica.vouched.max(all)))
    }

    /// Keeps a copy, unless a newer version is held.
    pub fn insert(&mut self, key: Key, replica: Replica) {
        if replica.item.exists()
            && self.replicas.peek(&key).is_none_or(|held| held.item.version <= replica.item.version)
        {
            self.replicas.insert(key, replica);
        }
    }

    pub fn home(&self) -> Option<Home> {
        self.membership.as_ref().map(|membership| membership.home.clone())
    }

    /// What to say of the HLC to this station.
    pub fn standing(&self, station: SocketAddr) -> Standing {
        let membership = self.membership.as_ref();
        let former = membership.map(|membership| membership.station).filter(|former| *former != station);
        Standing { home: self.home(), number: membership.map_or(0, |membership| membership.number), former }
    }

    /// Moves to the HLC of a notice. The copies come along only if it took over the entries of the present one.
    pub fn join(&mut self, station: SocketAddr, notice: &Notice) {
        if notice.parent.is_none() || notice.parent != self.home() {
            self.replicas.clear();
        }
        self.membership = Some(Membership { home: notice.home.clone(), station, number: 0, vouched: Time::LONG_AGO });
    }

    /// Applies a notice from the host's own HLC, and says whether it is the latest that the host has seen.
    ///
    /// Each repeats all that is unacknowledged, so one that skips a number also closes the gap.
    pub fn apply_notice(&mut self, notice: &Notice, vouched: Time) -> bool {
        let Some(own) = self.membership.as_mut().filter(|own| own.home == notice.home) else { return false };
        if notice.number > own.number {
            notice.keys.iter().for_each(|key| drop(self.replicas.remove(key)));
            own.number = notice.number;
        }
        own.vouched = own.vouched.max(vouched);
        notice.number == own.number
    }

    /// Whether the beacon says that the host has missed nothing.
    pub fn apply_beacon(&mut self, from: Peer, beacon: &Beacon, vouched: Time) -> bool {
        let named =
            |own: &&mut Membership| own.home.station == from.session && beacon.current.contains(&own.home.serial);
        self.membership.as_mut().filter(named).map(|own| own.vouched = own.vouched.max(vouched)).is_some()
    }

    /// Whether the bulletin is new. It keeps only the copies that it covers and does not name.
    pub fn apply_bulletin(&mut self, from: Peer, bulletin: &Bulletin, vouched: Time) -> bool {
        match self.last_bulletin.filter(|(station, _)| *station == from.session) {
            Some((_, last)) if bulletin.number <= last => return false,
            // Barbará and Imieliński's rule for a host that slept through the whole window.
            Some((_, last)) if bulletin.number - last > bulletin.window.into() => self.replicas.clear(),
            _ => {}
        }
        self.last_bulletin = Some((from.session, bulletin.number));
        for change in &bulletin.changed {
            if self.replicas.peek(&change.key).is_some_and(|replica| replica.stamp.writes < change.write) {
                self.replicas.remove(&change.key);
            }
        }
        self.replicas.retain(|_, replica| {
            let covered = replica.stamp.server == bulletin.stamp.server && replica.stamp.writes >= bulletin.since;
            replica.stamp.writes = replica.stamp.writes.max(bulletin.stamp.writes);
            replica.vouched = replica.vouched.max(vouched);
            covered
        });
        true
    }
}
