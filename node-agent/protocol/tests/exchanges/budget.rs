//! What a `budget` cache may answer without asking.

use super::*;

/// A cache with p = 0.9 that has answered `reads` reads of `a` at time 0.
fn after(reads: usize, source: &mut Node) -> Node {
    let mut cache = cache("budget", setup(1));
    let request = cache.read(0.0, "a");
    cache.exchange(0.0, request, source);
    (1..reads).for_each(|_| assert!(cache.hits(0.0, "a")));
    cache
}

fn hits_in_a_row(cache: &mut Node, t: f64) -> usize {
    (0..).take_while(|_| cache.hits(t, "a")).count()
}

#[test]
fn past_delta_one_read_in_ten_may_be_unsettled() {
    assert_eq!([8, 9, 17, 18, 90].map(|reads| hits_in_a_row(&mut after(reads, &mut source()), 10.0)), [0, 1, 1, 2, 10]);
    assert_eq!(hits_in_a_row(&mut after(90, &mut source()), 121.0), 0, "no answer is older than the cap");
}

#[test]
fn a_pushed_update_settles_the_reads_before_it_and_validates_however_late_it_is() {
    let mut source = source();
    let mut cache = after(9, &mut source);
    assert!(cache.hits(10.0, "a"));
    let push = source.write(20.0);
    assert_eq!(names(&push), ["update"]);
    cache.hear(40.0, source.peer, &push);
    assert_eq!(answered(&cache.read(40.0, "a")), Some(2));
    assert!(!cache.hits(40.0, "a"), "the update is 20 s old, so the last read was charged");
}

#[test]
fn a_stale_read_stays_charged() {
    for (written, hits) in [(4.0, false), (6.0, true)] {
        let mut source = source();
        let mut cache = after(9, &mut source);
        source.write(written);
        assert_eq!(answered(&cache.read(10.0, "a")), Some(1));
        let request = cache.read(10.0, "a");
        assert_eq!(answered(&cache.exchange(10.0, request, &mut source)), Some(2));
        assert_eq!(cache.hits(20.0, "a"), hits, "written at {written} s");
    }
}

#[test]
fn an_update_from_another_source_is_ignored() {
    let mut source = source();
    let mut cache = after(1, &mut source);
    cache.hear(1.0, peer(9), &source.write(1.0));
    assert_eq!(answered(&cache.read(1.0, "a")), Some(1));
}
