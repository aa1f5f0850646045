//! serde's messages in the words of someone who writes TOML.

use super::{KeyPath, Step};
use crate::InputError;
use crate::words::{nearest, quoted, shortened};

pub(super) fn reword(path: &KeyPath, message: &str) -> InputError {
    let subject = if path.steps().is_empty() { "the file".to_owned() } else { quoted(&path.to_string()) };
    if let Some(rest) = message.strip_prefix("unknown field `") {
        let (key, known) = name_and_choices(rest);
        let own_step = usize::from(path.steps().last() == Some(&Step::Key(key.to_owned())));
        let table = path.first(path.steps().len() - own_step);
        let place = if table.steps().is_empty() { String::new() } else { format!(" in `{table}`") };
        let error = InputError::new(format!("unknown key {}{place}", quoted(key)));
        return error.fix(suggestion(key, &known, "the keys here are"));
    }
    if let Some(rest) = message.strip_prefix("unknown variant `") {
        let (name, known) = name_and_choices(rest);
        let error = InputError::new(format!("{subject} cannot be {}", quoted(name)));
        return error.fix(suggestion(name, &known, "the choices are"));
    }
    if let Some(key) = message.strip_prefix("missing field ") {
        let example = key.trim_matches('`');
        return InputError::new(format!("{subject} lacks the key {key}")).fix(format!("add `{example} = ...`"));
    }
    if let Some((found, expected)) = mismatch(message) {
        let wanted = expected_words(expected);
        let error = InputError::new(format!("{subject} must be {wanted}, not {}", found_words(found)));
        return match (wanted, found) {
            ("text", _) if found.contains('`') => error.fix("put it in quotes"),
            ("a list", "map") => error.fix("a list of tables takes double brackets, as in [[nodes]]"),
            _ => error,
        };
    }
    if message.starts_with("data did not match any variant") {
        return InputError::new(format!("{subject} has none of the forms that it can take"));
    }
    InputError::new(if path.steps().is_empty() { message.to_owned() } else { format!("{subject}: {message}") })
}

/// Splits ``x`, expected one of `a`, `b` `` into `x` and the choices.
fn name_and_choices(rest: &str) -> (&str, Vec<&str>) {
    match rest.rsplit_once("`, expected ") {
        Some((name, choices)) => (name, choices.split('`').skip(1).step_by(2).collect()),
        None => (rest.rsplit_once('`').map_or(rest, |(name, _)| name), Vec::new()),
    }
}

fn suggestion(word: &str, known: &[&str], introduction: &str) -> String {
    match nearest(word, known.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if known.is_empty() => "remove it".to_owned(),
        None => format!("{introduction} {}", known.join(", ")),
    }
}

fn mismatch(message: &str) -> Option<(&str, &str)> {
    let prefixes = ["invalid type: ", "invalid value: ", "invalid length "];
    prefixes.into_iter().find_map(|prefix| message.strip_prefix(prefix))?.rsplit_once(", expected ")
}

fn found_words(found: &str) -> String {
    match found {
        "map" => "a table".to_owned(),
        "sequence" => "a list".to_owned(),
        "null" | "unit value" => "empty".to_owned(),
        _ if found.parse::<usize>().is_ok() => format!("a list of {found}"),
        _ => match found.strip_prefix("string ") {
            Some(text) => format!("the text {}", shortened(text, 60)),
            None => found.split('`').nth(1).unwrap_or(found).to_owned(),
        },
    }
}

fn expected_words(expected: &str) -> &str {
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| expected.starts_with(prefix));
    match expected {
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" => "a whole number from 0 to 4294967295",
        "u64" | "usize" => "a whole number from 0 up",
        "i8" | "i16" | "i32" | "i64" | "isize" => "a whole number",
        "f32" | "f64" => "a number",
        "a boolean" => "true or false",
        "a string" | "path string" => "text",
        "a sequence" => "a list",
        "a map" => "a table",
        "variant identifier" | "string or map" => "a name in quotes",
        "fewer elements in array" => "a shorter list",
        _ if starts(&["a nonzero u"]) => "a whole number from 1 up",
        _ if starts(&["enum "]) => "a name in quotes",
        _ if starts(&["struct ", "internally tagged enum", "adjacently tagged enum"]) => "a table",
        "an array of length 2" | "a tuple of size 2" => "a list of 2",
        "an array of length 3" | "a tuple of size 3" => "a list of 3",
        _ => expected,
    }
}
