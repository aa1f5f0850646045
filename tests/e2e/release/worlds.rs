//! A seed gives the world that it gave in the release: positions, link changes, faults, and the fates of frames.
//!
//! A sample has a line of numbers for each of these:
//!
//! | line | numbers |
//! |---|---|
//! | `position TIME NODE` | x, y and z |
//! | `link_up NODE`, `link_down NODE` | of the links from it: how many, the sum of their times, and of their receivers' numbers |
//! | `FAULT NODES` | how many, the sum of their times, and 0 |

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use toml_edit::DocumentMut;

use super::{read_sample, sample};
use crate::support::{TestDir, replies};

const SEEDS: [&str; 2] = ["1", "7"];
const TIMES: [&str; 3] = ["0", "200", "1500"];
/// Metres or seconds. It leaves room for rounding, and none for another draw.
const TOLERANCE: f64 = 1e-4;

type World = BTreeMap<String, Vec<f64>>;

fn numbers(text: &str) -> Vec<f64> {
    text.split([' ', ',']).map(|number| number.parse().unwrap()).collect()
}

fn names_in(value: &Value) -> Vec<&str> {
    value.as_array().map_or(value.as_str().into_iter().collect(), |items| items.iter().flat_map(names_in).collect())
}

fn positions(scenario: &str, seed: &str) -> World {
    let (dir, mut world) = (TestDir::new(), World::new());
    for at in TIMES {
        let table = dir.hoptap(&["positions", scenario, "--seed", seed, "--at", at]).ok();
        let rows = table.lines().skip(1).map(|row| row.split_once(',').unwrap());
        world.extend(rows.map(|(node, position)| (format!("position {at} {node}"), numbers(position))));
    }
    world
}

/// From a run in which no node has a command, so that it can go at the highest speed.
fn events(scenario: &str, seed: &str, released: &DocumentMut) -> World {
    let mut settings = ["time_scale=100000", "analysis={}", "metrics={}", "expect=[]"].map(String::from).to_vec();
    for group in released["nodes"].as_array_of_tables().unwrap() {
        settings.extend(["run=[]", "wait=false"].map(|key| format!("nodes.{}.{key}", group["name"].as_str().unwrap())));
    }
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    let run = TestDir::new().run(scenario, &settings.chain(["--seed", seed, "--no-report"]).collect::<Vec<_>>());
    let nodes = run.summary()["nodes"].take();
    let number = |name: &str| 1 + nodes.as_array().unwrap().iter().position(|node| node["name"] == name).unwrap();

    let mut world = World::new();
    for line in run.read("events.jsonl").lines() {
        let event: Value = serde_json::from_str(line).unwrap();
        let kind = event["event"].as_str().unwrap();
        let names: Vec<_> =
            ["node", "from", "to", "sides", "nodes"].iter().flat_map(|key| names_in(&event[key])).collect();
        let mut add = |subjects: &[&str], receiver: usize| {
            let totals = world.entry([&[kind], subjects].concat().join(" ")).or_insert_with(|| vec![0.0; 3]);
            let terms = [1.0, event["t"].as_f64().unwrap(), receiver as f64];
            totals.iter_mut().zip(terms).for_each(|(total, term)| *total += term);
        };
        match kind {
            "link_up" | "link_down" => {
                add(&[names[0]], number(names[1]));
                if event["one_way"] != true {
                    add(&[names[1]], number(names[0]));
                }
            }
            "crash" | "restart" | "pause" | "resume" | "sleep" | "wake" => add(&names, 0),
            "partition" | "cut" | "heal" | "move" | "link" => add(&names, 0),
            _ => {}
        }
    }
    world
}

fn released_text(name: &str) -> DocumentMut {
    read_sample(&format!("scenarios/{name}.toml")).parse().unwrap()
}

/// `scenario` is a path or a bundled name, and `name` names the samples.
fn assert_same_world(scenario: &str, name: &str) {
    for seed in SEEDS {
        let mut found = positions(scenario, seed);
        found.extend(events(scenario, seed, &released_text(name)));
        let text = read_sample(&format!("worlds/{name}-{seed}.txt"));
        let lines = text.lines().map(|line| line.split_once(": ").unwrap());
        let released: World = lines.map(|(key, values)| (key.to_owned(), numbers(values))).collect();
        let differences: Vec<_> = (found.keys().chain(released.keys()).collect::<BTreeSet<_>>().into_iter())
            .map(|key| (key, found.get(key), released.get(key)))
            .filter(|(_, a, b)| {
                !a.zip(*b).is_some_and(|(a, b)| a.iter().zip(b).all(|(a, b)| (a - b).abs() < TOLERANCE))
            })
            .map(|(key, found, released)| format!("{key}: {found:?}, but the release gave {released:?}"))
            .collect();
        let first = differences[..differences.len().min(10)].join("\n");
        assert!(differences.is_empty(), "{scenario}, seed {seed}: {} lines differ\n{first}", differences.len());
    }
}

fn stored(name: &str) -> String {
    sample(&format!("scenarios/{name}.toml")).display().to_string()
}

const BUNDLED: [&str; 8] = ["babel", "fang-lin", "fcpp", "fcpp-table2", "kahol", "ping-chain", "roaming", "ruban"];

#[test]
fn the_released_texts_of_the_bundled_scenarios_give_the_same_worlds() {
    BUNDLED.iter().for_each(|name| assert_same_world(&stored(name), name));
}

#[test]
fn todays_bundled_scenarios_give_the_same_worlds() {
    BUNDLED.iter().for_each(|name| assert_same_world(name, name));
}

#[test]
fn every_mobility_model_and_fault_gives_the_same_world() {
    assert_same_world(&stored("every-model"), "every-model");
}

#[test]
fn todays_bundled_scenarios_keep_their_variables() {
    let dir = TestDir::new();
    for name in BUNDLED {
        let released = released_text(name);
        let variables = released["vars"].as_table().unwrap().iter();
        // One that is worked out from others is given a number.
        let values = variables.map(|(key, item)| (key, item.as_value().unwrap().clone().decorated("", "").to_string()));
        let settings: Vec<_> = values
            .map(|(key, value)| format!("--set={key}={}", if value.contains("{{") { "10" } else { &value }))
            .collect();
        dir.hoptap(&["positions", name].into_iter().chain(settings.iter().map(String::as_str)).collect::<Vec<_>>())
            .ok();
    }
}

#[test]
fn a_lone_ping_loses_the_same_packets_under_each_loss_model() {
    let dir = TestDir::new();
    for line in read_sample("replies.txt").lines() {
        let (radio, released) = line.split_once(": ").unwrap();
        // With a deadline, ping goes on until it has 30 replies, however late they come.
        let settings = [radio, "duration=forever", "nodes.first.run=ping -c 30 -w 100 -i 0.02 last"];
        let run = dir.run(&stored("ping-chain"), &settings.map(|setting| ["--set", setting]).concat());
        let found: Vec<_> = replies(&run.log("first")).iter().take(30).map(|&(number, _)| f64::from(number)).collect();
        assert_eq!(found, numbers(released), "{radio}");
    }
}
