//! Agents that stop, and sources that start with what an earlier run left.

use super::*;

/// `stored` after the changes among `outputs`.
fn keep(mut stored: Stored, outputs: Vec<Output>) -> Stored {
    for output in outputs {
        if let Output::Store(change) = output {
            stored.apply(change);
        }
    }
    stored
}

fn writes_at_once(source: &mut Node, name: &str) -> bool {
    source.handle(1.0, Input::Write(1, key(name), Write::put(Bytes::new()))).iter().any(is_written)
}

#[test]
fn a_cache_that_stops_ends_a_wait_for_it() {
    let (mut source, mut cache) = (source(), cache("callback", setup(1)));
    cache.fetch(0.0, "a", &mut source);
    source.write(1.0);
    let lost = cache.handle(1.0, Input::Stop);
    assert!(names(&lost) == ["release"] && cache.machine.is_stopping());
    let again = cache.handle(1.2, Input::Timer);
    assert!(cache.exchange(1.2, again, &mut source).iter().any(is_written) && !cache.machine.is_stopping());
}

#[test]
fn a_gateway_gives_its_lease_back_only_after_those_below_it() {
    let mut source = source();
    let mut gateway = cache("callback", CacheSetup { serving: Some(Serving::default()), ..setup(1) });
    let mut handset = cache("callback", CacheSetup { upstream: peer(1).address, ..setup(2) });
    gateway.fetch(0.0, "a", &mut source);
    handset.fetch(0.0, "a", &mut gateway);
    let recall = gateway.handle(1.0, Input::Stop);
    assert_eq!(names(&recall), ["invalidate"]);
    assert_eq!(names(&gateway.hear(1.0, handset.peer, &handset.hear(1.0, gateway.peer, &recall))), ["release"]);
}

#[test]
fn after_a_crash_a_write_waits_only_for_an_item_that_was_leased() {
    let (mut source, mut cache) = (source(), cache("callback", setup(1)));
    let request = cache.read(0.0, "a");
    let mut restarted = source_with(keep(stored(), cache.exchange(0.0, request, &mut source)), 10);
    assert_eq!(["a", "b"].map(|name| writes_at_once(&mut restarted, name)), [false, true]);
}

#[test]
fn a_cache_with_many_leases_is_stored_exactly_only_at_a_stop() {
    let items = Stored { items: (0..100).map(|n| (key(&n.to_string()), item(1))).collect(), ..Stored::default() };
    let (mut source, mut cache) = (source_with(items.clone(), 1), cache("callback", setup(1)));
    let outputs = (0..99).flat_map(|n| {
        let request = cache.read(0.0, &n.to_string());
        cache.exchange(0.0, request, &mut source)
    });
    let crashed = keep(items, outputs.collect());
    let stopped = keep(crashed.clone(), source.handle(0.5, Input::Stop));
    let at_once = |stored: &Stored| ["98", "99"].map(|name| writes_at_once(&mut source_with(stored.clone(), 10), name));
    assert_eq!([at_once(&crashed), at_once(&stopped)], [[false, false], [false, true]]);
}

#[test]
fn a_rollback_recalls_the_lost_versions_unasked() {
    let (mut source, mut cache) = (source(), cache("callback", setup(1)));
    source.write(0.0);
    let request = cache.read(0.0, "a");
    let holders = keep(stored(), cache.exchange(0.0, request, &mut source)).holders;
    let mut restored = source_with(Stored { holders, rolled_back: true, ..stored() }, 10);
    cache.hear(1.0, restored.peer, &restored.handle(1.0, Input::Timer));
    assert_eq!(cache.fetch(1.0, "a", &mut restored).version, 1);
}

#[test]
fn a_cache_that_is_ahead_of_the_store_gets_the_item_renumbered() {
    let (mut source, mut cache) = (source(), cache("poll", setup(1)));
    source.write(0.0);
    assert_eq!(cache.fetch(0.0, "a", &mut source).version, 2);
    let reply = cache.fetch(1.0, "a", &mut source_with(stored(), 10));
    assert_eq!((reply.version, reply.value), (10, Some(item(1).value)));
}
