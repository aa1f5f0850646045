//! Caches among themselves.

use super::*;

/// Three gossiping caches that know each other and hold leases on `a` until 7 s.
fn gossip_caches(gossip: Gossip, source: &mut Node) -> [Node; 3] {
    [1, 2, 3].map(|number| {
        let mut cache = cache("fcpp-gossip", CacheSetup { gossip, ..setup(number) });
        cache.fetch(0.0, "a", source);
        for other in (1..=3).filter(|&other| other != number) {
            cache.handle(
                0.0,
                Input::Message(peer(other), Affiliation { server: source.peer.session, returned: true }.into()),
            );
        }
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
    period: Duration::ZERO,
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
        let [mut first, ..] = gossip_caches(gossip, &mut source);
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
    let [mut first, mut second, _] = gossip_caches(Gossip { invalidations: true, ..SILENT }, &mut source);
    let rumour = first.hear(1.0, source.peer, &source.write(1.0));
    assert_eq!(names(&second.hear(1.0, first.peer, &rumour)), ["ack", "rumour"]);
    assert_eq!(second.hear(1.0, first.peer, &rumour), []);
    assert!(!second.hits(1.1, "a"));
}

#[test]
fn a_peers_value_is_served_only_for_the_rest_of_the_lease() {
    let [first, mut second, _] = gossip_caches(SILENT, &mut source());
    second.handle(5.0, Input::Message(first.peer, Share { key: key("a"), item: item(2) }.into()));
    assert!(matches!(&second.read(6.0, "a")[..], [Output::Answer(_, reading)] if reading.item == item(2)));
    assert!(!second.hits(7.0, "a"));
}

#[test]
fn the_periodic_exchange_makes_up_for_lost_news() {
    let mut source = source();
    let [mut first, mut second, _] = gossip_caches(Gossip { period: Duration::from_secs(5), ..SILENT }, &mut source);
    first.hear(1.0, source.peer, &source.write(1.0));
    source.wait_for(is_written);
    first.fetch(4.0, "a", &mut source);
    assert!(second.hits(4.9, "a"));
    second.hear(5.0, first.peer, &first.handle(5.0, Input::Timer));
    assert!(!second.hits(5.1, "a"));
}

#[test]
fn a_stranger_is_believed_only_once_it_shows_the_same_server() {
    let share = || Share { key: key("a"), item: item(2) }.into();
    let [mut cache, ..] = gossip_caches(SILENT, &mut source());
    for (server, version) in [(peer(8).session, 1), (peer(0).session, 2)] {
        cache.handle(1.0, Input::Message(peer(9), Affiliation { server, returned: false }.into()));
        cache.handle(1.0, Input::Message(peer(9), share()));
        assert_eq!(answered(&cache.read(1.0, "a")), Some(version));
    }
}

#[test]
fn a_peer_of_the_first_release_is_believed_only_if_the_server_names_it() {
    let (mut source, old) = (source(), Peer { session: 99, ..peer(9) });
    let [mut cache, ..] = gossip_caches(SILENT, &mut source);
    let hello = || Input::Message(old, Hello { introduce: false }.into());
    assert_eq!(cache.handle(1.0, hello()), []);
    cache.handle(15.0, Input::Timer);
    cache.handle(
        15.0,
        Input::Message(source.peer, node_agent_wire::gossip::Peers { addresses: vec![old.address] }.into()),
    );
    assert_eq!(names(&cache.handle(15.0, hello())), ["hello"]);
}
