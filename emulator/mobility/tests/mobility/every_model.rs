//! What holds whatever the model.

use hoptap_mobility::{Area, Member, Mobility, Point};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::{SQUARE, assert_near, legs, member, motion};

const MODELS: [&str; 8] =
    ["static", "random-waypoint", "gauss-markov", "random-walk", "random-direction", "manhattan", "group", "waypoints"];

#[test]
fn paths_are_continuous_and_stay_in_the_area() {
    for model in MODELS {
        let legs = legs(motion(&json!({"model": model, "speed": [5, 20]}), SQUARE, 0, None), 2000);
        for pair in legs.windows(2) {
            assert_near(pair[0].position(pair[0].end).distance(pair[1].origin), 0.0, 1e-6);
        }
        let inside = |Point { x, y, z }| (0.0..=100.0).contains(&x) && (0.0..=100.0).contains(&y) && z == 0.0;
        assert!(legs.iter().all(|leg| inside(leg.origin)), "{model}");
    }
}

#[test]
fn a_given_start_is_kept_even_outside_and_above_the_area() {
    let start = Point::new(-30.0, 140.0, 12.0);
    for model in MODELS {
        let legs = legs(motion(&json!({"model": model, "speed": 2}), SQUARE, 0, Some(start)), 50);
        assert_near(legs[0].origin.distance(start), 0.0, 1e-9);
        assert!(legs.iter().all(|leg| leg.origin.z == 12.0 && leg.velocity.length() < 5.0), "{model}");
    }
}

#[test]
fn speed_zero_stands_still() {
    for model in MODELS {
        let leg = motion(&json!({"model": model, "speed": 0}), SQUARE, 0, None).leg_at(0.0);
        assert_eq!((leg.velocity, leg.end), (Point::default(), f64::INFINITY), "{model}");
    }
}

#[test]
fn the_uniform_start_is_the_same_under_every_model_and_speed() {
    let start = |table: Value| motion(&table, SQUARE, 3, None).position(0.0);
    for model in &MODELS[..5] {
        assert_eq!(start(json!({"model": model, "speed": 7})), start(json!({"model": "static"})), "{model}");
    }
}

#[test]
fn a_path_depends_on_seed_and_name_but_not_on_the_crowd() {
    for model in MODELS {
        let mobility: Mobility = serde_json::from_value(json!({"model": model})).unwrap();
        let late = |member: Member| mobility.motion(&member, None).position(500.0);
        let base = member("n1", 0, SQUARE);
        assert_eq!(late(base), late(Member { count: 999, ..base }));
        assert_ne!(late(base), late(Member { seed: 2, ..base }));
        assert_ne!(late(base), late(Member { name: "n2", ..base }));
    }
}

#[test]
fn unworkable_parameters_name_their_key() {
    for (table, key) in [
        (json!({"model": "random-waypoint", "speed": -1}), "speed"),
        (json!({"model": "random-waypoint", "speed": 1e7}), "speed"),
        (json!({"model": "random-waypoint", "speed": [0, 1], "steady_state": true}), "speed"),
        (json!({"model": "gauss-markov", "alpha": 1.5}), "alpha"),
        (json!({"model": "random-walk", "interval": 0}), "interval"),
        (json!({"model": "manhattan", "blocks": [0, 3]}), "blocks"),
        (json!({"model": "group", "radius": 1e-9}), "wander"),
        (json!({"model": "waypoints", "points": [[1, 1]], "repeat": true}), "repeat"),
        (json!({"model": "waypoints", "points": [[1, 1], {"at": 1, "position": [2, 2]}]}), "points"),
    ] {
        assert_eq!(serde_json::from_value::<Mobility>(table).unwrap().validate(SQUARE).unwrap_err().key, key);
    }
}

/// The keys of each model, as the schema lists them.
fn keys(model: &str) -> Vec<String> {
    let schema = schemars::schema_for!(Mobility).to_value();
    let variant = schema["oneOf"].as_array().unwrap().iter().find(|one| one["properties"]["model"]["const"] == model);
    variant.unwrap()["properties"].as_object().unwrap().keys().filter(|&key| key != "model").cloned().collect()
}

fn extreme() -> impl Strategy<Value = f64> {
    select(vec![0.0, 5e-324, 1e-160, 1e-9, 1e-6, 0.001, 0.5, 1.0, 100.0, 1e8])
}

fn table() -> impl Strategy<Value = Value> {
    let value = prop_oneof![
        4 => extreme().prop_map(Value::from),
        1 => (extreme(), extreme()).prop_map(|pair| json!(pair)),
        1 => Just(json!(true)),
        1 => extreme().prop_map(|x| json!([[0, 0], [x, 0]])),
    ];
    let entries = prop::collection::vec((any::<prop::sample::Index>(), value), 0..5);
    (select(MODELS.map(|model| (model, keys(model))).to_vec()), entries).prop_map(|((model, keys), entries)| {
        let mut table = json!({"model": model});
        for (key, value) in entries {
            let mut longer = table.clone();
            longer[key.get(&keys)] = value;
            if serde_json::from_value::<Mobility>(longer.clone()).is_ok() {
                table = longer;
            }
        }
        table
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn what_is_valid_gives_finite_legs_that_get_somewhere(
        table in table(), width in extreme(), height in extreme(), depth in extreme(), x in prop::option::of(extreme()),
    ) {
        let area = Area { width, height, depth };
        if serde_json::from_value::<Mobility>(table.clone()).unwrap().validate(area).is_ok() {
            let legs = legs(motion(&table, area, 0, x.map(|x| Point::new(x, x, 0.0))), 100);
            for leg in &legs {
                prop_assert!(leg.end > leg.start && (leg.origin + leg.velocity).length().is_finite(), "{:?}", leg);
            }
            prop_assert!(legs[legs.len() - 1].end > 0.005);
        }
    }
}
