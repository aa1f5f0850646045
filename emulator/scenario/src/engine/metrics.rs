//! Noticing that an expression reads a metric with no value.
//!
//! Jinja's `none` sorts below every number, and is false, so `delay <= 1` and `not delay` would hold for a delay that was
//! never measured. The scope is therefore wrapped in objects that record each null that leaves them, whether through a
//! name, a subscript or a filter. Only the test `is none` strikes a record out, as it asks for no value.
//!
//! A key that does not exist is recorded too, since even the strict engine lets `typo is not none` hold. That record is
//! struck out by `default`, `is defined` and `is undefined`, which are there for such keys.

use std::cell::RefCell;
use std::sync::Arc;

use minijinja::value::{Enumerator, Object, ObjectRepr, Rest, ValueKind, ValueOrKwargs};
use minijinja::{Environment, Error, ErrorKind, State, Value, filters};

use super::Failure;

const PROBE: &str = "a missing key was read";

/// The record of one evaluation.
#[derive(Default)]
struct Reads {
    nulls: Vec<Arc<Null>>,
    /// Look-ups that found nothing, each with its number among all such, and its name.
    missing: Vec<(usize, String)>,
    misses: usize,
    /// The number of the look-up that is to find an error instead of nothing.
    probed: Option<usize>,
}

thread_local! {
    static READS: RefCell<Reads> = RefCell::default();
}

/// Evaluates with a recording `scope`, and fails if a metric with no value was read, whatever came of it.
pub(super) fn requiring_values<T>(scope: &Value, evaluate: impl Fn(Value) -> Result<T, Failure>) -> Result<T, Failure> {
    let run = |probed| {
        READS.set(Reads { probed, ..Reads::default() });
        (evaluate(recording(String::new(), scope.clone())), READS.take())
    };
    let (outcome, reads) = run(None);
    if let Some(null) = reads.nulls.first() {
        return Err(Failure::NoValue(null.name.clone()));
    }
    // `key in table` looks the same to the table as `table[key]`, but only the second takes what it finds.
    let took = |number| matches!(run(Some(number)).0, Err(Failure::Other(why)) if why.ends_with(PROBE));
    if let Ok(_) | Err(Failure::Other(_)) = outcome
        && let Some((_, name)) = reads.missing.into_iter().find(|(number, _)| took(*number))
    {
        return Err(Failure::Missing(name));
    }
    outcome
}

/// Replaces the tests and filters that strike records out.
pub(super) fn add_to(environment: &mut Environment) {
    environment.add_test("none", is_none);
    environment.add_test("undefined", is_undefined);
    environment.add_test("defined", |value: &Value| !is_undefined(value));
    environment.add_filter("default", default);
    environment.add_filter("d", default);
    environment.add_filter("map", map);
}

fn is_none(value: &Value) -> bool {
    let Some(null) = value.downcast_object::<Null>() else { return value.is_none() };
    READS.with_borrow_mut(|reads| reads.nulls.retain(|read| !Arc::ptr_eq(read, &null)));
    true
}

fn is_undefined(value: &Value) -> bool {
    if value.is_undefined() {
        READS.with_borrow_mut(|reads| reads.missing.pop());
    }
    value.is_undefined()
}

fn default(state: &State, value: &Value, arguments: Rest<Value>) -> Result<Value, Error> {
    is_undefined(value);
    filters::default(state, value, arguments)
}

/// `map(attribute=..., default=...)` stands in for missing keys by itself.
fn map(state: &mut State, value: Value, arguments: Rest<ValueOrKwargs>) -> Result<Value, Error> {
    let has_default = arguments.last().is_some_and(|last| last.get_attr("default").is_ok_and(|to| !to.is_undefined()));
    let before = READS.with_borrow(|reads| reads.missing.len());
    let mapped = filters::map(state, value, arguments).map(Value::from);
    if has_default {
        READS.with_borrow_mut(|reads| reads.missing.truncate(before));
    }
    mapped
}

fn missing(name: String) -> Option<Value> {
    READS.with_borrow_mut(|reads| {
        reads.misses += 1;
        reads.missing.push((reads.misses, name));
        (reads.probed == Some(reads.misses)).then(|| Error::new(ErrorKind::UndefinedError, PROBE).into())
    })
}

fn recording(name: String, value: Value) -> Value {
    match value.kind() {
        ValueKind::Map | ValueKind::Seq => Value::from_object(Container { name, value }),
        ValueKind::None => {
            let null = Arc::new(Null { name });
            READS.with_borrow_mut(|reads| reads.nulls.push(null.clone()));
            Value::from_dyn_object(null)
        }
        _ => value,
    }
}

/// One read of a null.
#[derive(Debug)]
struct Null {
    name: String,
}

impl Object for Null {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        ObjectRepr::Plain
    }
}

/// A table or a list of the scope.
#[derive(Debug)]
struct Container {
    name: String,
    value: Value,
}

impl Object for Container {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        if self.value.kind() == ValueKind::Seq { ObjectRepr::Seq } else { ObjectRepr::Map }
    }

    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let name = match self.repr() {
            ObjectRepr::Seq => format!("{}[{key}]", self.name),
            _ if self.name.is_empty() => key.to_string(),
            _ => format!("{}.{key}", self.name),
        };
        match self.value.get_item(key).ok().filter(|value| !value.is_undefined()) {
            Some(value) => Some(recording(name, value)),
            // The engine asks the scope for a function's name too.
            None if super::jinja::is_function(&name) => None,
            None => missing(name),
        }
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        match self.repr() {
            ObjectRepr::Seq => Enumerator::Seq(self.value.len().unwrap_or_default()),
            _ => Enumerator::Values(self.value.try_iter().into_iter().flatten().collect()),
        }
    }

    fn enumerator_len(self: &Arc<Self>) -> Option<usize> {
        self.value.len()
    }
}
