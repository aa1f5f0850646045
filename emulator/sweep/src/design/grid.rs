//! From a grid's `set`, `points` and `axes` to the settings of each of its points.

use hoptap_input::{InputError, KeyPath, TomlFile, quoted};
use serde_json::Value;

use super::MOST_RUNS;
use super::file::{GridEntry, Settings};

/// One key with its value, and where the user wrote it.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub key: String,
    pub value: Value,
    pub origin: String,
}

/// Every listed point with every combination of the axes, the last axis changing fastest.
pub(super) fn expand(toml: &TomlFile, at: &KeyPath, grid: &GridEntry) -> Result<Vec<Vec<Setting>>, InputError> {
    let fixed = settings(toml, &at.key("set"), &grid.set);
    let listed = grid.points.iter().enumerate().map(|(i, point)| settings(toml, &at.key("points").index(i), point));
    let mut points: Vec<_> = listed.map(|point| [fixed.clone(), point].concat()).collect();
    if points.is_empty() {
        points.push(fixed);
    }
    for (key, path, list) in axes("", &at.key("axes"), &grid.axes) {
        let Some(values) = list.as_array().filter(|values| !values.is_empty()) else {
            let error = toml.error(&path, format!("the axis {} needs a list of values", quoted(&key)));
            return Err(error.fix("write them in brackets, as in [1, 2]; a fixed value belongs in [set]"));
        };
        if grid.points.iter().chain([&grid.set]).any(|settings| settings.contains_key(&key)) {
            let error = toml.error(&path, format!("{} is an axis, and is set beside it too", quoted(&key)));
            return Err(error.fix("keep one of the two, or give each a [[grids]] entry of its own"));
        }
        if points.len() * values.len() > MOST_RUNS {
            let error = toml.error(&path, format!("the axes make more than {MOST_RUNS} points"));
            return Err(error.fix("every combination is run; to vary one key at a time, give each a [[grids]] entry"));
        }
        let along: Vec<_> = (values.iter().enumerate())
            .map(|(i, value)| Setting { key: key.clone(), value: value.clone(), origin: origin(toml, &path.index(i)) })
            .collect();
        let extended =
            points.iter().flat_map(|point| along.iter().map(|one| point.iter().chain([one]).cloned().collect()));
        points = extended.collect();
    }
    Ok(points)
}

/// TOML reads an unquoted `radio.range = [...]` as a table in a table; this gives such axes their dotted keys back.
fn axes<'a>(prefix: &str, at: &KeyPath, table: &'a Settings) -> Vec<(String, KeyPath, &'a Value)> {
    let entries = table.iter().flat_map(|(key, value)| match value {
        Value::Object(inner) => axes(&format!("{prefix}{key}."), &at.key(key), inner),
        _ => vec![(format!("{prefix}{key}"), at.key(key), value)],
    });
    entries.collect()
}

pub(super) fn settings(toml: &TomlFile, at: &KeyPath, table: &Settings) -> Vec<Setting> {
    let setting = |(key, value): (&String, &Value)| Setting {
        key: key.clone(),
        value: value.clone(),
        origin: origin(toml, &at.key(key)),
    };
    table.iter().map(setting).collect()
}

fn origin(toml: &TomlFile, at: &KeyPath) -> String {
    toml.error(at, "").line().map_or_else(|| toml.name().to_owned(), |line| format!("{}:{line}", toml.name()))
}

impl Setting {
    /// Reads `KEY=VALUE` from the command line.
    pub fn from_argument(argument: &str) -> Result<Self, InputError> {
        let origin = format!("--set {argument}");
        let Some((key, text)) = argument.split_once('=') else {
            return Err(InputError::new("a setting needs a value").fix("write KEY=VALUE").in_file(origin));
        };
        Ok(Self { key: key.trim().to_owned(), value: hoptap_scenario::parse_value(text), origin })
    }

    /// Splits `radio = { range = 15 }`, which is also how TOML reads `radio.range = 15`, into its dotted keys. A
    /// variable, or a key that was quoted with its dots, takes a table whole.
    pub fn split(self, variables: &Settings) -> Vec<Self> {
        match &self.value {
            Value::Object(table) if !self.key.contains(['.', '[']) && !variables.contains_key(&self.key) => {
                let leaves = axes(&format!("{}.", self.key), &KeyPath::default(), table).into_iter();
                leaves.map(|(key, _, value)| Self { key, value: value.clone(), origin: self.origin.clone() }).collect()
            }
            _ => vec![self],
        }
    }
}
