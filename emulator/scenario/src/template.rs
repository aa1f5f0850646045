//! Filling in `{{ }}`, in values, texts and commands.

use std::path::Path;
use std::sync::Arc;

use hoptap_input::InputError;
use serde_json::{Map, Value};

use crate::engine::{self, Answer, Failure, LONGEST, Layer, Task};
use crate::expression;
use crate::shell::MARK;
use crate::work::Work;

pub(crate) fn is_template(text: &str) -> bool {
    text.contains("{{") || text.contains("{%")
}

/// A plot's label, in which numbers stand as Jinja writes them.
pub fn fill_label(template: &str, values: &Map<String, Value>) -> Result<String, String> {
    let answer = Scope::new(values).run(Task::Label, template);
    answer.map(|answer| answer.text).map_err(|failure| failure.to_string())
}

/// The names that a template can read. Scopes that are made from one share its values.
#[derive(Clone)]
pub(crate) struct Scope(Vec<Arc<Layer>>);

impl Scope {
    pub fn new(values: &Map<String, Value>) -> Self {
        Self(Vec::new()).or(values)
    }

    /// This scope, and these values where it has none of their names.
    pub fn or(&self, values: &Map<String, Value>) -> Self {
        self.and(Layer { values: values.clone(), overrides: false })
    }

    /// This scope with one value added or replaced.
    pub fn with(&self, name: &str, value: &Value) -> Self {
        self.and(Layer { values: Map::from_iter([(name.to_owned(), value.clone())]), overrides: true })
    }

    /// This scope with `run_dir`.
    pub fn in_run(&self, run_dir: &Path) -> Self {
        self.or(&Map::from_iter([("run_dir".into(), run_dir.to_string_lossy().into())]))
    }

    fn and(&self, layer: Layer) -> Self {
        Self(self.0.iter().cloned().chain([Arc::new(layer)]).collect())
    }

    /// A text that is one `{{ expression }}` takes that expression's type; any other gives text.
    pub fn fill(&self, text: &str, work: &Work) -> Result<Value, InputError> {
        let answer = self.render(Task::Fill, text, work)?;
        match answer.json().map_err(|failure| self.explain(text, failure))? {
            Value::Null => Err(InputError::new("this template gives no value, or divides by zero")),
            // So that `{{ nodes / 2 }}` can be a count.
            Value::Number(number) if number.is_f64() => Ok(whole(number.as_f64().unwrap_or_default())),
            Value::String(text) => work.text(&text).map(|()| text.into()),
            value => work.json(answer.text.as_bytes()).map(|()| value),
        }
    }

    /// Plain text, as for a file or an environment variable: nothing is quoted, and a last line break stays.
    pub fn text(&self, text: &str, work: &Work) -> Result<String, InputError> {
        self.write(Task::Text, text, work)
    }

    /// The same for the text of a template file.
    pub fn template_file(&self, text: &str, work: &Work) -> Result<String, InputError> {
        Ok(self.render(Task::File, text, work)?.text)
    }

    /// A valid regular expression in which each value matches only itself.
    pub fn pattern(&self, text: &str, work: &Work) -> Result<String, InputError> {
        let pattern = self.write(Task::Pattern, text, work)?;
        match regex_lite::Regex::new(&pattern) {
            Ok(_) if pattern.is_empty() => Err(InputError::new("this pattern is empty, and would match every line")
                .fix("write `^$` for an empty line")),
            Ok(_) => Ok(pattern),
            Err(error) => Err(InputError::new(format!("this is no regular expression: {error}"))
                .fix("put a backslash before a sign that stands for itself, in a 'literal string'")),
        }
    }

    /// Checks what can be checked of a template without filling it in: its syntax, and that its names exist.
    pub fn check(&self, text: &str) -> Result<(), InputError> {
        self.run(Task::TemplateNames, text).map_err(|failure| self.explain(text, failure))?;
        self.unknown_name(text).map_or(Ok(()), |unknown| Err(unknown_name_error(&unknown)))
    }

    /// The variables that a template reads; none if it cannot be read.
    pub fn variables_in(text: &str) -> Vec<String> {
        let answer = is_template(text).then(|| Self(Vec::new()).run(Task::TemplateNames, text).ok()).flatten();
        let names: Vec<String> = answer.and_then(|answer| answer.json().ok()).unwrap_or_default();
        names.iter().filter_map(|name| Some(name.split('.').next()?.to_owned())).collect()
    }

    /// A shell command in which each value is one word, or one for each element of a list.
    pub fn command(&self, text: &str, work: &Work) -> Result<String, InputError> {
        if text.contains(MARK) {
            return Err(InputError::new("a command cannot hold a NUL character"));
        }
        self.write(Task::Command, text, work)
    }

    fn write(&self, task: Task, text: &str, work: &Work) -> Result<String, InputError> {
        let written = if is_template(text) { self.render(task, text, work)?.text } else { text.to_owned() };
        check_length(&written, work).map(|()| written)
    }

    fn render(&self, task: Task, text: &str, work: &Work) -> Result<Answer, InputError> {
        check_length(text, work)?;
        let answer = self.run(task, text).map_err(|failure| self.explain(text, failure))?;
        work.steps(answer.steps).map(|()| answer)
    }

    pub fn run(&self, task: Task, text: &str) -> Result<Answer, Failure> {
        engine::run(task, text, &self.0)
    }

    fn explain(&self, text: &str, failure: Failure) -> InputError {
        let unreadable = InputError::new(format!("this template cannot be read: {failure}"));
        let failed = InputError::new(format!("this template fails: {failure}"));
        match failure {
            Failure::Syntax(_) => unreadable.fix(match text.chars().find(|c| "–—−‘’“”".contains(*c)) {
                Some(sign) => format!("it holds the typographic `{sign}`; type a plain dash or quote in its place"),
                None if text.contains('\u{a0}') => "it holds a no-break space; type a plain one in its place".into(),
                None => "to keep braces as they are, put them between {% raw %} and {% endraw %}".into(),
            }),
            Failure::TooManyOperators => unreadable.fix("put long lists under [vars]"),
            Failure::TooLong => too_long("what this template gives"),
            Failure::Misplaced(why) => {
                InputError::new(why).fix("give it another value, or pass it through `files` or `env`")
            }
            Failure::Limit(_) | Failure::NoValue(_) | Failure::Missing(_) => failed,
            Failure::Other(_) => self.unknown_name(text).map_or(failed, |unknown| unknown_name_error(&unknown)),
        }
    }

    fn unknown_name(&self, text: &str) -> Option<String> {
        let names: Vec<String> = self.run(Task::TemplateNames, text).and_then(|answer| answer.json()).ok()?;
        let mut values = Map::new();
        for layer in &self.0 {
            for (name, value) in &layer.values {
                if layer.overrides || !values.contains_key(name) {
                    values.insert(name.clone(), value.clone());
                }
            }
        }
        expression::unknown(&names, &values)
    }
}

fn unknown_name_error(unknown: &str) -> InputError {
    InputError::new(format!("in this template, {unknown}")).fix("variables go under [vars]")
}

fn check_length(text: &str, work: &Work) -> Result<(), InputError> {
    if text.len() > LONGEST { Err(too_long("this text")) } else { work.text(text) }
}

fn too_long(what: &str) -> InputError {
    InputError::new(format!("{what} is longer than the limit of {LONGEST} bytes")).fix("put it in a script")
}

/// A number as an integer where it is one.
pub(crate) fn whole(number: f64) -> Value {
    if number.fract() == 0.0 && number.abs() < 1e15 { (number as i64).into() } else { number.into() }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn scope(values: Value) -> Scope {
        Scope::new(values.as_object().unwrap())
    }

    #[test]
    fn plain_text_is_neither_quoted_nor_trimmed_nor_filled_in_twice() {
        let value = "it's \"$HOME\" {{ 7 * 7 }} <b>\n";
        let scope = scope(json!({ "v": value, "n": 2.0, "on": true }));
        let text = scope.text("v={{ v }}\r\n${#x} {{ n }} {{ on }}\n", &Work::default()).unwrap();
        assert_eq!(text, format!("v={value}\r\n${{#x}} 2 true\n"));
        assert_eq!(scope.text("{{ n }}", &Work::default()).unwrap(), "2");
    }

    #[test]
    fn a_value_that_no_command_can_hold_is_refused() {
        for (value, why) in [("a\0b".to_owned(), "NUL"), ("x".repeat(LONGEST + 1), "limit")] {
            let error = scope(json!({ "v": value })).command("echo {{ v }}", &Work::default()).unwrap_err();
            assert!(error.to_string().contains(why), "{error}");
        }
    }

    #[test]
    fn with_replaces_a_name_and_or_does_not() {
        let scope = scope(json!({ "a": 1, "b": 1 })).with("a", &json!(2));
        let scope = scope.or(json!({ "a": 3, "b": 3, "c": 3, "d": 3 }).as_object().unwrap()).with("d", &json!(4));
        assert_eq!(scope.fill("{{ [a, b, c, d] }}", &Work::default()).unwrap(), json!([2, 1, 3, 4]));
    }
}
