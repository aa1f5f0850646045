//! What plots and expectations share: checking their keys and expressions, and choosing their points.

use hoptap_input::{InputError, KeyPath, TomlFile, nearest, quoted};
use hoptap_scenario::expression;
use serde_json::Value;

use super::Design;

pub(super) struct Checker<'a> {
    pub toml: &'a TomlFile,
    pub design: &'a Design,
}

impl Checker<'_> {
    pub fn expression(&self, at: &KeyPath, text: &str) -> Result<(), InputError> {
        if self.design.keys.iter().any(|key| key == text) {
            return Ok(());
        }
        expression::check(text).map_err(|reason| self.toml.error(at, reason))
    }

    /// Checks that the sweep varies `key`.
    pub fn key(&self, at: &KeyPath, key: &str) -> Result<(), InputError> {
        let known = self.design.keys.iter().map(String::as_str);
        self.position(at, key, "key that this sweep varies", &known.collect::<Vec<_>>()).map(drop)
    }

    /// The points of the named grid, or of all, for which the entry's `where` is true.
    pub fn points(&self, at: &KeyPath, grid: Option<&str>, filter: Option<&str>) -> Result<Vec<usize>, InputError> {
        let Design { grids, points, .. } = self.design;
        let names: Vec<_> = grids.iter().map(|grid| grid.name.as_str()).collect();
        let all = match grid {
            Some(name) => grids[self.position(&at.key("grid"), name, "grid of this sweep", &names)?].points.clone(),
            None => (0..points.len()).collect(),
        };
        self.filter(at, all, filter)
    }

    pub fn filter(&self, at: &KeyPath, all: Vec<usize>, filter: Option<&str>) -> Result<Vec<usize>, InputError> {
        const FIX: &str = "write a condition on variables and axes, such as \"p < 1\"; it cannot see metrics";
        let Some(filter) = filter else { return Ok(all) };
        let error = |reason: String| self.toml.error(&at.key("where"), reason).fix(FIX);
        let mut chosen = Vec::new();
        for point in all {
            match expression::evaluate(filter, &self.design.points[point].scope).map_err(error)? {
                Value::Bool(holds) => chosen.extend(holds.then_some(point)),
                other => return Err(error(format!("this gives {other}, not true or false"))),
            }
        }
        if chosen.is_empty() { Err(error("this is true of no point".into())) } else { Ok(chosen) }
    }

    /// Splits `points` into groups that agree in all of `keys`, in the order of their first members.
    pub fn groups(design: &Design, points: &[usize], keys: &[String]) -> Vec<Vec<usize>> {
        let mut places = std::collections::HashMap::new();
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for &point in points {
            let place = *places.entry(design.points[point].signature(keys)).or_insert(groups.len());
            groups.resize(groups.len().max(place + 1), Vec::new());
            groups[place].push(point);
        }
        groups
    }

    fn position(&self, at: &KeyPath, name: &str, kind: &str, known: &[&str]) -> Result<usize, InputError> {
        known.iter().position(|one| *one == name).ok_or_else(|| {
            let fix = match nearest(name, known.iter().copied()) {
                Some(near) => format!("did you mean `{near}`?"),
                None if known.concat().is_empty() => "there is none; remove it".into(),
                None => format!("choose among {}", known.join(", ")),
            };
            self.toml.error(at, format!("{} is not a {kind}", quoted(name))).fix(fix)
        })
    }
}
