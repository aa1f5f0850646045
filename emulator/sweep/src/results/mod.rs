//! What the finished runs add up to. `estimate` has the statistics, `verdicts` judges and `drawing` plots; `tables`,
//! `junit`, `page` and `terminal` each write one kind of output.

mod drawing;
mod estimate;
mod junit;
mod page;
mod tables;
mod terminal;
mod verdicts;

#[cfg(test)]
mod tests;

use std::collections::HashSet;

use hoptap_page::{Check, headline_metrics};
use hoptap_record::{Summary, flatten};
use hoptap_scenario::expression;
use serde_json::{Map, Value};

use self::drawing::Drawing;
use self::estimate::Estimate;
pub(crate) use self::terminal::print_forecast;
use crate::design::values::insert_dotted;
use crate::design::{Design, Plot, Run};
use crate::error::SweepError;
use crate::folder::SweepFolder;

/// How many metrics are shown and plotted when the file chooses none.
const DEFAULT_METRICS: usize = 12;

pub(crate) struct Results<'a> {
    design: &'a Design,
    /// The runs of each point.
    runs: Vec<Vec<Measured>>,
    missing: Vec<Run>,
    /// Every metric that some run has.
    metrics: Vec<String>,
    /// The expressions that the tables for people show.
    shown: Vec<String>,
    drawings: Vec<Drawing>,
    /// One for each expectation, once no run is missing.
    verdicts: Vec<Check>,
}

struct Measured {
    run: Run,
    attempts: u32,
    summary: Summary,
    /// Its metrics by their dotted names.
    flat: Map<String, Value>,
}

impl<'a> Results<'a> {
    pub fn collect(design: &'a Design, folder: &SweepFolder) -> Self {
        Self::of(design, |run| folder.finished(design, run).map(|(stamp, summary)| (stamp.attempts, summary)))
    }

    /// `find` gives a run's attempts and summary.
    fn of(design: &'a Design, find: impl Fn(Run) -> Option<(u32, Summary)>) -> Self {
        let mut results = Self {
            design,
            runs: design.points.iter().map(|_| Vec::new()).collect(),
            missing: Vec::new(),
            metrics: Vec::new(),
            shown: Vec::new(),
            drawings: Vec::new(),
            verdicts: Vec::new(),
        };
        let mut seen = HashSet::new();
        for run in design.runs(None) {
            let Some((attempts, summary)) = find(run) else {
                results.missing.push(run);
                continue;
            };
            let flat: Map<_, _> =
                flatten(&summary.metrics).into_iter().map(|(name, value)| (name, value.clone())).collect();
            results.metrics.extend(flat.keys().filter(|&name| seen.insert(name.clone())).cloned());
            let summary = Summary { nodes: Vec::new(), figures: Default::default(), ..summary };
            results.runs[run.point].push(Measured { run, attempts, summary, flat });
        }
        results.shown = results.choose_metrics();
        results.drawings = results.plots().iter().map(|plot| results.draw(plot)).collect();
        if results.missing.is_empty() {
            results.verdicts = design.expectations.iter().map(|expectation| results.judge(expectation)).collect();
        }
        results
    }

    fn choose_metrics(&self) -> Vec<String> {
        if !self.design.metrics.is_empty() {
            return self.design.metrics.clone();
        }
        let mut names: Vec<_> = self.design.plots.iter().flat_map(|plot| &plot.ys).map(|(_, y)| y.as_str()).collect();
        if names.is_empty() {
            let known = |name| self.all().find_map(|one| one.flat.get(name).filter(|value| !value.is_null()));
            names = headline_metrics(self.metrics.iter().filter_map(|name| Some((name.as_str(), known(name)?))));
            // One that is the same in every run says nothing about the axes.
            names.sort_by_key(|&name| self.all().map(|one| one.flat.get(name)).collect::<HashSet<_>>().len() < 2);
        }
        let mut seen = HashSet::new();
        names.into_iter().filter(|name| seen.insert(*name)).take(DEFAULT_METRICS).map(String::from).collect()
    }

    fn plots(&self) -> Vec<Plot> {
        let Design { plots, grids, .. } = self.design;
        let of_grid = |grid| self.shown.iter().filter_map(move |metric| Plot::by_default(self.design, grid, metric));
        if plots.is_empty() { grids.iter().flat_map(of_grid).collect() } else { plots.clone() }
    }

    fn all(&self) -> impl Iterator<Item = &Measured> {
        self.runs.iter().flatten()
    }

    /// A key, a metric or an expression of them, in one run.
    fn value(&self, one: &Measured, expression: &str) -> Result<Value, String> {
        let point = &self.design.points[one.run.point];
        if let Some(value) = point.values.get(expression).or(one.flat.get(expression)) {
            return Ok(value.clone());
        }
        let mut scope = point.scope.clone();
        one.flat.iter().for_each(|(name, value)| insert_dotted(&mut scope, name, value.clone()));
        expression::evaluate(expression, &scope)
    }

    /// The mean over those runs of a point in which the expression is a number. True counts as 1.
    fn estimate(&self, point: usize, expression: &str) -> Option<Estimate> {
        let values = self.runs[point].iter().filter_map(|one| self.value(one, expression).ok());
        let numbers = values.filter_map(|value| value.as_f64().or(value.as_bool().map(f64::from)));
        Estimate::of(&numbers.collect::<Vec<_>>())
    }

    /// Whether the runs in `share` were all made and passed, and no expectation failed.
    pub fn passed(&self, share: &[Run]) -> bool {
        let passed: HashSet<_> = self.all().filter(|one| one.summary.passed).map(|one| one.run).collect();
        share.iter().all(|run| passed.contains(run)) && self.verdicts.iter().all(|verdict| verdict.passed)
    }

    pub fn write(&self, folder: &SweepFolder) -> Result<(), SweepError> {
        folder.write("results.csv", &self.runs_csv())?;
        folder.write("means.csv", &self.means_csv())?;
        for drawing in &self.drawings {
            folder.write(&format!("plots/{}.svg", drawing.name), drawing.svg().as_bytes())?;
            folder.write(&format!("plots/{}.csv", drawing.name), &tables::csv(&drawing.rows))?;
        }
        folder.write("junit.xml", self.junit().as_bytes())?;
        folder.write("report.html", self.page().as_bytes())
    }
}

impl Measured {
    /// Why the run failed, in one line.
    fn failure_reasons(&self) -> String {
        let expectations = self.summary.expectations.iter().filter(|verdict| !verdict.passed).map(Check::from);
        let expectations = expectations.map(|check| format!("{} does not hold ({})", check.what, check.found));
        let failures = self.summary.failures.iter().map(|one| one.headline());
        failures.chain(expectations).collect::<Vec<_>>().join("; ")
    }
}
