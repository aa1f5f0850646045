//! Validation: each table's meaning is checked here, once, with errors that point at its line.

mod area;
mod crowding;
mod faults;
mod links;
mod nodes;
mod radio;
mod results;
mod settings;
mod verbs;

use hoptap_input::{InputError, KeyPath, Step, TomlFile};
use hoptap_world::Routing;
use serde::de::DeserializeOwned;
use serde_json::Value;

pub(crate) use self::faults::immediate_faults;
use self::settings::Settings;
use crate::template::{Scope, is_template};
use crate::work::Work;
use crate::{Names, Plan, Source, tables};

const DEFAULT_TOLERANCE: f64 = 0.1;
const DEFAULT_LOG_LIMIT: u64 = 64_000_000;
/// Variables, analyses, metrics or expectations. Each can read all before it, so their cost grows with the square.
const MOST_ENTRIES: usize = 1_000;

/// A key of the scenario file.
#[derive(Clone)]
pub(crate) struct Place<'a> {
    pub file: &'a TomlFile,
    pub path: KeyPath,
    pub work: &'a Work,
}

impl Place<'_> {
    fn key(&self, key: &str) -> Self {
        Self { path: self.path.key(key), ..*self }
    }

    fn index(&self, index: usize) -> Self {
        Self { path: self.path.index(index), ..*self }
    }

    fn error(&self, message: impl Into<String>, mend: impl Into<String>) -> InputError {
        self.file.error(&self.path, message).mend(mend)
    }

    /// Makes errors that have no place yet point here.
    fn blame<T>(&self, result: Result<T, InputError>) -> Result<T, InputError> {
        result.map_err(|error| self.file.place(&self.path, error))
    }

    fn parse<T: DeserializeOwned>(&self, value: Value) -> Result<T, InputError> {
        self.file.deserialize(&self.path, value)
    }

    /// Fills in the templates in `value`, which stands here, but for those that are filled in later.
    fn fill(&self, value: &mut Value, scope: &Scope, is_later: fn(&[Step]) -> bool) -> Result<(), InputError> {
        match value {
            _ if is_later(self.path.steps()) => Ok(()),
            Value::String(text) if is_template(text) => {
                self.blame(scope.fill(text, self.work)).map(|filled| *value = filled)
            }
            Value::Array(items) => {
                items.iter_mut().enumerate().try_for_each(|(at, item)| self.index(at).fill(item, scope, is_later))
            }
            Value::Object(table) => {
                table.iter_mut().try_for_each(|(key, item)| self.key(key).fill(item, scope, is_later))
            }
            _ => Ok(()),
        }
    }

    /// Fills in and parses a value that was left for later.
    fn fill_and_parse<T: DeserializeOwned>(&self, value: &Value, scope: &Scope) -> Result<T, InputError> {
        let mut value = value.clone();
        self.fill(&mut value, scope, |_| false)?;
        self.parse(value)
    }

    /// A table or list of variables or expressions must not have too many.
    fn check_entries(&self, count: usize) -> Result<(), InputError> {
        if count <= MOST_ENTRIES {
            return Ok(());
        }
        let message = format!("`{}` has {count} entries, and the limit is {MOST_ENTRIES}", self.path);
        Err(self.error(message, "move them to a file or a script"))
    }

    /// A number that must lie within bounds.
    fn within(&self, value: f64, least: f64, most: f64) -> Result<f64, InputError> {
        if (least..=most).contains(&value) {
            return Ok(value);
        }
        Err(self.error(format!("`{}` cannot be {value}", self.path), format!("give a value from {least} to {most}")))
    }
}

/// The values that the first pass over the templates leaves alone: they are done already, or differ for each node.
fn is_filled_apart(path: &[Step]) -> bool {
    match path {
        [Step::Key(table)] => table == "vars" || table == "analysis",
        [Step::Key(table), Step::Index(_), Step::Key(key)] => {
            table == "nodes" && ["run", "position", "start"].contains(&key.as_str())
        }
        _ => false,
    }
}

pub(crate) fn plan(source: &Source) -> Result<Plan, InputError> {
    let root = Place { file: &source.file, path: KeyPath::default(), work: &Work::default() };
    let mut document = source.file.value();
    let Settings { seed, duration, time_scale, folder, vars, scope } =
        Settings::read(&root, &document, &source.folder)?;
    let templates = Scope::new(&scope);
    root.fill(&mut document, &templates, is_filled_apart)?;
    let scenario: tables::Scenario = root.parse(document)?;

    let mut notes = Vec::new();
    let (radio, range) = radio::plan(&root.key("radio"), &scenario.radio, &mut notes)?;
    let mut plan = Plan {
        name: scenario.name.clone().unwrap_or_else(|| source.name.clone()),
        description: scenario.description.clone().unwrap_or_default(),
        seed,
        duration,
        time_scale,
        area: scenario.area,
        routing: match scenario.routing {
            tables::Routing::LeastHop => Routing::LeastHop,
            tables::Routing::CutThrough => Routing::CutThrough,
            tables::Routing::None => Routing::None,
        },
        offload: scenario.offload,
        radio,
        nodes: Vec::new(),
        names: Names::default(),
        links: Vec::new(),
        vars,
        metrics: Vec::new(),
        expect: Vec::new(),
        tolerance: scenario.tolerance.map_or(DEFAULT_TOLERANCE, |tolerance| tolerance.0),
        log_limit: scenario.log_limit.map_or(DEFAULT_LOG_LIMIT, |limit| limit.0),
        files: Vec::new(),
        trace_summaries: Vec::new(),
        notes,
        resolved: String::new(),
        scope,
        field: area::choose(&scenario, range),
        templates,
        analyses: Vec::new(),
        contacts: Vec::new(),
        faults: Vec::new(),
    };
    nodes::plan(&root.key("nodes"), &scenario.nodes, range, &folder, &mut plan)?;
    links::plan(&root.key("links"), &scenario.links, &mut plan)?;
    faults::plan(&root, &scenario, &mut plan)?;
    crowding::check(&root.key(if scenario.area.is_some() { "area" } else { "nodes" }), &plan)?;
    results::plan(&root, &scenario, &mut plan)?;
    plan.resolved = source.resolved(&plan)?;
    Ok(plan)
}
