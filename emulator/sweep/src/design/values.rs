//! The values of settings: when two are the same, and how they are written.

use hoptap_input::{BitRate, Probability, Seconds};
use serde_json::{Map, Value};

/// Text that is equal for equal values: 1 is 1.0, and the order of a table's keys does not matter.
pub(crate) fn canonical(value: &Value) -> String {
    match value {
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        Value::Array(items) => format!("[{}]", items.iter().map(canonical).collect::<Vec<_>>().join(",")),
        Value::Object(table) => {
            let mut entries: Vec<_> =
                table.iter().map(|(key, value)| format!("{key:?}:{}", canonical(value))).collect();
            entries.sort();
            format!("{{{}}}", entries.join(","))
        }
        other => other.to_string(),
    }
}

/// A value in full, with no quotes around text.
pub(crate) fn plain(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Number(_) => canonical(value),
        other => toml(other).to_string(),
    }
}

/// The value as TOML, which is how `--set` reads it back with its type.
pub(crate) fn toml(value: &Value) -> toml_edit::Value {
    match value {
        Value::Null => "".into(),
        Value::Bool(truth) => (*truth).into(),
        Value::Number(number) => number.as_i64().map_or_else(|| number.as_f64().unwrap_or_default().into(), Into::into),
        // JSON's escapes are TOML's too, and keep it on one line. `--set` takes anything with a `#` for plain text.
        Value::String(text) => value.to_string().replace('#', "\\u0023").parse().unwrap_or_else(|_| text.into()),
        Value::Array(items) => items.iter().map(toml).collect(),
        Value::Object(table) => table.iter().map(|(key, value)| (key, toml(value))).collect(),
    }
}

/// Puts `value` into nested tables at a dotted name, unless something is in the way.
pub(crate) fn insert_dotted(table: &mut Map<String, Value>, name: &str, value: Value) {
    match name.split_once('.') {
        None => drop(table.entry(name).or_insert(value)),
        Some((first, rest)) => {
            if let Value::Object(inner) = table.entry(first).or_insert_with(|| Map::new().into()) {
                insert_dotted(inner, rest, value);
            }
        }
    }
}

/// Text as a name that is harmless in a path, a shell and a link.
pub(crate) fn file_name(text: &str) -> String {
    let harmless = |c: char| c.is_ascii_alphanumeric() || "._=,-".contains(c);
    let name: String = text.chars().map(|c| if harmless(c) { c } else { '_' }).take(100).collect();
    Some(name.trim_start_matches(['.', '-', '='])).filter(|name| !name.is_empty()).unwrap_or("default").to_owned()
}

/// The values as numbers in one unit, and that unit, if all are numbers, times, shares or rates.
pub(crate) fn sizes(values: &[Value]) -> Option<(Vec<f64>, &'static str)> {
    let all = |unit, read: fn(&str) -> Option<f64>| {
        let size = |value: &Value| value.as_f64().or_else(|| read(value.as_str()?));
        Some((values.iter().map(size).collect::<Option<_>>()?, unit))
    };
    all("", |text| text.parse().ok())
        .or_else(|| all("s", |text| Some(text.parse::<Seconds>().ok()?.0)))
        .or_else(|| all("", |text| Some(text.parse::<Probability>().ok()?.0)))
        .or_else(|| all("bit/s", |text| Some(text.parse::<BitRate>().ok()?.0)))
}
