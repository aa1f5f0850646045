//! Expressions of metrics and variables, such as `cache.actual_p >= p`. Templates use the same language.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use hoptap_input::{nearest, quoted};
use hoptap_record::Verdict;
use minijinja::value::Serde;
use minijinja::{Environment, ErrorKind, UndefinedBehavior};
use serde_json::{Map, Value};

use crate::work::{Bounded, check_operators};

/// The most steps that one expression or template may take. The engine counts 64 bytes of data as a step too.
const FUEL: u64 = 200_000;
/// Of macros and blocks within each other; a call counts as several levels.
const DEEPEST: usize = 100;

static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(environment);

pub(crate) fn environment() -> Environment<'static> {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_fuel(Some(FUEL));
    environment.set_recursion_limit(DEEPEST);
    environment.set_debug(false);
    environment.add_function("sqrt", f64::sqrt);
    environment.add_function("ln", f64::ln);
    environment.add_function("exp", f64::exp);
    environment.add_function("pow", f64::powf);
    environment.add_function("abs", f64::abs);
    environment.add_function("min", f64::min);
    environment.add_function("max", f64::max);
    environment
}

/// Checks the syntax.
pub fn check(expression: &str) -> Result<(), String> {
    names(expression).map(drop)
}

/// The dotted names that an expression reads, in order.
pub(crate) fn names(expression: &str) -> Result<Vec<String>, String> {
    check_operators(expression)?;
    let compiled = ENVIRONMENT.compile_expression(expression).map_err(|error| describe(&error))?;
    Ok(without_functions(compiled.undeclared_variables(true)))
}

pub(crate) fn without_functions(names: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut names: Vec<_> = names.into_iter().filter(|name| ENVIRONMENT.globals().all(|(f, _)| f != name)).collect();
    names.sort();
    names
}

/// The expression's value. A result that is no finite number, as of a division by zero, is null.
pub fn evaluate(expression: &str, scope: &Map<String, Value>) -> Result<Value, String> {
    check_operators(expression)?;
    let value = ENVIRONMENT.compile_expression(expression).and_then(|compiled| compiled.eval(Serde(scope)));
    let json = value.map_err(|error| describe(&error)).and_then(|value| to_json(&value));
    json.and_then(|json| from_json(&json)).map_err(|error| {
        let names = names(expression).unwrap_or_default();
        let empty = names.iter().find(|name| look_up(scope, name) == Some(&Value::Null));
        unknown(&names, scope).or(empty.map(|name| format!("`{name}` has no value in this run"))).unwrap_or(error)
    })
}

pub(crate) fn to_json(value: &minijinja::Value) -> Result<Vec<u8>, String> {
    if value.is_undefined() {
        return Err("it names something that does not exist".into());
    }
    let mut json = Bounded::default();
    match serde_json::to_writer(&mut json, value) {
        Ok(()) => Ok(json.0),
        Err(error) if error.is_io() => Err(format!("its value is longer than the limit of {} bytes", Bounded::LONGEST)),
        Err(error) => Err(error.to_string()),
    }
}

pub(crate) fn from_json(json: &[u8]) -> Result<Value, String> {
    serde_json::from_slice(json).map_err(|_| "its value is nested deeper than the limit of 127 levels".into())
}

/// Whether an expectation holds. One that names a missing or empty metric does not.
pub fn judge(expression: &str, scope: &Map<String, Value>) -> Verdict {
    let names = names(expression).unwrap_or_default();
    let found: BTreeMap<_, _> =
        names.iter().filter_map(|name| Some((name.clone(), look_up(scope, name)?.clone()))).collect();
    // Null sorts below every number, so `x <= 1` would hold for a metric that was never measured.
    let empty = found.iter().find(|(_, value)| value.is_null()).filter(|_| !expression.contains("none"));
    let outcome = match (evaluate(expression, scope), empty) {
        (_, Some((name, _))) => Err(format!("`{name}` has no value in this run")),
        (Ok(Value::Bool(passed)), None) => Ok(passed),
        (Ok(other), None) => Err(format!("it gives {other}, not true or false; compare it with something")),
        (Err(error), None) => Err(error),
    };
    Verdict { expect: expression.to_owned(), passed: outcome == Ok(true), found, error: outcome.err() }
}

pub(crate) fn look_up<'a>(scope: &'a Map<String, Value>, name: &str) -> Option<&'a Value> {
    let mut keys = name.split('.');
    let first = scope.get(keys.next()?)?;
    keys.try_fold(first, |table, key| table.get(key))
}

/// A sentence about the first of `names` that `scope` lacks.
pub(crate) fn unknown(names: &[String], scope: &Map<String, Value>) -> Option<String> {
    let name = names.iter().find(|name| look_up(scope, name).is_none())?;
    let known = hoptap_record::flatten(scope).into_iter().map(|(name, _)| name).chain(scope.keys().cloned());
    let known: Vec<_> = known.collect();
    let hint = nearest(name, known.iter().map(String::as_str)).map(|near| format!("; did you mean `{near}`?"));
    Some(format!("there is no {}{}", quoted(name), hint.unwrap_or_default()))
}

pub(crate) fn describe(error: &minijinja::Error) -> String {
    match (error.kind(), error.detail()) {
        (ErrorKind::OutOfFuel, _) => format!("it takes more than the limit of {FUEL} steps; compute this in a script"),
        (kind, Some(detail)) => format!("{kind}: {detail}"),
        (kind, None) => kind.to_string(),
    }
}
