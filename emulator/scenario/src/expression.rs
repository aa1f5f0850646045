//! Expressions of metrics and variables, such as `cache.actual_p >= p`. Templates use the same language.

use hoptap_input::{nearest, quoted};
use hoptap_record::Verdict;
use serde_json::{Map, Value};

use crate::engine::{self, Failure, Task};
use crate::template::Scope;

/// Checks the syntax.
pub fn check(expression: &str) -> Result<(), String> {
    names(expression).map(drop)
}

/// The dotted names that an expression reads, in order.
pub(crate) fn names(expression: &str) -> Result<Vec<String>, String> {
    engine::run(Task::Names, expression, &[]).and_then(|answer| answer.json()).map_err(|failure| failure.to_string())
}

/// The expression's value. A result that is no finite number is null. Reading a null is an error, except to ask
/// whether it `is none`.
pub fn evaluate(expression: &str, scope: &Map<String, Value>) -> Result<Value, String> {
    Scope::new(scope).run(Task::Evaluate, expression).and_then(|answer| answer.json()).map_err(
        |failure| match failure {
            Failure::Other(error) => unknown(&names(expression).unwrap_or_default(), scope).unwrap_or(error),
            Failure::Missing(ref name) => unknown(std::slice::from_ref(name), scope).unwrap_or(failure.to_string()),
            failure => failure.to_string(),
        },
    )
}

/// Whether an expectation holds. One that cannot be evaluated does not.
pub fn judge(expression: &str, scope: &Map<String, Value>) -> Verdict {
    let names = names(expression).unwrap_or_default();
    let found = names.iter().filter_map(|name| Some((name.clone(), look_up(scope, name)?.clone()))).collect();
    let outcome = evaluate(expression, scope).and_then(|value| {
        value.as_bool().ok_or_else(|| format!("it gives {value}, not true or false; compare it with something"))
    });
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
