//! Filling in `{{ }}`, in values and in commands.

use std::io;
use std::sync::LazyLock;

use hoptap_input::InputError;
use minijinja::value::{Serde, ValueKind, merge_maps};
use minijinja::{Environment, ErrorKind, Output};
use serde_json::{Map, Value};

use crate::expression::{self, describe};
use crate::shell::{self, MARK};

/// Linux takes no argument above 128 KiB, and a command is one.
const LONGEST: usize = 100_000;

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
        _ => value.to_string(),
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

    /// A text that is one `{{ expression }}` takes that expression's type; any other gives text.
    pub fn fill(&self, text: &str) -> Result<Value, InputError> {
        let inner = text.trim().strip_prefix("{{").and_then(|rest| rest.strip_suffix("}}"));
        let Some(inner) = inner.filter(|inner| expression::check(inner).is_ok()) else {
            return self.render(&FOR_VALUES, text).map(Value::String);
        };
        match expression::evaluate_in(inner, self.0.clone()).map_err(|error| self.explain(text, error))? {
            Value::Null => Err(InputError::new("this template gives no value, or divides by zero")),
            // So that `{{ nodes / 2 }}` can be a count.
            Value::Number(number) if number.is_f64() => Ok(whole(number.as_f64().unwrap_or_default())),
            value => Ok(value),
        }
    }

    /// A shell command in which each value is one word, or one for each element of a list.
    pub fn command(&self, text: &str) -> Result<String, InputError> {
        if text.contains(MARK) {
            return Err(InputError::new("a command cannot hold a NUL character"));
        }
        Ok(shell::place_values(&if is_template(text) { self.render(&FOR_COMMANDS, text)? } else { text.to_owned() }))
    }

    fn render(&self, environment: &Environment, text: &str) -> Result<String, InputError> {
        let mut out = Bounded(Vec::new());
        let rendered = environment
            .template_from_str(text)
            .and_then(|template| template.render_captured_to(self.0.clone(), &mut out).map(drop));
        match rendered {
            Ok(()) => Ok(String::from_utf8_lossy(&out.0).into_owned()),
            Err(error) if error.kind() == ErrorKind::WriteFailure => {
                Err(InputError::new(format!("this template gives more than {LONGEST} bytes"))
                    .mend("put it in a script"))
            }
            Err(error) => Err(self.explain(text, describe(&error))),
        }
    }

    fn explain(&self, text: &str, error: String) -> InputError {
        let Ok(template) = FOR_VALUES.template_from_str(text) else {
            return InputError::new(format!("this template cannot be read: {error}"))
                .mend("to keep braces as they are, put them between {% raw %} and {% endraw %}");
        };
        let names = expression::without_functions(template.undeclared_variables(true));
        let values = serde_json::to_value(&self.0).unwrap_or_default();
        match values.as_object().and_then(|values| expression::unknown(&names, values)) {
            Some(unknown) => InputError::new(format!("in this template, {unknown}")).mend("variables go under [vars]"),
            None => InputError::new(format!("this template fails: {error}")),
        }
    }
}

/// A number as an integer where it is one.
pub(crate) fn whole(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < 1e15 { (number as i64).into() } else { number.into() }
}

struct Bounded(Vec<u8>);

impl io::Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > LONGEST { Err(io::ErrorKind::FileTooLarge.into()) } else { self.0.write(bytes) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
