//! Each format's semantics, files as people save them, and files that are wrong.

mod graphs;
mod movements;
mod robustness;
mod tables;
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
    let shown = hoptap_traces::parse("test", text.as_bytes(), &Options::default()).unwrap_err().to_string();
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

fn ids(trace: &Trace) -> Vec<&str> {
    trace.nodes.iter().map(|node| node.id.as_str()).collect()
}
