//! A cache and its server.

use node_agent_protocol::PrefixRule;

use super::*;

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
fn a_lease_runs_from_its_request_less_the_drift_margin() {
    let (mut source, mut cache) = (source(), cache("lease", setup(1)));
    let grant = source.hear(0.2, cache.peer, &cache.read(0.0, "a"));
    cache.hear(0.4, source.peer, &grant);
    assert!(cache.hits(9.989, "a") && !cache.hits(9.991, "a"));
}

#[test]
fn a_late_acknowledgement_ends_no_newer_lease() {
    let (mut source, mut cache) = (source(), cache("lease", setup(1)));
    cache.fetch(0.0, "a", &mut source);
    let ack = cache.hear(1.0, source.peer, &source.write(1.0));
    source.hear(1.0, cache.peer, &ack);
    cache.fetch(2.0, "a", &mut source);
    source.write(3.0);
    assert_eq!(source.hear(3.0, cache.peer, &ack), []);
}

#[test]
fn only_a_restarted_cache_that_serves_nobody_vouches_for_its_predecessor() {
    for (serving, expected) in [(None, &["ack"][..]), (Some(Serving::default()), &[])] {
        let mut source = source();
        cache("callback", CacheSetup { serving: serving.clone(), ..setup(1) }).fetch(0.0, "a", &mut source);
        let mut restarted = cache("callback", CacheSetup { serving, session: peer(1).session + (1 << 40), ..setup(1) });
        assert_eq!(names(&restarted.hear(1.0, source.peer, &source.write(1.0))), expected);
    }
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

#[test]
fn a_cache_at_anothers_address_does_not_answer_for_it() {
    let mut source = source();
    cache("callback", setup(1)).fetch(0.0, "a", &mut source);
    let mut other = Node { peer: peer(1), ..cache("callback", setup(2)) };
    assert_eq!(other.hear(1.0, source.peer, &source.write(1.0)), []);
}

#[test]
fn a_write_that_waits_says_for_whom() {
    let mut source = source();
    cache("callback", setup(1)).fetch(0.0, "a", &mut source);
    source.write(1.0);
    let is_wait = |output: &Output| matches!(output, Output::Wait(wait) if wait.holder == peer(1).address && wait.remaining.as_secs() == 58);
    assert_eq!(source.wait_for(is_wait), 2.0);
}

#[test]
fn a_prefix_has_its_own_promise_and_its_own_source() {
    let rule = |prefix: &str, delta, upstream| PrefixRule { prefix: prefix.into(), delta, p: None, upstream };
    let prefixes = vec![rule("b", Some(Duration::from_secs(1)), None), rule("bb", None, Some(peer(7).address))];
    let (mut source, mut cache) = (source(), cache("ttr", CacheSetup { prefixes, ..setup(1) }));
    ["a", "b"].into_iter().for_each(|name| drop(cache.fetch(0.0, name, &mut source)));
    assert!(cache.hits(2.0, "a") && !cache.hits(2.0, "b"));
    let mut asked = |position, address, name| {
        cache.handle(3.0, Input::Upstream(position, peer(address).address));
        let Some(Output::Send(to, _)) = cache.read(3.0, name).pop() else { panic!() };
        to.port()
    };
    assert_eq!([asked(0, 5, "b1"), asked(0, 5, "bb1"), asked(2, 8, "bb2"), asked(2, 8, "c")], [5, 7, 8, 5]);
}

#[test]
fn the_bytes_of_the_values_are_bounded_too() {
    let (mut source, mut cache) = (source(), cache("callback", CacheSetup { capacity_bytes: 10, ..setup(1) }));
    ["a", "b", "c"].into_iter().for_each(|name| drop(cache.fetch(0.0, name, &mut source)));
    assert_eq!(["a", "b", "c"].map(|name| cache.hits(1.0, name)), [false, true, true]);
}
