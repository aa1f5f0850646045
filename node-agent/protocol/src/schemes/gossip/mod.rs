//! FCPP with the peer propagation of Ruban et al., "Using Propagation Techniques to Enhance Cache Consistency in
//! Wireless Ad-hoc Networks".
//!
//! A cache passes on only what was news to it, so propagation stops at peers that are current. A peer's word may end a
//! lease or replace its value with a newer one, and never makes it last longer.

mod neighbours;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use hashlink::LruCache;
use neighbours::Neighbours;
use node_agent_wire::gossip::{Affiliation, Digest, Held, Hello, Retired, Rumour, Share, Want};
use node_agent_wire::lease::Ack;
use node_agent_wire::{Item, Key, Message, Session, Version, session};

use super::{Scheme, fcpp};
use crate::leasing::{Cache, Update};
use crate::{CacheSetup, Gauges, Gossip, Input, Machine, Output, Peer, Time};

pub(super) const SCHEME: Scheme = Scheme {
    single_source: true,
    code: 2,
    name: "fcpp-gossip",
    summary: "fcpp, with caches that pass versions, invalidations and values to their peers",
    cache: GossipCache::start,
    ..fcpp::SCHEME
};

/// News is told early once this much has gathered, which also bounds a message's length.
const MAX_BATCH: usize = 64;

/// The most peers that one introduction makes a cache greet.
const MAX_GREETINGS: usize = 16;

/// The first search waits until the server has met the caches that started together.
const FIRST_SEARCH: Duration = Duration::from_secs(15);

struct GossipCache {
    cache: Cache,
    switches: Gossip,
    session: Session,
    upstream: SocketAddr,
    neighbours: Neighbours,
    search_at: Time,
    /// Whether the server owes an introduction. Any other is ignored, so that no stranger can aim the greetings.
    introduction_due: bool,
    /// The newest version of each item that is known to be retired.
    known_retired: LruCache<Key, Version>,
    /// News that is yet to be told, each with the peer that it came from.
    retired: BTreeMap<Key, (Retired, SocketAddr)>,
    fresh: BTreeMap<Key, (Version, SocketAddr)>,
    tell_at: Option<Time>,
    exchange_at: Option<Time>,
}

impl GossipCache {
    fn start(now: Time, scheme: &'static Scheme, setup: CacheSetup) -> Box<dyn Machine> {
        Box::new(GossipCache {
            switches: setup.gossip,
            session: setup.session,
            upstream: setup.upstream,
            neighbours: Neighbours::default(),
            search_at: now + FIRST_SEARCH.min(setup.gossip.discovery),
            introduction_due: false,
            known_retired: LruCache::new(setup.capacity.max(1)),
            retired: BTreeMap::new(),
            fresh: BTreeMap::new(),
            tell_at: None,
            exchange_at: (!setup.gossip.period.is_zero()).then(|| now + setup.gossip.period),
            cache: Cache::new(scheme, setup),
        })
    }

    /// A broadcast finds the caches next door, and the server knows those farther off.
    fn search(&mut self, now: Time, out: &mut Vec<Output>) {
        self.neighbours.forget_silent(now - self.switches.discovery.saturating_mul(2));
        out.push(Output::Broadcast(Hello { introduce: false }.into()));
        out.push(Output::Send(self.upstream, Hello { introduce: true }.into()));
        self.introduction_due = true;
        self.search_at = now + self.switches.discovery;
    }

    /// Notes that a version is retired, and says whether that is news.
    fn learn(&mut self, key: &Key, version: Version) -> bool {
        let news = self.known_retired.get(key).is_none_or(|known| *known < version);
        if news {
            self.known_retired.insert(key.clone(), version);
        }
        news
    }

    fn on_retired(&mut self, retired: Retired, from: SocketAddr) {
        if self.learn(&retired.key, retired.version) && self.switches.invalidations {
            self.retired.insert(retired.key.clone(), (retired, from));
        }
    }

    fn on_fresh(&mut self, key: Key, from: SocketAddr) {
        if let Some(version) = self.cache.held(&key).map(|item| item.version) {
            self.learn(&key, version - 1);
            self.fresh.insert(key, (version, from));
        }
    }

    fn on_digest(&mut self, now: Time, from: SocketAddr, digest: Digest, out: &mut Vec<Output>) {
        for Held { key, version } in digest.held.into_iter().take(MAX_BATCH) {
            if !self.cache.lacks(&key, version) {
                continue;
            }
            if digest.offer {
                // The lease is left standing for the value that is on its way.
                out.push(Output::Send(from, Want { key }.into()));
            } else if self.cache.retire(now, &key, version - 1) && self.learn(&key, version - 1) {
                self.fresh.insert(key, (version, from));
            }
        }
    }

    fn affiliate(&self, peer: Peer, returned: bool, out: &mut Vec<Output>) {
        let affiliation = self.neighbours.server().map(|server| Affiliation { server, returned });
        out.extend(affiliation.map(|affiliation| Output::Send(peer.address, affiliation.into())));
    }

    /// Says whether the sender can be believed at once.
    fn on_stranger(&mut self, now: Time, peer: Peer, out: &mut Vec<Output>) -> bool {
        if session::has_extensions(peer.session) {
            self.affiliate(peer, false, out);
            return false;
        }
        let admitted = self.neighbours.introduced.contains(&peer.address) && self.neighbours.admit(now, peer);
        out.extend(admitted.then(|| Output::Send(peer.address, Hello { introduce: false }.into())));
        admitted
    }

    /// Section D.3: tells the versions that it holds, news or not, which makes up for news that was lost.
    fn exchange(&mut self, now: Time, out: &mut Vec<Output>) {
        let held: Vec<_> = self.cache.valid_versions(now).take(MAX_BATCH).collect();
        for peer in self.neighbours.nearest(self.switches.nearest).into_iter().filter(|_| !held.is_empty()) {
            out.push(Output::Send(peer.address, Digest { offer: self.switches.data, held: held.clone() }.into()));
        }
        self.exchange_at = Some(now + self.switches.period);
    }

    /// Until a server has answered, there is nothing to tell, and no way to know whom to believe.
    fn search_at(&self) -> Option<Time> {
        self.neighbours.server().map(|_| self.search_at)
    }

    fn on_peer(&mut self, now: Time, peer: Peer, message: Message, out: &mut Vec<Output>) {
        let from = peer.address;
        if !self.neighbours.hear(now, peer) && !self.on_stranger(now, peer, out) {
            return;
        }
        match message {
            Message::Digest(digest) => self.on_digest(now, from, digest, out),
            Message::Rumour(rumour) => {
                for retired in rumour.retired.into_iter().take(MAX_BATCH) {
                    // The server's own invalidation was lost or is late; the write need not wait for it.
                    if self.cache.retire(now, &retired.key, retired.version) {
                        let (round, key) = (retired.round, retired.key.clone());
                        let ack = Ack { round, key, holder: self.session, refill: None };
                        out.push(Output::Send(self.upstream, ack.into()));
                    }
                    self.on_retired(retired, from);
                }
            }
            Message::Want(Want { key }) => out.extend(self.share(&key, peer).map(|share| Output::Send(from, share))),
            Message::Share(Share { key, item }) if self.cache.lacks(&key, item.version) => {
                self.cache.replace(now, &key, item);
                self.on_fresh(key, from);
            }
            _ => {}
        }
    }

    fn share(&self, key: &Key, to: Peer) -> Option<Message> {
        let item = self.cache.held(key).filter(|_| self.switches.data)?;
        let item = Item { metadata: item.metadata.for_receiver(to.session), ..item.clone() };
        Some(Share { key: key.clone(), item }.into())
    }

    fn tell(&mut self, out: &mut Vec<Output>) {
        let (retired, fresh) = (std::mem::take(&mut self.retired), std::mem::take(&mut self.fresh));
        for to in self.neighbours.nearest(self.switches.nearest) {
            let peer = to.address;
            let retired: Vec<_> = retired.values().filter(|(_, from)| *from != peer).map(|(r, _)| r.clone()).collect();
            let (mut values, mut offers, mut versions) = (Vec::new(), Vec::new(), Vec::new());
            for (key, &(version, _)) in fresh.iter().filter(|(_, (_, from))| *from != peer) {
                let held = Held { key: key.clone(), version };
                match self.share(key, to) {
                    Some(_) if self.switches.prescan => offers.push(held),
                    Some(share) => values.push(share),
                    None if self.switches.versions => versions.push(held),
                    None => {}
                }
            }
            let lists = [
                (!retired.is_empty()).then(|| Rumour { retired }.into()),
                (!offers.is_empty()).then(|| Digest { offer: true, held: offers }.into()),
                (!versions.is_empty()).then(|| Digest { offer: false, held: versions }.into()),
            ];
            out.extend(lists.into_iter().flatten().chain(values).map(|message| Output::Send(peer, message)));
        }
        self.tell_at = None;
    }
}

impl Machine for GossipCache {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        match input {
            Input::Message(from, Message::Peers(peers))
                if self.neighbours.has_server(from.session) && std::mem::take(&mut self.introduction_due) =>
            {
                self.neighbours.introduced = peers.addresses.into_iter().take(MAX_GREETINGS).collect();
                let greeted = self.neighbours.introduced.iter();
                out.extend(greeted.map(|&address| Output::Send(address, Hello { introduce: false }.into())));
            }
            Input::Message(peer, Message::Affiliation(Affiliation { server, returned })) => {
                if self.neighbours.has_server(server) && self.neighbours.admit(now, peer) && !returned {
                    self.affiliate(peer, true, out);
                }
            }
            Input::Upstream(_, address) => {
                self.upstream = address;
                self.cache.handle(now, input, out);
            }
            Input::Message(
                peer,
                message @ (Message::Hello(Hello { introduce: false })
                | Message::Digest(_)
                | Message::Rumour(_)
                | Message::Want(_)
                | Message::Share(_)),
            ) => self.on_peer(now, peer, message, out),
            input => self.cache.handle(now, input, out),
        }
        for news in self.cache.take_updates() {
            match news {
                Update::Fetched(key) => self.on_fresh(key, self.upstream),
                Update::Server(server) => self.neighbours.note_server(server),
                Update::Retired(retired) => self.on_retired(retired, self.upstream),
            }
        }
        let gathered = self.retired.len() + self.fresh.len();
        if gathered > 0 && (*self.tell_at.get_or_insert(now + self.switches.batch) <= now || gathered >= MAX_BATCH) {
            self.tell(out);
        }
        if self.search_at().is_some_and(|at| at <= now) {
            self.search(now, out);
        }
        if self.exchange_at.is_some_and(|at| at <= now) {
            self.exchange(now, out);
        }
    }

    fn wake_at(&self) -> Option<Time> {
        [self.cache.wake_at(), self.tell_at, self.exchange_at, self.search_at()].into_iter().flatten().min()
    }

    fn is_stopping(&self) -> bool {
        self.cache.is_stopping()
    }

    fn gauges(&self) -> Gauges {
        self.cache.gauges()
    }
}
