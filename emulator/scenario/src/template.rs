//! Filling in `{{ }}`, in values and in commands.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::LazyLock;

use hoptap_input::InputError;
use minijinja::value::{Serde, ValueKind, merge_maps};
use minijinja::{Environment, ErrorKind, Output};
use serde_json::{Map, Value};

use crate::expression::{self, describe};
use crate::shell::{self, MARK};
use crate::work::{Bounded, Work, check_operators};

const RESULT: &str = "hoptap_result";

static FOR_VALUES: LazyLock<Environment> = LazyLock::new(|| environment(false));
static FOR_COMMANDS: LazyLock<Environment> = LazyLock::new(|| environment(true));

fn environment(for_commands: bool) -> Environment<'static> {
    let mut environment = expression::environment();
    // `${#list}` is shell, so there are no template comments.
    let syntax = minijinja::syntax::SyntaxConfig::builder().comment_delimiters("\u{1}#", "#\u{1}").build();
    environment.set_syntax(syntax.expect("these delimiters differ from the others"));
    environment.set_formatter(move |out, _, value| {
        if !for_commands || value.is_safe() {
            return write_text(out, value);
        }
        let is_list = matches!(value.kind(), ValueKind::Seq | ValueKind::Iterable);
        let words: Box<dyn Iterator<Item = _>> =
            if is_list { Box::new(value.try_iter()?) } else { Box::new(std::iter::once(value.clone())) };
        for (at, word) in words.enumerate() {
            write!(out, "{}{MARK}", if at > 0 { " " } else { "" })?;
            write_text(out, &word)?;
            write!(out, "{MARK}")?;
        }
        Ok(())
    });
    environment
}

fn write_text(out: &mut Output, value: &minijinja::Value) -> Result<(), minijinja::Error> {
    let text = match value.kind() {
        ValueKind::Undefined => return Err(ErrorKind::UndefinedError.into()),
        ValueKind::Bool => value.is_true().to_string(),
        // 60 rather than 60.0, which many programs refuse.
        ValueKind::Number if !value.is_integer() => f64::try_from(value.clone())?.to_string(),
        _ => {
            let mut text = Bounded::default();
            write!(text, "{value}").map_err(|_| minijinja::Error::from(ErrorKind::WriteFailure))?;
            String::from_utf8_lossy(&text.0).into_owned()
        }
    };
    if text.contains(MARK) {
        return Err(minijinja::Error::new(ErrorKind::InvalidOperation, "a value holds a NUL character"));
    }
    Ok(out.write_str(&text)?)
}

pub(crate) fn is_template(text: &str) -> bool {
    text.contains("{{") || text.contains("{%")
}

/// The names that a template can read. Those that all nodes share are converted once.
#[derive(Clone)]
pub(crate) struct Scope(minijinja::Value);

impl Scope {
    pub fn new(values: &Map<String, Value>) -> Self {
        Self(Serde(values).into())
    }

    /// This scope, and these values where it has none of their names.
    pub fn or(&self, values: &Map<String, Value>) -> Self {
        Self(merge_maps([Serde(values).into(), self.0.clone()]))
    }

    /// This scope with one value added or replaced. The others are not converted again.
    pub fn with(&self, name: &str, value: &Value) -> Self {
        let entry = |key: minijinja::Value| Some((key.to_string(), self.0.get_item(&key).ok()?));
        let mut values: BTreeMap<_, _> = self.0.try_iter().into_iter().flatten().filter_map(entry).collect();
        values.insert(name.to_owned(), Serde(value).into());
        Self(minijinja::Value::from_object(values))
    }

    /// A text that is one `{{ expression }}` takes that expression's type; any other gives text.
    pub fn fill(&self, text: &str, work: &Work) -> Result<Value, InputError> {
        check_length(text, work)?;
        let inner = text.trim().strip_prefix("{{").and_then(|rest| rest.strip_suffix("}}"));
        let Some(inner) = inner.filter(|inner| expression::check(inner).is_ok()) else {
            return self.render(&FOR_VALUES, text, work).map(|(text, _)| Value::String(text));
        };
        // Only a template tells how many steps it took, so the expression goes into one.
        let (_, value) = self.render(&FOR_VALUES, &format!("{{% set {RESULT} = {inner} %}}"), work)?;
        let json = expression::to_json(&value).map_err(|error| self.explain(text, error))?;
        match expression::from_json(&json).map_err(|error| self.explain(text, error))? {
            Value::Null => Err(InputError::new("this template gives no value, or divides by zero")),
            // So that `{{ nodes / 2 }}` can be a count.
            Value::Number(number) if number.is_f64() => Ok(whole(number.as_f64().unwrap_or_default())),
            Value::String(text) => work.text(&text).map(|()| text.into()),
            value => work.json(&json).map(|()| value),
        }
    }

    /// A shell command in which each value is one word, or one for each element of a list.
    pub fn command(&self, text: &str, work: &Work) -> Result<String, InputError> {
        check_length(text, work)?;
        if text.contains(MARK) {
            return Err(InputError::new("a command cannot hold a NUL character"));
        }
        if !is_template(text) {
            return Ok(text.to_owned());
        }
        let command = shell::place_values(&self.render(&FOR_COMMANDS, text, work)?.0);
        check_length(&command, work).map(|()| command)
    }

    /// What a template writes, and what it has set [`RESULT`] to.
    fn render(
        &self,
        environment: &Environment,
        text: &str,
        work: &Work,
    ) -> Result<(String, minijinja::Value), InputError> {
        for (open, close) in [("{{", "}}"), ("{%", "%}")] {
            let mut tags = text.split(open).skip(1).filter_map(|rest| rest.split(close).next());
            tags.try_for_each(check_operators).map_err(|error| {
                InputError::new(format!("this template cannot be read: {error}")).mend("put long lists under [vars]")
            })?;
        }
        let mut out = Bounded::default();
        let rendered = environment.template_from_str(text).and_then(|template| {
            let captured = template.render_captured_to(self.0.clone(), &mut out)?;
            Ok((captured.state().fuel_levels().unwrap_or_default().0, captured.state().lookup(RESULT)))
        });
        match rendered {
            Ok((steps, result)) => {
                work.steps(steps)?;
                Ok((String::from_utf8_lossy(&out.0).into_owned(), result.unwrap_or_default()))
            }
            Err(error) if error.kind() == ErrorKind::WriteFailure => Err(too_long("what this template gives")),
            Err(error) => Err(self.explain(text, describe(&error))),
        }
    }

    fn explain(&self, text: &str, error: String) -> InputError {
        let Ok(template) = FOR_VALUES.template_from_str(text) else {
            let mend = match text.chars().find(|c| "–—−‘’“”".contains(*c)) {
                Some(sign) => format!("it holds the typographic `{sign}`; type a plain dash or quote in its place"),
                None => "to keep braces as they are, put them between {% raw %} and {% endraw %}".into(),
            };
            return InputError::new(format!("this template cannot be read: {error}")).mend(mend);
        };
        let names = expression::without_functions(template.undeclared_variables(true));
        let values = serde_json::to_value(&self.0).unwrap_or_default();
        match values.as_object().and_then(|values| expression::unknown(&names, values)) {
            Some(unknown) => InputError::new(format!("in this template, {unknown}")).mend("variables go under [vars]"),
            None => InputError::new(format!("this template fails: {error}")),
        }
    }
}

fn check_length(text: &str, work: &Work) -> Result<(), InputError> {
    if text.len() > Bounded::LONGEST { Err(too_long("this text")) } else { work.text(text) }
}

fn too_long(what: &str) -> InputError {
    InputError::new(format!("{what} is longer than the limit of {} bytes", Bounded::LONGEST)).mend("put it in a script")
}

/// A number as an integer where it is one.
pub(crate) fn whole(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < 1e15 { (number as i64).into() } else { number.into() }
}
