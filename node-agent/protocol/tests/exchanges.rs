//! Single exchanges between machines, with each message delivered or lost by hand.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use node_agent_protocol::{
    CacheSetup, Failure, Gossip, Input, Machine, Output, Peer, Scheme, Serving, SetupError, SourceSetup, Stored, Time,
};
use node_agent_wire::gossip::{Hello, Share};
use node_agent_wire::lease::{Reply, Request};
use node_agent_wire::{Item, Key, Message};

struct Node {
    machine: Box<dyn Machine>,
    peer: Peer,
}

fn at(seconds: f64) -> Time {
    Time((seconds * 1e6) as i64)
}

fn peer(number: u16) -> Peer {
    Peer { address: SocketAddr::from(([127, 0, 0, 1], number)), session: u64::from(number) << 32, hops: number as u8 }
}

fn key(name: &str) -> Key {
    name.parse().unwrap()
}

fn scheme(name: &str) -> &'static Scheme {
    Scheme::named(name).unwrap()
}

fn item(version: u64) -> Item {
    Item { version, value: Bytes::from("value") }
}

/// Has `a`, `b` and `c` at version 1.
fn source() -> Node {
    let stored = Stored { items: ["a", "b", "c"].map(|name| (key(name), item(1))).into(), ..Stored::default() };
    let setup =
        SourceSetup { session: 0, timing: Default::default(), serving: Serving::default(), stored, first_version: 1 };
    Node { machine: Scheme::start_source(at(0.0), setup).unwrap(), peer: peer(0) }
}

fn setup(number: u16) -> CacheSetup {
    CacheSetup::new(peer(number).session, peer(0).address)
}

fn cache(name: &str, setup: CacheSetup) -> Node {
    Node { peer: peer((setup.session >> 32) as u16), machine: scheme(name).start_cache(at(0.0), setup).unwrap() }
}

impl Node {
    fn handle(&mut self, t: f64, input: Input) -> Vec<Output> {
        let mut out = Vec::new();
        self.machine.handle(at(t), input, &mut out);
        out
    }

    /// Takes those of `outputs` that are sent to this node.
    fn hear(&mut self, t: f64, from: Peer, outputs: &[Output]) -> Vec<Output> {
        let address = self.peer.address;
        let messages = outputs.iter().filter_map(|output| match output {
            Output::Send(to, message) if *to == address => Some(message.clone()),
            _ => None,
        });
        messages.flat_map(|message| self.handle(t, Input::Message(from, message))).collect()
    }

    fn read(&mut self, t: f64, name: &str) -> Vec<Output> {
        self.handle(t, Input::Read(1, key(name)))
    }

    fn hits(&mut self, t: f64, name: &str) -> bool {
        matches!(self.read(t, name)[..], [Output::Answer(..)])
    }

    fn write(&mut self, t: f64) -> Vec<Output> {
        self.handle(t, Input::Write(1, key("a"), Bytes::new()))
    }

    /// Reads through a server without loss or delay, and returns the server's reply.
    fn fetch(&mut self, t: f64, name: &str, server: &mut Node) -> Reply {
        let replies = server.hear(t, self.peer, &self.read(t, name));
        self.hear(t, server.peer, &replies);
        let Some(Output::Send(_, Message::Reply(reply))) = replies.into_iter().last() else { panic!("no reply") };
        reply
    }

    /// Follows the timers until one gives an output that `wanted` accepts, and says when that was.
    fn wait_for(&mut self, wanted: fn(&Output) -> bool) -> f64 {
        loop {
            let (now, mut out) = (self.machine.wake_at().expect("nothing is pending"), Vec::new());
            self.machine.handle(now, Input::Timer, &mut out);
            if out.iter().any(wanted) {
                return now.seconds();
            }
        }
    }
}

fn names(outputs: &[Output]) -> Vec<&'static str> {
    outputs
        .iter()
        .filter_map(|output| if let Output::Send(_, message) = output { Some(message.name()) } else { None })
        .collect()
}

fn is_written(output: &Output) -> bool {
    matches!(output, Output::Written(..))
}

#[test]
fn fcpp_starts_at_d_plus_delta_and_grants_nothing_while_a_write_waits() {
    let (mut source, mut first, mut second) = (source(), cache("fcpp", setup(1)), cache("fcpp", setup(2)));
    assert_eq!(first.fetch(0.0, "a", &mut source).term, Duration::from_secs(7));
    assert_eq!(names(&source.write(1.0)), ["invalidate"]);
    let reply = second.fetch(2.0, "a", &mut source);
    assert_eq!((reply.version, reply.term, reply.value.is_some()), (1, Duration::ZERO, true));
    assert_eq!(source.wait_for(is_written), 3.0);
}

#[test]
fn fcpp_grants_each_cache_what_its_own_promise_allows() {
    let mut source = source();
    let terms = [(1, 1.0), (2, 0.9), (3, 0.6), (4, 0.0)].map(|(number, p)| {
        let mut cache = cache("fcpp", CacheSetup { p, ..setup(number) });
        cache.fetch(f64::from(number) * 50.0, "a", &mut source).term.as_secs()
    });
    // With no write seen in 50 s, w = 2/50, and p_k = 1/2: a = 5 and l = 21.7. The last is the cap.
    assert_eq!([terms[0], terms[1], terms[3]], [7, 21, 300]);
    assert!((22..300).contains(&terms[2]));
}

#[test]
fn a_strong_write_waits_out_the_lease_of_a_cache_that_has_vanished() {
    let mut source = source();
    cache("callback", setup(1)).fetch(0.0, "a", &mut source);
    source.write(1.0);
    assert_eq!(source.wait_for(is_written), 60.0);
}

#[test]
fn a_grant_that_its_invalidation_overtook_revives_nothing() {
    let (mut source, mut cache) = (source(), cache("lease", setup(1)));
    let grant = source.hear(0.0, cache.peer, &cache.read(0.0, "a"));
    let ack = cache.hear(0.1, source.peer, &source.write(0.1));
    assert!(source.hear(0.1, cache.peer, &ack).iter().any(is_written));
    assert!(matches!(cache.hear(0.2, source.peer, &grant)[..], [Output::Answer(..)]));
    assert!(!cache.hits(0.3, "a"));
}

#[test]
fn a_read_that_is_not_validated_fails_at_its_deadline() {
    let (mut source, mut cache) = (source(), cache("ttr", setup(1)));
    cache.fetch(0.0, "a", &mut source);
    assert!(cache.hits(4.99, "a") && !cache.hits(5.0, "a"));
    assert_eq!(cache.wait_for(|output| matches!(output, Output::Send(..))), 5.5);
    assert_eq!(cache.wait_for(|output| *output == Output::Fail(1, Failure::Deadline)), 10.0);
}

#[test]
fn the_least_recently_used_copy_makes_room() {
    let (mut source, mut cache) = (source(), cache("callback", CacheSetup { capacity: 2, ..setup(1) }));
    cache.fetch(0.0, "a", &mut source);
    cache.fetch(1.0, "b", &mut source);
    assert!(cache.hits(2.0, "a"));
    cache.fetch(3.0, "c", &mut source);
    assert_eq!(["a", "b", "c"].map(|name| cache.hits(4.0, name)), [true, false, true]);
}

#[test]
fn ttl_discards_an_expired_value_and_later_its_key() {
    let (mut source, mut cache) = (source(), cache("ttl", setup(1)));
    cache.fetch(0.0, "a", &mut source);
    assert!(cache.hits(59.0, "a"));
    cache.handle(60.0, Input::Timer);
    assert!(cache.fetch(61.0, "a", &mut source).value.is_some());
    cache.handle(121.0, Input::Timer);
    assert_eq!(cache.machine.wake_at(), Some(at(181.0)));
    cache.handle(181.0, Input::Timer);
    assert_eq!(cache.machine.wake_at(), None);
}

#[test]
fn adaptive_ttr_asks_sooner_after_a_change() {
    let (mut source, mut cache) = (source(), cache("adaptive-ttr", setup(1)));
    cache.fetch(0.0, "a", &mut source);
    source.write(1.0);
    cache.fetch(10.0, "a", &mut source);
    assert!(cache.hits(12.4, "a"));
    assert_eq!(cache.fetch(12.5, "a", &mut source).value, None);
    assert!(cache.hits(15.6, "a") && !cache.hits(15.7, "a"));
}

#[test]
fn callback_below_polling_is_refused() {
    let gateway = |lower| CacheSetup {
        serving: Some(Serving { schemes: vec![scheme(lower)], ..Serving::default() }),
        ..setup(0)
    };
    let error = scheme("poll").start_cache(at(0.0), gateway("callback")).err();
    assert_eq!(error, Some(SetupError::Unsafe { upper: "poll", lower: "callback" }));

    let mut gateway = cache("poll", gateway("poll"));
    for (name, failure) in [("callback", Failure::BelowPolling), ("ttr", Failure::NotServed)] {
        let mut cache = cache(name, setup(1));
        let refusal = gateway.hear(0.0, cache.peer, &cache.read(0.0, "a"));
        assert_eq!(cache.hear(0.0, gateway.peer, &refusal), [Output::Fail(1, failure)]);
    }
}

#[test]
fn strangers_get_answers_but_only_so_many_leases() {
    let mut source = source();
    let Some(Output::Send(_, Message::Request(request))) = cache("lease", setup(1)).read(0.0, "a").pop() else {
        panic!()
    };
    let mut leased = |session, key| {
        let message = Request { key, ..request.clone() }.into();
        match source.handle(0.0, Input::Message(Peer { session, ..peer(1) }, message)).pop() {
            Some(Output::Send(_, Message::Reply(reply))) => reply.leased,
            other => panic!("{other:?}"),
        }
    };
    assert!(!leased(1, key("never written")));
    assert_eq!((0..4200).filter(|&session| leased(session, key(["a", "b", "c"][session as usize % 3]))).count(), 4096);
}

/// Three gossiping caches that know each other and hold leases on `a` until 7 s.
fn gossipers(gossip: Gossip, source: &mut Node) -> [Node; 3] {
    [1, 2, 3].map(|number| {
        let mut cache = cache("fcpp-gossip", CacheSetup { gossip, ..setup(number) });
        for other in (1..=3).filter(|&other| other != number) {
            cache.handle(0.0, Input::Message(peer(other), Hello { introduce: false }.into()));
        }
        cache.fetch(0.0, "a", source);
        cache
    })
}

const SILENT: Gossip = Gossip {
    versions: false,
    invalidations: false,
    data: false,
    prescan: false,
    batch: Duration::ZERO,
    nearest: 0,
    discovery: Duration::from_secs(300),
};

#[test]
fn each_switch_adds_its_own_messages() {
    for (gossip, expected) in [
        (SILENT, &[][..]),
        (Gossip { invalidations: true, ..SILENT }, &["rumour", "rumour"]),
        (Gossip { invalidations: true, nearest: 1, ..SILENT }, &["rumour"]),
        (Gossip { versions: true, ..SILENT }, &["digest", "digest"]),
        (Gossip { data: true, ..SILENT }, &["share", "share"]),
        (Gossip { data: true, prescan: true, ..SILENT }, &["digest", "digest"]),
        (Gossip { data: true, batch: Duration::from_secs(1), ..SILENT }, &[]),
    ] {
        let mut source = source();
        let [mut first, ..] = gossipers(gossip, &mut source);
        let mut sent = first.hear(1.0, source.peer, &source.write(1.0));
        source.wait_for(is_written);
        let reply = source.hear(4.0, first.peer, &first.read(4.0, "a"));
        sent.extend(first.hear(4.0, source.peer, &reply));
        assert_eq!(names(&sent)[1..], *expected, "{gossip:?}");
    }
}

#[test]
fn a_peer_makes_up_for_a_lost_invalidation() {
    let mut source = source();
    let [mut first, mut second, _] = gossipers(Gossip { invalidations: true, ..SILENT }, &mut source);
    let rumour = first.hear(1.0, source.peer, &source.write(1.0));
    assert_eq!(names(&second.hear(1.0, first.peer, &rumour)), ["ack", "rumour"]);
    assert_eq!(second.hear(1.0, first.peer, &rumour), []);
    assert!(!second.hits(1.1, "a"));
}

#[test]
fn a_peers_value_is_served_only_for_the_rest_of_the_lease() {
    let [first, mut second, _] = gossipers(SILENT, &mut source());
    second.handle(5.0, Input::Message(first.peer, Share { key: key("a"), item: item(2) }.into()));
    assert!(matches!(&second.read(6.0, "a")[..], [Output::Answer(_, reading)] if reading.item == item(2)));
    assert!(!second.hits(7.0, "a"));
}
