//! Each format's semantics, files as people save them, and files that are wrong.

mod columns;
mod contacts;
mod folders;
mod gps;
mod graphs;
mod movements;
mod plausibility;
mod robustness;
mod summary;
mod tables;
mod times;
mod xml;

use hoptap_mobility::{Motion, Point};
use hoptap_traces::{Options, Trace};
use serde_json::{Value, json};

fn options(table: Value) -> Options {
    serde_json::from_value(table).unwrap()
}

#[track_caller]
fn read_with(text: &str, table: Value) -> Trace {
    hoptap_traces::parse("test", text.as_bytes(), &options(table)).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

#[track_caller]
fn read(text: &str) -> Trace {
    read_with(text, json!({}))
}

#[track_caller]
fn assert_refused(text: &str, words: &[&str]) {
    assert_refused_with(text, json!({}), words);
}

#[track_caller]
fn assert_refused_with(text: &str, table: Value, words: &[&str]) {
    let outcome = hoptap_traces::parse("test", text.as_bytes(), &options(table));
    let shown = outcome.map(|trace| trace.summary()).expect_err(text).to_string();
    assert!(words.iter().all(|word| shown.contains(word)), "expected {words:?} in\n{shown}");
}

#[track_caller]
fn assert_noted(trace: &Trace, words: &str) {
    assert!(trace.notes.iter().any(|note| note.contains(words)), "expected {words:?} in {:#?}", trace.notes);
}

/// The rows of `hoptap positions`, joined by spaces.
fn at(trace: &Trace, time: f64) -> String {
    let mut out = Vec::new();
    trace.write_positions(time, &mut out).unwrap();
    String::from_utf8(out).unwrap().strip_prefix("node,x,y,z\n").unwrap().trim_end().replace('\n', " ")
}

fn position(trace: &Trace, node: usize, time: f64) -> Point {
    Motion::through(trace.nodes[node].path.clone()).position(time).unwrap()
}

#[track_caller]
fn assert_near(found: Point, [x, y, z]: [f64; 3]) {
    assert!(found.distance(Point::new(x, y, z)) < 0.01, "{found:?} is not {x}, {y}, {z}");
}

/// The times of a node's waypoints.
fn times(trace: &Trace, node: usize) -> Vec<f64> {
    trace.nodes[node].path.iter().map(|waypoint| waypoint.at).collect()
}

/// A header and as many lines as asked for.
fn table(header: &str, rows: usize, row: impl Fn(usize) -> String) -> String {
    (0..rows).map(row).fold(format!("{header}\n"), |text, row| text + &row + "\n")
}

/// Metres in a thousandth of a degree of longitude at latitude 60, where most of the tests' nodes are.
const MILLIDEGREE: f64 = 55.8;

fn ids(trace: &Trace) -> Vec<&str> {
    trace.nodes.iter().map(|node| node.id.as_str()).collect()
}
