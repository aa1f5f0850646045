//! `results.csv` and `means.csv`.

use serde_json::{Value, json};

use super::{Estimate, Results};
use crate::design::values::plain;

pub(super) const ESTIMATE_COLUMNS: [&str; 5] = ["runs", "mean", "sd", "ci95_low", "ci95_high"];

pub(super) fn estimate_cells(estimate: &Estimate) -> [Value; 5] {
    let [low, high] = estimate.interval().map_or([None; 2], |ends| ends.map(Some));
    [json!(estimate.runs), json!(estimate.mean), json!(estimate.deviation), json!(low), json!(high)]
}

impl Results<'_> {
    /// A row for each run.
    pub(super) fn runs_csv(&self) -> Vec<u8> {
        let names = |names: &[String]| names.iter().map(|name| json!(name)).collect();
        let of_the_run = ["run.passed", "run.attempts", "run.time_scale", "run.folder"].map(Value::from).into();
        let mut rows = vec![[names(&self.design.keys), vec![json!("seed")], names(&self.metrics), of_the_run].concat()];
        for one in self.all() {
            let mut row: Vec<_> = self.design.points[one.run.point].values.values().cloned().collect();
            row.push(json!(one.run.seed));
            row.extend(self.metrics.iter().map(|name| one.flat.get(name).cloned().unwrap_or_default()));
            row.extend([json!(one.summary.passed), json!(one.attempts), json!(one.summary.time_scale)]);
            row.push(json!(format!("runs/{}", self.design.name_of(one.run))));
            rows.push(row);
        }
        csv(&rows)
    }

    /// A row for each point and metric, since each metric has its own count of runs.
    pub(super) fn means_csv(&self) -> Vec<u8> {
        let headings = self.design.keys.iter().map(String::as_str).chain(["metric"]).chain(ESTIMATE_COLUMNS);
        let mut rows = vec![headings.map(Value::from).collect()];
        let derived = self.shown.iter().filter(|name| !self.metrics.contains(name));
        let names: Vec<_> = self.metrics.iter().chain(derived).collect();
        for (place, point) in self.design.points.iter().enumerate() {
            for &name in &names {
                let Some(estimate) = self.estimate(place, name) else { continue };
                rows.push(
                    point.values.values().cloned().chain([json!(name)]).chain(estimate_cells(&estimate)).collect(),
                );
            }
        }
        csv(&rows)
    }
}

pub(super) fn csv(rows: &[Vec<Value>]) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        writer.write_record(row.iter().map(cell)).expect("the rows are equally long, and go to memory");
    }
    writer.into_inner().expect("memory needs no flushing")
}

/// Text that a spreadsheet would take for a formula gets the apostrophe that marks it as text.
fn cell(value: &Value) -> String {
    match value {
        Value::String(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => format!("'{text}"),
        other => plain(other),
    }
}
