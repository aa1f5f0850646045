//! `[analysis]`, `[metrics]` and `expect`. What can be known before the run is checked before it.

use std::path::Path;

use hoptap_input::InputError;
use hoptap_record::Measured;
use serde_json::{Map, Value};

use super::Place;
use super::settings::check_identifier;
use crate::plan::run_dir_scope;
use crate::{Plan, expression, tables};

pub(super) fn plan(root: &Place, scenario: &tables::Scenario, plan: &mut Plan) -> Result<(), InputError> {
    let counts = [
        ("analysis", scenario.analysis.len()),
        ("metrics", scenario.metrics.len()),
        ("expect", scenario.expect.items().len()),
    ];
    counts.into_iter().try_for_each(|(key, count)| root.key(key).check_entries(count))?;
    let mut known = Measured::default().into_metrics();
    let templates = plan.templates.or(&run_dir_scope(Path::new("/run/folder")));
    for (name, command) in &scenario.analysis {
        let place = root.key("analysis").key(name);
        let command: String = place.parse(command.clone())?;
        place.blame(templates.command(&command, place.work))?;
        declare(&place, name, &mut known, plan)?;
        plan.analyses.push((name.clone(), command));
    }
    for (name, formula) in &scenario.metrics {
        let place = root.key("metrics").key(name);
        let formula: String = place.parse(formula.clone())?;
        check(&place, &formula, &known, plan)?;
        declare(&place, name, &mut known, plan)?;
        plan.metrics.push((name.clone(), formula));
    }
    for (at, expectation) in scenario.expect.items().iter().enumerate() {
        check(&root.key("expect").index(at), expectation, &known, plan)?;
        plan.expect.push(expectation.clone());
    }
    Ok(())
}

fn declare(place: &Place, name: &str, known: &mut Map<String, Value>, plan: &Plan) -> Result<(), InputError> {
    check_identifier(place, name)?;
    if plan.vars.contains_key(name) || known.insert(name.to_owned(), Value::Null).is_some() {
        return Err(place.error(format!("`{name}` is the name of a variable or of other metrics"), "choose another"));
    }
    Ok(())
}

fn check(place: &Place, formula: &str, known: &Map<String, Value>, plan: &Plan) -> Result<(), InputError> {
    let example = "write it like `net.dropped.loss / net.transmissions < 0.1`";
    let names =
        expression::names(formula).map_err(|error| place.error(format!("this is no expression: {error}"), example))?;
    // What an analysis prints, and which ports are used, only the run can tell.
    let is_open = |name: &String| {
        let first = name.split('.').next().unwrap_or_default();
        plan.analyses.iter().any(|(analysis, _)| analysis == first) || name.starts_with("net.transmissions_by_port")
    };
    let is_known = |name: &String| [known, &plan.scope].iter().any(|scope| expression::look_up(scope, name).is_some());
    let Some(name) = names.into_iter().find(|name| !is_open(name) && !is_known(name)) else { return Ok(()) };
    let scope = plan.scope.clone().into_iter().chain(known.clone()).collect();
    let unknown = expression::unknown(&[name], &scope).unwrap_or_default();
    Err(place.error(unknown, "expressions read variables, analyses and the metrics above them"))
}
