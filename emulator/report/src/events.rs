//! The table of faults and exits, and what else the page needs of the events.

use std::collections::BTreeMap;

use hoptap_chart::{clock, number};
use hoptap_page::{Cell, Table};
use hoptap_record::{CheckResult, CheckStatus, Description, Event, EventKind};

/// Each kind has a share of its own, so that thousands of sleeps cannot crowd out the one crash.
const ROWS_PER_KIND: usize = 250;

#[derive(Default)]
pub(crate) struct EventTable {
    rows: Vec<Vec<Cell>>,
    counts: BTreeMap<&'static str, usize>,
    /// The times and names of the listed faults that deserve a mark on the replay's slider.
    pub marks: Vec<(f64, String)>,
    /// The first failure of each command, by its node and its script.
    pub failed_exits: BTreeMap<(String, String), (f64, Description)>,
    /// The steps as far as the events tell, for a run that has no summary.
    pub steps: Vec<CheckResult>,
    /// When the log has each step end, by `step NAME`. That is a moment later than in the summary.
    pub step_ends: BTreeMap<String, f64>,
}

impl EventTable {
    pub fn note(&mut self, event: &Event) {
        match &event.what {
            EventKind::LinkUp { .. } | EventKind::LinkDown { .. } => {}
            EventKind::Start { .. } | EventKind::Ready { .. } | EventKind::End => {}
            EventKind::StepStart { name } => self.steps.push(CheckResult {
                name: name.clone(),
                start: Some(event.t),
                detail: "had not ended".into(),
                ..CheckResult::default()
            }),
            EventKind::StepEnd { name, passed } => {
                self.step_ends.insert(format!("step {name}"), event.t);
                if let Some(step) = self.steps.last_mut() {
                    step.status = if *passed { CheckStatus::Passed } else { CheckStatus::Failed };
                    (step.seconds, step.detail) = (step.start.map(|start| event.t - start), String::new());
                }
            }
            _ => Description::of(event).into_iter().for_each(|words| self.list(event, &words)),
        }
    }

    fn list(&mut self, event: &Event, words: &Description) {
        let (t, kind) = (event.t, if words.failed { "failure" } else { words.kind });
        if let (EventKind::Exit { node, command, .. }, true) = (&event.what, words.failed) {
            self.failed_exits.entry((node.clone(), command.clone())).or_insert_with(|| (t, words.clone()));
        }
        let count = self.counts.entry(kind).or_default();
        *count += 1;
        if *count > ROWS_PER_KIND {
            return;
        }
        if !matches!(words.kind, "exit" | "sleep" | "wake") {
            self.marks.push((t, format!("{kind} {}", words.who).chars().take(60).collect()));
        }
        let text = if words.by_ctl { format!("{kind} (by ctl)") } else { kind.into() };
        self.rows.push(vec![
            Cell::Button { text: clock(t), action: "time", value: t.to_string() },
            if matches!(kind, "crash" | "failure") { Cell::Bad { text } } else { Cell::Text { text } },
            Cell::text(&words.who),
            Cell::text(&words.detail),
        ]);
    }

    pub fn table(&self) -> Table {
        let counts: Vec<_> =
            self.counts.iter().map(|(kind, &count)| format!("{} {kind}", number(count as f64))).collect();
        let cut = self.counts.values().any(|&count| count > ROWS_PER_KIND);
        let note = format!("The first {ROWS_PER_KIND} of each kind are listed; events.jsonl has them all.");
        Table {
            title: counts.join(", "),
            columns: ["time", "event", "nodes", "detail"].map(String::from).into(),
            rows: self.rows.clone(),
            note: if cut { note } else { String::new() },
        }
    }
}
