//! What a forwarder keeps. It is three hops from the source, and its askers are its neighbours.

use node_agent_protocol::Forwarding;

use super::*;

fn taken(node: &mut Node, t: f64, from: Peer, outputs: &[Output]) -> Vec<Output> {
    let [Output::SendAlong(_, lookup)] = outputs else { panic!("{outputs:?}") };
    node.handle(t, Input::Message(Peer { hops: 1, ..from }, lookup.clone()))
}

/// An asker reads `a` through the forwarder. Says where the forwarder turned: 0 is the source, and 1 itself.
fn turned_to(forwarder: &mut Node, t: f64, asker: &mut Node) -> u16 {
    let mut source = Node { peer: Peer { hops: 3, ..peer(0) }, ..source() };
    let onward = taken(forwarder, t, asker.peer, &asker.read(t, "a"));
    match &onward[..] {
        [Output::Send(_, Message::Found(_))] => return 1,
        [Output::Send(holder, _)] => return holder.port(),
        _ => {}
    }
    let found = forwarder.hear(t, source.peer, &source.hear(t, forwarder.peer, &onward));
    assert_eq!(answered(&asker.hear(t, forwarder.peer, &found)), Some(1));
    0
}

fn turns<const N: usize>(name: &str, forwarding: Forwarding, askers: [u16; N]) -> [u16; N] {
    let mut forwarder = cache(name, CacheSetup { forwarding, ..setup(1) });
    askers.map(|number| turned_to(&mut forwarder, 0.0, &mut cache(name, setup(number))))
}

#[test]
fn cache_data_keeps_a_popular_value_unless_one_neighbour_alone_asks() {
    assert_eq!(turns("cache-data", Forwarding::default(), [2, 2, 2, 3, 4]), [0, 0, 0, 0, 1]);
    assert_eq!(turns("cache-data", Forwarding { popular: 3, ..Forwarding::default() }, [2, 3, 4, 5]), [0, 0, 0, 1]);
}

#[test]
fn cache_path_keeps_who_asked_if_that_saves_enough_hops() {
    assert_eq!(turns("cache-path", Forwarding::default(), [2, 3]), [0, 2]);
    assert_eq!(turns("cache-path", Forwarding { hops_saved: 2, ..Forwarding::default() }, [2, 3]), [0, 0]);
}

#[test]
fn the_hybrid_keeps_small_values_and_lasting_paths_to_large_ones() {
    let large = Forwarding { small: 4, ..Forwarding::default() };
    assert_eq!(turns("hybrid-cache", Forwarding::default(), [2, 3]), [0, 1]);
    assert_eq!(turns("hybrid-cache", large, [2, 3]), [0, 2]);
    assert_eq!(turns("hybrid-cache", Forwarding { ttl_left: Duration::from_secs(60), ..large }, [2, 3]), [0, 0]);
}

#[test]
fn a_holder_without_the_value_passes_the_lookup_on_and_a_silent_one_is_passed_over() {
    let [mut forwarder, mut holder, mut asker] = [1, 2, 3].map(|number| cache("cache-path", setup(number)));
    turned_to(&mut forwarder, 0.0, &mut holder);
    let redirected = taken(&mut forwarder, 1.0, asker.peer, &asker.read(1.0, "a"));
    assert_eq!(names(&holder.hear(1.0, forwarder.peer, &redirected)), ["found"]);
    let mut restarted = cache("cache-path", setup(2));
    assert!(matches!(restarted.hear(1.0, forwarder.peer, &redirected)[..], [Output::SendAlong(..)]));
    let repeat = asker.handle(1.5, Input::Timer);
    assert!(matches!(taken(&mut forwarder, 1.5, asker.peer, &repeat)[..], [Output::SendAlong(..)]));
}

/// Section III.A of Ruban et al.
#[test]
fn an_expired_key_takes_a_passing_value_for_one_more_time_to_live() {
    for (t, expected) in [(100.0, true), (121.0, false)] {
        let mut forwarder = cache("cache-data", setup(1));
        let lookup = forwarder.read(0.0, "a");
        forwarder.exchange(0.0, lookup, &mut source());
        forwarder.handle(60.0, Input::Timer);
        assert_eq!(forwarder.machine.gauges().items, 0);
        assert_eq!(turned_to(&mut forwarder, t, &mut cache("cache-data", setup(2))), 0);
        assert_eq!(forwarder.hits(t, "a"), expected, "at {t} s");
    }
}
