//! The promises of the release, commit 7b601e4: what was written against it keeps working, and what it stored opens
//! whole. These tests use the binary alone, so they hold however its crates change.
//!
//! `record.py` made `samples/` with the released program. Never edit a sample to make a test pass.

mod commands;
mod control;
mod folders;
mod worlds;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/e2e/release/samples").join(name)
}

#[track_caller]
fn read_sample(name: &str) -> String {
    fs::read_to_string(sample(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// Demands that `found` has all that `released` has. Tables may have gained keys. A number in `released` must be there
/// as it is if `same_numbers`, and as any number otherwise. The text `"<number>"` or `"<text>"` stands for any such value.
#[track_caller]
fn assert_includes(found: &Value, released: &Value, same_numbers: bool, path: &str) {
    match (found, released) {
        (Value::Object(found), Value::Object(released)) => {
            for (key, released) in released {
                let Some(found) = found.get(key) else { panic!("{path}.{key} is gone") };
                assert_includes(found, released, same_numbers, &format!("{path}.{key}"));
            }
        }
        (Value::Array(found), Value::Array(released)) if found.len() == released.len() => {
            for (index, (found, released)) in found.iter().zip(released).enumerate() {
                assert_includes(found, released, same_numbers, &format!("{path}[{index}]"));
            }
        }
        (Value::Number(a), Value::Number(b)) if !same_numbers || a.as_f64() == b.as_f64() => {}
        (Value::Number(_), _) if released == "<number>" => {}
        (Value::String(_), _) if released == "<text>" => {}
        _ => assert_eq!(found, released, "{path}"),
    }
}
