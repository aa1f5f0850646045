//! Expectations: which points each is judged at, and which other point it sees from there.

use std::collections::HashMap;

use hoptap_input::{InputError, KeyPath};
use serde_json::{Map, Value};

use super::file::{ExpectEntry, Settings};
use super::grid;
use super::select::Checker;
use super::values::{canonical, plain};

pub(crate) struct Expectation {
    pub name: String,
    pub that: String,
    /// What the expression calls the second point of a case.
    pub partner: &'static str,
    pub cases: Vec<Case>,
}

/// A point, and the one that it is compared with.
type Case = (usize, Option<usize>);

impl Checker<'_> {
    pub fn expectations(&self, written: &[Value]) -> Result<Vec<Expectation>, InputError> {
        let each = written.iter().enumerate().map(|(i, value)| {
            let at = KeyPath::of("expect").index(i);
            let entry = match value {
                Value::String(that) => ExpectEntry { that: that.clone(), ..ExpectEntry::default() },
                table => self.toml.deserialize(&at, table.clone())?,
            };
            self.expectation(&at, entry)
        });
        each.collect()
    }

    fn expectation(&self, at: &KeyPath, entry: ExpectEntry) -> Result<Expectation, InputError> {
        self.expression(&at.key("that"), &entry.that)?;
        let points = self.points(at, entry.grid.as_deref(), entry.r#where.as_deref())?;
        let (partner, cases) = match (&entry.against, &entry.along) {
            (None, None) => ("", points.into_iter().map(|point| (point, None)).collect()),
            (Some(changes), None) => ("other", self.against(&at.key("against"), changes, &points)?),
            (None, Some(key)) => ("previous", self.along(&at.key("along"), key, &points)?),
            (Some(_), Some(_)) => {
                let error = self.toml.error(&at.key("along"), "an expectation has `against` or `along`, not both");
                return Err(error.fix("make two expectations of it"));
            }
        };
        if cases.is_empty() {
            return Err(self.toml.error(at, "this compares no two points").fix("widen its `where`, or change its key"));
        }
        Ok(Expectation { name: entry.name.unwrap_or_else(|| entry.that.clone()), that: entry.that, partner, cases })
    }

    /// Pairs each point with the one that is the same but for `changes`.
    fn against(&self, at: &KeyPath, changes: &Settings, points: &[usize]) -> Result<Vec<Case>, InputError> {
        let all = &self.design.points;
        let changes = grid::settings(self.toml, at, changes).into_iter().flat_map(|one| one.split(&all[0].values));
        let changes: Map<_, _> = changes.map(|setting| (setting.key, setting.value)).collect();
        changes.keys().try_for_each(|key| self.key(&at.key(key), key))?;
        let places: HashMap<_, _> = all.iter().map(|point| point.signature(&self.design.keys)).zip(0..).collect();
        let mut cases = Vec::new();
        for &point in points {
            let mut wanted = all[point].values.clone();
            wanted.extend(changes.clone());
            let Some(&other) = places.get(&canonical(&wanted.values().cloned().collect())) else {
                let wanted: Vec<_> = wanted.iter().map(|(key, value)| format!("{key}={}", plain(value))).collect();
                let error =
                    self.toml.error(at, format!("the sweep has no point {} to compare with", wanted.join(", ")));
                return Err(error.fix("add that point, give more keys here, or narrow `where`"));
            };
            cases.extend((other != point).then_some((point, Some(other))));
        }
        Ok(cases)
    }

    /// Pairs each point with the one that is the same but for the next lower value of `key`.
    fn along(&self, at: &KeyPath, key: &String, points: &[usize]) -> Result<Vec<Case>, InputError> {
        self.key(at, key)?;
        let rest: Vec<_> = self.design.keys.iter().filter(|other| *other != key).cloned().collect();
        let mut cases = Vec::new();
        for group in Self::groups(self.design, points, &rest) {
            let values: Vec<_> = group.iter().map(|&point| self.design.points[point].values[key].clone()).collect();
            // Words have no order but the one in which they are listed.
            let sizes = super::values::sizes(&values).map_or_else(|| vec![0.0; values.len()], |(sizes, _)| sizes);
            let mut sorted: Vec<_> = sizes.into_iter().zip(group).collect();
            sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
            cases.extend(sorted.windows(2).map(|pair| (pair[1].1, Some(pair[0].1))));
        }
        Ok(cases)
    }
}
