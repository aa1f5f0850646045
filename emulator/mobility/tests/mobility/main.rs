//! Models against their closed forms, and what holds for all of them.

mod every_model;
mod laws;
mod paths;

use hoptap_mobility::{Area, Leg, Member, Mobility, Motion, Point};
use serde_json::Value;

const SQUARE: Area = Area { width: 100.0, height: 100.0, depth: 0.0 };

fn member(name: &str, index: usize, area: Area) -> Member<'_> {
    Member { seed: 1, group: "n", name, index, count: 6, area }
}

fn motion(table: &Value, area: Area, index: usize, start: Option<Point>) -> Motion {
    let mobility: Mobility = serde_json::from_value(table.clone()).unwrap();
    mobility.validate(area).unwrap();
    mobility.motion(&member(&format!("n{index}"), index, area), start)
}

fn legs(mut motion: Motion, count: usize) -> Vec<Leg> {
    let first = motion.leg_at(0.0);
    std::iter::successors(Some(first), |leg| leg.end.is_finite().then(|| motion.leg_at(leg.end))).take(count).collect()
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

fn share(outcomes: impl IntoIterator<Item = bool>) -> f64 {
    mean(outcomes.into_iter().map(f64::from))
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found}, expected {expected} within {tolerance}");
}
