//! Doing a [`Task`] with MiniJinja.

use std::collections::{HashSet, VecDeque};
use std::io::Write;
use std::sync::LazyLock;

use minijinja::syntax::SyntaxConfig;
use minijinja::value::{ValueKind, merge_maps};
use minijinja::{Environment, Error, ErrorKind, Output, UndefinedBehavior, Value};

use super::{Answer, Failure, LONGEST, MOST_OPERATORS, Task, metrics};
use crate::shell::{self, MARK};

/// The most steps that one expression or template may take. The engine counts 64 bytes of data as a step too.
pub(super) const FUEL: u64 = 200_000;
/// Of macros and blocks within each other; a call counts as several levels.
const DEEPEST: usize = 100;
const RESULT: &str = "hoptap_result";

static FOR_LABELS: LazyLock<Environment> = LazyLock::new(environment);
static FOR_VALUES: LazyLock<Environment> = LazyLock::new(|| for_scenarios(write_text, false));
static FOR_TEXTS: LazyLock<Environment> = LazyLock::new(|| for_scenarios(write_text, true));
static FOR_FILES: LazyLock<Environment> = LazyLock::new(|| {
    let mut environment = FOR_TEXTS.clone();
    environment.set_syntax(SyntaxConfig::builder().keep_trailing_newline(true).build().expect("it is Jinja's own"));
    environment
});
static FOR_PATTERNS: LazyLock<Environment> = LazyLock::new(|| for_scenarios(write_literal, true));
static FOR_COMMANDS: LazyLock<Environment> = LazyLock::new(|| for_scenarios(write_words, false));

fn environment() -> Environment<'static> {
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
    metrics::add_to(&mut environment);
    environment
}

fn for_scenarios(write: fn(&mut Output, &Value) -> Result<(), Error>, keep_last_newline: bool) -> Environment<'static> {
    let mut environment = environment();
    // `${#list}` is shell, so there are no template comments.
    let syntax =
        SyntaxConfig::builder().comment_delimiters("\u{1}#", "#\u{1}").keep_trailing_newline(keep_last_newline).build();
    environment.set_syntax(syntax.expect("these delimiters differ from the others"));
    environment.set_formatter(move |out, _, value| write(out, value));
    environment
}

/// Writes a value, or each element of a list, between [`MARK`]s.
fn write_words(out: &mut Output, value: &Value) -> Result<(), Error> {
    if value.is_safe() {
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
}

fn write_literal(out: &mut Output, value: &Value) -> Result<(), Error> {
    if value.is_safe() { write_text(out, value) } else { Ok(out.write_str(&regex_lite::escape(&text_of(value)?))?) }
}

fn write_text(out: &mut Output, value: &Value) -> Result<(), Error> {
    Ok(out.write_str(&text_of(value)?)?)
}

fn text_of(value: &Value) -> Result<String, Error> {
    let text = match value.kind() {
        ValueKind::Undefined => return Err(ErrorKind::UndefinedError.into()),
        ValueKind::Bool => value.is_true().to_string(),
        // 60 rather than 60.0, which many programs refuse.
        ValueKind::Number if !value.is_integer() => f64::try_from(value.clone())?.to_string(),
        _ => {
            let mut text = Bounded::default();
            write!(text, "{value}").map_err(|_| Error::from(ErrorKind::WriteFailure))?;
            text.into_text()
        }
    };
    if text.contains(MARK) {
        return Err(Error::new(ErrorKind::InvalidOperation, "a value holds a NUL character"));
    }
    Ok(text)
}

/// Each layer is a table, and whether it overrides those before it.
pub(super) fn run(task: Task, text: &str, layers: &[(Value, bool)]) -> Result<Answer, Failure> {
    let mut strongest_last = VecDeque::new();
    for (values, overrides) in layers.iter().cloned() {
        if overrides { strongest_last.push_back(values) } else { strongest_last.push_front(values) }
    }
    let scope = merge_maps(strongest_last);
    match task {
        Task::Names => Ok(names(compile(text)?.undeclared_variables(true))),
        Task::TemplateNames => Ok(names(FOR_VALUES.template_from_str(text)?.undeclared_variables(true))),
        Task::Evaluate => compile(text).and_then(|_| metrics::requiring_values(&scope, |scope| evaluate(text, scope))),
        Task::Fill => {
            let inner = text.trim().strip_prefix("{{").and_then(|rest| rest.strip_suffix("}}"));
            if let Some(expression) = inner.filter(|inner| compile(inner).is_ok()) {
                return evaluate(expression, scope);
            }
            let (answer, _) = render(&FOR_VALUES, text, scope)?;
            Ok(Answer { text: serde_json::Value::from(answer.text).to_string(), ..answer })
        }
        Task::Text => Ok(render(&FOR_TEXTS, text, scope)?.0),
        Task::File => Ok(render(&FOR_FILES, text, scope)?.0),
        Task::Pattern => Ok(render(&FOR_PATTERNS, text, scope)?.0),
        Task::Label => Ok(render(&FOR_LABELS, text, scope)?.0),
        Task::Command => {
            let (answer, _) = render(&FOR_COMMANDS, text, scope)?;
            Ok(Answer { text: shell::place_values(&answer.text).map_err(Failure::Misplaced)?, ..answer })
        }
    }
}

fn compile(expression: &str) -> Result<minijinja::Expression<'static, 'static>, Failure> {
    check_operators(expression)?;
    Ok(FOR_VALUES.compile_expression_owned(expression.to_owned())?)
}

pub(super) fn is_function(name: &str) -> bool {
    FOR_VALUES.globals().any(|(function, _)| function == name)
}

fn names(read: HashSet<String>) -> Answer {
    let mut names: Vec<_> = read.into_iter().filter(|name| !is_function(name)).collect();
    names.sort();
    Answer { text: serde_json::Value::from(names).to_string(), steps: 0 }
}

fn evaluate(expression: &str, scope: Value) -> Result<Answer, Failure> {
    // Only a template tells how many steps it took, so the expression goes into one.
    let (answer, value) = render(&FOR_VALUES, &format!("{{% set {RESULT} = {expression} %}}"), scope)?;
    if value.is_undefined() {
        return Err(Failure::Other("it names something that does not exist".into()));
    }
    let mut json = Bounded::default();
    match serde_json::to_writer(&mut json, &value) {
        Ok(()) => Ok(Answer { text: json.into_text(), ..answer }),
        Err(error) if error.is_io() => Err(Failure::TooLong),
        Err(error) => Err(Failure::Other(error.to_string())),
    }
}

/// What a template writes, and what it has set [`RESULT`] to.
fn render(environment: &Environment, text: &str, scope: Value) -> Result<(Answer, Value), Failure> {
    for (open, close) in [("{{", "}}"), ("{%", "%}")] {
        text.split(open).skip(1).filter_map(|rest| rest.split(close).next()).try_for_each(check_operators)?;
    }
    let mut out = Bounded::default();
    let captured = environment.template_from_str(text)?.render_captured_to(scope, &mut out)?;
    let (steps, _) = captured.state().fuel_levels().unwrap_or_default();
    Ok((Answer { text: out.into_text(), steps }, captured.state().lookup(RESULT).unwrap_or_default()))
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let kind = error.kind();
        let described = error.detail().map_or(kind.to_string(), |detail| format!("{kind}: {detail}"));
        match kind {
            ErrorKind::OutOfFuel => {
                Self::Limit(format!("it takes more than the limit of {FUEL} steps; compute this in a script"))
            }
            ErrorKind::WriteFailure => Self::TooLong,
            ErrorKind::SyntaxError | ErrorKind::BadEscape => Self::Syntax(described),
            _ => Self::Other(described),
        }
    }
}

/// The engine compiles `1 + 1 + ...` by recursion, with no limit of its own, and would overflow the stack. This counts
/// what may be an operator, also within quotes.
fn check_operators(expression: &str) -> Result<(), Failure> {
    if expression.len() <= MOST_OPERATORS {
        return Ok(());
    }
    let signs = expression.matches(['+', '-', '*', '/', '%', '~', '|', '.', '(', '[', '<', '>', '=']).count();
    let words = expression.split(|c: char| !c.is_ascii_alphabetic());
    match signs + words.filter(|word| ["and", "or", "not", "if", "in", "is"].contains(word)).count() {
        ..=MOST_OPERATORS => Ok(()),
        _ => Err(Failure::TooManyOperators),
    }
}

/// Takes bytes up to [`LONGEST`]. A list can hold the same list many times over, so only writing it out shows its size.
#[derive(Default)]
struct Bounded(Vec<u8>);

impl Bounded {
    fn into_text(self) -> String {
        String::from_utf8_lossy(&self.0).into_owned()
    }
}

impl Write for Bounded {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.0.len() + bytes.len() > LONGEST {
            return Err(std::io::ErrorKind::FileTooLarge.into());
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
