//! After the last frame: the analyses, the derived metrics, the verdicts and the summary.

mod analysis;
mod junit;
mod warnings;

use hoptap_record::{Ending, Summary, write_atomically};
use hoptap_scenario::{Plan, expression};
use serde_json::Value;

pub(crate) use self::analysis::Analyst;
pub use self::warnings::partition_warning;
use crate::RunError;
use crate::error::Writing;
use crate::supervisor::Outcome;

pub(crate) async fn conclude(
    plan: &Plan,
    outcome: Outcome,
    frame_loop: &str,
    mut analyst: Analyst<'_>,
) -> Result<Summary, RunError> {
    let (duration, folder) = (outcome.duration.seconds(), analyst.folder);
    let real_seconds = duration / plan.time_scale;
    let behind = warnings::fell_behind(&outcome.measured, plan.tolerance / plan.time_scale, real_seconds);
    let cut_short = plan.duration.filter(|_| outcome.ended == Ending::Interrupted);
    let cut_short = cut_short.map(|whole| format!("The run was interrupted after {duration:.1} s of {whole} s."));
    let partitioned = partition_warning(outcome.measured.topology.connected);
    let mut summary = Summary {
        version: hoptap_record::VERSION,
        scenario: plan.name.clone(),
        description: plan.description.clone(),
        seed: plan.seed,
        time_scale: plan.time_scale,
        vars: plan.vars.clone(),
        duration,
        real_seconds,
        ended: outcome.ended,
        fell_behind: behind.is_some(),
        frame_loop: frame_loop.into(),
        metrics: outcome.measured.into_metrics(),
        failures: outcome.failures,
        warnings: [behind, cut_short, partitioned].into_iter().flatten().chain(outcome.warnings).collect(),
        nodes: outcome.nodes,
        ..Summary::default()
    };
    for (name, command) in plan.analyses(folder.path())? {
        let analysed = analyst.analyse(&name, &command, &outcome.environment).await?;
        summary.failures.extend(analysed.failure);
        summary.figures.extend(analysed.figures.map(|figures| (name.clone(), figures)));
        summary.metrics.extend(analysed.metrics.map(|metrics| (name, metrics)));
    }
    judge(plan, &mut summary);

    write_atomically(&folder.junit(), junit::render(&summary).as_bytes()).writing(folder.junit())?;
    let text = serde_json::to_string_pretty(&summary).expect("a summary has only text keys") + "\n";
    write_atomically(&folder.summary(), text.as_bytes()).writing(folder.summary())?;
    Ok(summary)
}

fn judge(plan: &Plan, summary: &mut Summary) {
    let mut scope = plan.scope.clone();
    scope.extend(summary.metrics.clone());
    for (name, formula) in &plan.metrics {
        let value = expression::evaluate(formula, &scope).unwrap_or_else(|error| {
            summary.warnings.push(format!("The metric {name} has no value: {error}."));
            Value::Null
        });
        scope.insert(name.clone(), value.clone());
        summary.metrics.insert(name.clone(), value);
    }
    summary.expectations = plan.expect.iter().map(|expectation| expression::judge(expectation, &scope)).collect();
    summary.passed = summary.failures.is_empty() && summary.expectations.iter().all(|verdict| verdict.passed);
}
