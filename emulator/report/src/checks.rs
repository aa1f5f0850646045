//! What was checked and what failed: failures, services and steps, as rows and as marks on the time line.

use hoptap_chart::{clock, number};
use hoptap_page::Check;
use hoptap_record::{CheckResult, CheckStatus, Failure, Summary, printable};
use serde::Serialize;

use crate::history::History;

const FAILURES: usize = 20;
/// Services and steps. One that failed is always listed.
const ROWS: usize = 500;
const FAILED_EXITS: usize = 250;
const SCRIPT_CHARACTERS: usize = 4000;

#[derive(Default, Serialize)]
pub(crate) struct Checks {
    failures: Vec<FailureRow>,
    failures_note: String,
    expectations: Vec<Check>,
    rows: Vec<Row>,
    rows_note: String,
    #[serde(skip)]
    pub spans: Vec<Span>,
    /// The times and nodes of the run's failures, or else of commands that failed without failing it.
    #[serde(skip)]
    pub moments: Vec<(f64, String)>,
}

#[derive(Serialize)]
struct FailureRow {
    headline: String,
    log: String,
    script: String,
    at: Option<Moment>,
}

#[derive(Serialize)]
struct Moment {
    t: f64,
    text: String,
}

#[derive(Serialize)]
struct Row {
    tone: &'static str,
    word: &'static str,
    name: String,
    at: Option<Moment>,
    took: String,
    detail: String,
}

/// A stretch of the time line: a service until it was ready, a step, or the instant of a failure.
#[derive(Serialize)]
pub(crate) struct Span {
    from: f64,
    to: f64,
    title: String,
    tone: &'static str,
}

impl Moment {
    fn at(t: f64) -> Self {
        Self { t, text: to_the_millisecond(t) }
    }
}

impl Checks {
    pub fn of(summary: Option<&Summary>, history: &History) -> Self {
        let unfinished = Summary { steps: history.events.steps.clone(), ..Summary::default() };
        let summary = summary.unwrap_or(&unfinished);
        let mut checks =
            Self { expectations: summary.expectations.iter().map(Check::from).collect(), ..Self::default() };
        for failure in &summary.failures {
            let t = time_of(failure, history);
            checks.moments.extend(t.map(|t| (t, failure.name.clone())));
            if checks.failures.len() < FAILURES {
                checks.failures.push(failure_row(failure, t));
            }
        }
        if let Some(more @ 1..) = summary.failures.len().checked_sub(FAILURES) {
            checks.failures_note = format!("summary.json has {} more.", number(more as f64));
        }
        let kinds = [("service", &summary.services), ("step", &summary.steps)];
        for (kind, result) in kinds.iter().flat_map(|(kind, results)| results.iter().map(move |one| (kind, one))) {
            if checks.rows.len() < ROWS || result.status == CheckStatus::Failed {
                checks.add(format!("{kind} {}", result.name), result, summary, history);
            } else {
                checks.rows_note =
                    format!("These are the first {ROWS} and any that failed; summary.json has them all.");
            }
        }
        let mut exits: Vec<_> = history.events.failed_exits.values().collect();
        exits.sort_by(|a, b| a.0.total_cmp(&b.0));
        if checks.moments.is_empty() {
            checks.moments.extend(exits.iter().map(|(t, exit)| (*t, exit.who.clone())));
        }
        for (t, exit) in exits.into_iter().take(FAILED_EXITS) {
            checks.spans.push(Span { from: *t, to: *t, title: format!("{}: {}", exit.who, exit.text()), tone: "bad" });
        }
        checks
    }

    /// When the first failure came about, which is where the replay opens.
    pub fn first_failure(&self) -> Option<f64> {
        self.failures.iter().find_map(|failure| Some(failure.at.as_ref()?.t))
    }

    fn add(&mut self, name: String, result: &CheckResult, summary: &Summary, history: &History) {
        let failure = summary.failures.iter().find(|failure| failure.case.as_ref() == Some(&name));
        // The summary gives no start for a step that was cut short.
        let begun = history.events.steps.last().filter(|step| name.strip_prefix("step ") == Some(&step.name));
        let start = result.start.or_else(|| begun?.start);
        let (word, tone) = match result.status {
            CheckStatus::Passed if failure.is_none() => ("✓ passed", "good"),
            CheckStatus::Skipped if failure.is_none() && start.is_some() => ("– unfinished", "skipped"),
            CheckStatus::Skipped if failure.is_none() => ("– skipped", "skipped"),
            _ => ("✗ failed", "bad"),
        };
        let end = (failure.and_then(|failure| time_of(failure, history)))
            .or_else(|| history.events.step_ends.get(&name).copied())
            .or_else(|| Some(result.start? + result.seconds?))
            .map_or(history.end, |end| end.min(history.end));
        if let Some(from) = start {
            self.spans.push(Span { from, to: end.max(from), title: format!("{name} {word}"), tone });
        }
        self.rows.push(Row {
            tone,
            word,
            name,
            at: start.map(Moment::at),
            took: result.seconds.map(to_the_millisecond).unwrap_or_default(),
            detail: failure.map_or(&result.detail, |failure| &failure.reason).chars().take(300).collect(),
        });
    }
}

/// A step or a service that fails ends the run. Events and analyses fail at no time that the replay has.
fn time_of(failure: &Failure, history: &History) -> Option<f64> {
    let exit = history.events.failed_exits.get(&(failure.name.clone(), failure.command.clone())).map(|(t, _)| *t);
    let is_node = || history.header.nodes.iter().any(|node| node.name == failure.name);
    match &failure.case {
        Some(case) => Some(history.events.step_ends.get(case).copied().unwrap_or(history.end)),
        None => exit.or_else(|| is_node().then_some(history.end)),
    }
}

fn failure_row(failure: &Failure, t: Option<f64>) -> FailureRow {
    let lines: Vec<_> = failure.log_tail.lines().map(|line| printable(line.into())).collect();
    FailureRow {
        headline: failure.headline(),
        log: lines.join("\n"),
        script: failure.command.trim().chars().take(SCRIPT_CHARACTERS).collect(),
        at: t.map(Moment::at),
    }
}

fn to_the_millisecond(seconds: f64) -> String {
    if seconds < 60.0 { format!("{seconds:.3} s") } else { clock(seconds) }
}
