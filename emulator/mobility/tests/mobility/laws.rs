//! Each random model against a closed form. Tolerances are about four standard errors.

use std::f64::consts::{FRAC_PI_2, PI, SQRT_2};

use hoptap_mobility::{Area, Leg, Point};
use serde_json::{Value, json};

use crate::{SQUARE, assert_near, legs, mean, motion, share};

const VAST: Area = Area { width: 1e8, height: 1e8, depth: 0.0 };
const CENTRE: Point = Point::new(5e7, 5e7, 0.0);

fn length(leg: &Leg) -> f64 {
    leg.velocity.length() * (leg.end - leg.start)
}

/// The mean distance between two uniform points of `SQUARE`.
fn mean_trip() -> f64 {
    100.0 * (2.0 + SQRT_2 + 5.0 * 1_f64.asinh()) / 15.0
}

fn crowd_at(table: &Value, area: Area, t: f64) -> Vec<Leg> {
    (0..4000).map(|index| motion(table, area, index, None).leg_at(t)).collect()
}

/// The Kolmogorov-Smirnov test at the 0.1% level.
#[track_caller]
fn assert_distributed(values: impl IntoIterator<Item = f64>, cdf: impl Fn(f64) -> f64) {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    let gaps = values.iter().enumerate().map(|(rank, &value)| (cdf(value) - (rank as f64 + 0.5) / count).abs());
    assert!(count >= 1000.0);
    assert_near(gaps.fold(0.0, f64::max), 0.0, 1.95 / count.sqrt());
}

#[test]
fn random_waypoint_has_the_mean_trip_and_the_harmonic_mean_speed() {
    let legs = legs(motion(&json!({"model": "random-waypoint", "speed": [1, 9]}), SQUARE, 0, None), 20_000);
    assert_near(mean(legs.iter().map(length)), mean_trip(), 0.8);
    assert_near(legs.iter().map(length).sum::<f64>() / legs[19_999].end, 8.0 / 9_f64.ln(), 0.08);
}

#[test]
fn the_steady_state_holds_from_the_first_instant() {
    let table = json!({"model": "random-waypoint", "speed": [1, 9], "pause": [0, "20s"], "steady_state": true});
    for t in [0.0, 7.0, 100.0] {
        let (paused, moving): (Vec<Leg>, _) = crowd_at(&table, SQUARE, t).iter().partition(|leg| length(leg) == 0.0);
        assert_near(paused.len() as f64 / 4000.0, 10.0 / (10.0 + mean_trip() * 9_f64.ln() / 8.0), 0.03);
        assert_distributed(moving.iter().map(|leg| leg.velocity.length()), |speed| speed.ln() / 9_f64.ln());
        assert_distributed(paused.iter().map(|leg| leg.end - t), |left| 1.0 - (1.0 - left / 20.0).powi(2));
    }
    // On a line the density is 6 x (1 - x).
    let line = Area { width: 1.0, height: 0.0, depth: 0.0 };
    let crowd = crowd_at(&json!({"model": "random-waypoint", "steady_state": true}), line, 0.0);
    assert_distributed(crowd.iter().map(|leg| leg.origin.x), |x| x * x * (3.0 - 2.0 * x));
}

#[test]
fn gauss_markov_has_its_mean_deviation_and_memory() {
    let table = json!({"model": "gauss-markov", "speed": 10, "speed_deviation": 2, "heading_deviation": 30});
    let legs = legs(motion(&table, VAST, 0, Some(CENTRE)), 40_000);
    let excess: Vec<f64> = legs.iter().map(|leg| leg.velocity.length() - 10.0).collect();
    assert_near(mean(excess.iter().copied()), 0.0, 0.11);
    for lag in 0..4 {
        let covariance = mean(excess.iter().zip(&excess[lag..]).map(|(a, b)| a * b));
        assert_near(covariance, 4.0 * 0.75_f64.powi(lag as i32), 0.22);
    }
    // E[cos] of a normal angle is exp(-deviation^2 / 2).
    let drift = legs[39_999].origin.distance(CENTRE) / 39_999.0;
    assert_near(drift, 10.0 * (-(PI / 6.0).powi(2) / 2.0).exp(), 0.13);
}

#[test]
fn a_random_walk_spreads_with_the_root_of_its_steps() {
    let table = json!({"model": "random-walk", "speed": 2, "distance": 6, "pause": 1});
    let ends = (0..4000).map(|index| motion(&table, VAST, index, Some(CENTRE)).position(80.0).unwrap());
    assert_near(mean(ends.map(|end| end.distance(CENTRE).powi(2))), 20.0 * 36.0, 45.0);
}

#[test]
fn reflection_keeps_nodes_uniform() {
    let room = Area { width: 100.0, height: 40.0, depth: 20.0 };
    for model in ["random-walk", "gauss-markov"] {
        let crowd = crowd_at(&json!({"model": model, "speed": 9}), room, 25.0);
        assert_distributed(crowd.iter().map(|leg| leg.position(25.0).x), |x| x / 100.0);
        assert_distributed(crowd.iter().map(|leg| leg.position(25.0).z), |z| z / 20.0);
    }
}

#[test]
fn random_direction_leaves_the_border_at_a_uniform_angle() {
    let legs = legs(motion(&json!({"model": "random-direction"}), SQUARE, 0, None), 8000);
    assert!(legs[1..].iter().all(|leg| [leg.origin.x, leg.origin.y].iter().any(|c| [0.0, 100.0].contains(c))));
    let from_left = legs.iter().filter(|leg| leg.origin.x == 0.0);
    assert_distributed(from_left.map(|leg| leg.velocity.y.atan2(leg.velocity.x)), |angle| (angle + FRAC_PI_2) / PI);
}

#[test]
fn manhattan_keeps_to_streets_and_turns_as_often_as_asked() {
    let table = json!({"model": "manhattan", "blocks": [10, 5], "turn": 0.3});
    let legs = legs(motion(&table, SQUARE, 0, None), 20_000);
    for leg in &legs {
        let Point { x, y, .. } = leg.position(leg.start.midpoint(leg.end));
        assert!(x % 10.0 == 0.0 || y % 20.0 == 0.0, "{leg:?}");
    }
    assert!(legs.windows(2).all(|pair| pair[0].velocity.dot(pair[1].velocity) > -0.5), "a U-turn");
    let inner = legs.windows(2).filter(|pair| [pair[1].origin.x, pair[1].origin.y].iter().all(|c| c % 100.0 != 0.0));
    let turns: Vec<f64> =
        inner.map(|pair| pair[0].velocity.x * pair[1].velocity.y - pair[0].velocity.y * pair[1].velocity.x).collect();
    assert_near(share(turns.iter().map(|&turn| turn > 0.5)), 0.15, 0.014);
    assert_near(share(turns.iter().map(|&turn| turn < -0.5)), 0.15, 0.014);
}

#[test]
fn a_group_stays_together_and_apart_from_the_next() {
    let table = json!({"model": "group", "speed": 5, "radius": 4, "size": 2});
    let mut nodes = [0, 1, 2].map(|index| motion(&table, SQUARE, index, None));
    let samples: Vec<_> = (0..2000).map(|t| nodes.each_mut().map(|node| node.position(t.into()).unwrap())).collect();
    assert!(samples.iter().all(|[a, b, _]| a.distance(*b) <= 8.0));
    assert!(mean(samples.iter().map(|[a, _, c]| a.distance(*c))) > 25.0);

    // Two uniform points of a disc are 128 r / (45 pi) apart on average.
    let start = |index| motion(&table, SQUARE, index, None).position(0.0).unwrap();
    let apart = mean((0..2000).map(|pair| start(2 * pair).distance(start(2 * pair + 1))));
    assert_near(apart, 128.0 * 4.0 / (45.0 * PI), 0.16);
}
