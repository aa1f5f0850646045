//! What is exact: waypoints, routes, layouts and streams.

use hoptap_mobility::{Motion, Placement, Point, Waypoint, stream};
use rand_chacha::rand_core::Rng;
use serde_json::json;

use crate::{SQUARE, member, motion};

fn xs<const N: usize>(mut motion: Motion, times: [f64; N]) -> [Option<f64>; N] {
    times.map(|t| motion.position(t).map(|position| position.x))
}

#[test]
fn waypoints_hold_move_teleport_and_vanish() {
    let path = [(2, 1, true), (4, 5, true), (4, 20, true), (6, 22, false), (8, 40, true)]
        .map(|(at, x, present)| Waypoint { at: at.into(), position: Point::new(x.into(), 0.0, 0.0), present });
    let found = xs(Motion::through(path.into()), [0.0, 3.0, 4.0, 5.0, 6.0, 7.9, 8.0, 1e9]);
    assert_eq!(found, [Some(1.0), Some(3.0), Some(20.0), Some(21.0), None, None, Some(40.0), Some(40.0)]);
    assert_eq!(Motion::through([].into()).position(0.0), None);
}

#[test]
fn a_route_is_followed_by_speed_or_by_the_clock() {
    let patrol = json!({"model": "waypoints", "points": [[0, 0], [10, 0]], "speed": 2, "pause": 1, "repeat": true});
    assert_eq!(xs(motion(&patrol, SQUARE, 0, None), [1.0, 2.0, 6.5, 8.0, 14.0]), [0.0, 2.0, 10.0, 8.0, 2.0].map(Some));

    let points = json!([{"at": 2, "position": [8, 0]}, {"at": "4s", "position": [4, 0]}]);
    let once = json!({"model": "waypoints", "points": points});
    assert_eq!(xs(motion(&once, SQUARE, 0, None), [1.0, 3.0, 9.0]), [8.0, 6.0, 4.0].map(Some));
    let again =
        motion(&json!({"model": "waypoints", "points": points, "repeat": true}), SQUARE, 0, Some(Point::default()));
    assert_eq!(xs(again, [1.0, 3.0, 4.0, 5.0, 43.0]), [4.0, 6.0, 0.0, 4.0, 6.0].map(Some));
}

#[test]
fn layouts_place_the_fifth_of_six_nodes() {
    for (table, expected) in [
        (json!({"layout": "random"}), None),
        (json!({"layout": "line"}), Some(Point::new(80.0, 0.0, 0.0))),
        (json!({"layout": "line", "spacing": 30, "origin": [1, 2, 3]}), Some(Point::new(121.0, 2.0, 3.0))),
        (json!({"layout": "grid"}), Some(Point::new(50.0, 50.0, 0.0))),
        (json!({"layout": "grid", "spacing": 10, "columns": 2}), Some(Point::new(0.0, 20.0, 0.0))),
    ] {
        let placement: Placement = serde_json::from_value(table).unwrap();
        assert_eq!(placement.place(&member("n5", 4, SQUARE)), expected);
    }
}

#[test]
fn streams_differ_and_never_change() {
    let first = |(seed, purpose, name)| stream(seed, purpose, name).next_u64();
    let mut outputs = [(1, "ab", "c"), (2, "ab", "c"), (1, "a", "bc"), (1, "ab", "d"), (1, "ab", "\0c")].map(first);
    outputs.sort_unstable();
    assert!(outputs.windows(2).all(|pair| pair[0] != pair[1]));
    // Recorded from this code. If these change, so does every published result.
    assert_eq!(first((1, "mobility", "a long node name")), 6_770_858_418_041_374_851);
    let wanderer = motion(&json!({"model": "gauss-markov"}), SQUARE, 0, None).position(1000.0);
    assert_eq!(wanderer, Some(Point::new(5.97203661311503, 22.051822985906927, 0.0)));
}
