//! Between TOML's values and JSON's, which templates and serde work on.

use std::ops::Range;

use serde_json::Value as Json;
use toml_edit::{Item, Value};

use super::LIMIT_DEPTH;
use crate::InputError;

pub(super) fn too_deep() -> InputError {
    InputError::new(format!("tables and lists are nested more than {LIMIT_DEPTH} deep")).fix("flatten them")
}

fn list_items(item: &Item) -> impl Iterator<Item = &Item> {
    (0..).map_while(|index: usize| item.get(index))
}

/// Refuses what has no JSON form, and nesting that would make every later recursion a risk.
pub(super) fn check(item: &Item, depth: usize) -> Result<(), (InputError, Range<usize>)> {
    let refuse = |error| Err((error, item.span().unwrap_or_default()));
    if depth > LIMIT_DEPTH {
        return refuse(too_deep());
    }
    if item.as_float().is_some_and(|number| !number.is_finite()) {
        return refuse(InputError::new("this number is not finite").fix("write a number, or leave the key out"));
    }
    match item.as_table_like() {
        Some(table) => table.iter().try_for_each(|(_, child)| check(child, depth + 1)),
        None => list_items(item).try_for_each(|child| check(child, depth + 1)),
    }
}

pub(super) fn from_item(item: &Item) -> Json {
    if let Some(table) = item.as_table_like() {
        return table.iter().map(|(key, child)| (key, from_item(child))).collect();
    }
    match item.as_value() {
        Some(Value::String(text)) => text.value().as_str().into(),
        Some(Value::Integer(number)) => (*number.value()).into(),
        Some(Value::Float(number)) => (*number.value()).into(),
        Some(Value::Boolean(truth)) => (*truth.value()).into(),
        Some(Value::Datetime(time)) => time.value().to_string().into(),
        _ => list_items(item).map(from_item).collect(),
    }
}

pub(super) fn to_toml(json: &Json, depth: usize) -> Result<Value, InputError> {
    if depth > LIMIT_DEPTH {
        return Err(too_deep());
    }
    match json {
        Json::Null => Err(InputError::new("the value is empty").fix("give a number, text, a list or a table")),
        Json::Bool(truth) => Ok((*truth).into()),
        Json::Number(number) => match (number.as_i64(), number.as_f64()) {
            (Some(whole), _) => Ok(whole.into()),
            (_, Some(real)) if number.is_f64() => Ok(real.into()),
            _ => Err(InputError::new(format!("{number} is too large")).fix(format!("stay within {}", i64::MAX))),
        },
        Json::String(text) => Ok(text.into()),
        Json::Array(items) => items.iter().map(|item| to_toml(item, depth + 1)).collect(),
        Json::Object(table) => table.iter().map(|(key, item)| Ok((key, to_toml(item, depth + 1)?))).collect(),
    }
}
