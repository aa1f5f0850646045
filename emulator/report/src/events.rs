//! Faults and the exits of commands, in words.

use std::collections::BTreeMap;

use hoptap_chart::{clock, number};
use hoptap_page::{Cell, Table, show};
use hoptap_record::{Event, EventKind};

/// Each kind has a share of its own, so that thousands of sleeps cannot crowd out the one crash.
const ROWS_PER_KIND: usize = 250;

#[derive(Default)]
pub(crate) struct EventTable {
    rows: Vec<Vec<Cell>>,
    counts: BTreeMap<&'static str, usize>,
    /// The times and names of the listed events that deserve a mark on the replay's slider.
    pub marks: Vec<(f64, String)>,
}

impl EventTable {
    pub fn note(&mut self, event: &Event) {
        let Some((kind, who, detail)) = describe(&event.what) else { return };
        let count = self.counts.entry(kind).or_default();
        *count += 1;
        if *count > ROWS_PER_KIND {
            return;
        }
        if !matches!(kind, "exit" | "sleep" | "wake") {
            self.marks.push((event.t, format!("{kind} {who}").chars().take(60).collect()));
        }
        let text = if event.ctl { format!("{kind} (by ctl)") } else { kind.into() };
        self.rows.push(vec![
            Cell::Button { text: clock(event.t), action: "time", value: event.t.to_string() },
            if matches!(kind, "crash" | "failure") { Cell::Bad { text } } else { Cell::Text { text } },
            Cell::text(&who),
            Cell::text(&detail),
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

/// The kind of an event, the nodes that it concerns, and the rest.
fn describe(what: &EventKind) -> Option<(&'static str, String, String)> {
    let plain = |kind, who: &str| (kind, who.to_owned(), String::new());
    Some(match what {
        EventKind::Crash { node } => plain("crash", node),
        EventKind::Restart { node } => plain("restart", node),
        EventKind::Pause { node } => plain("pause", node),
        EventKind::Resume { node } => plain("resume", node),
        EventKind::Sleep { node } => plain("sleep", node),
        EventKind::Wake { node } => plain("wake", node),
        EventKind::Partition { sides } => {
            plain("partition", &sides.iter().map(|side| side.join(", ")).collect::<Vec<_>>().join(" | "))
        }
        EventKind::Cut { from, to } => plain("cut", &format!("{from} → {to}")),
        EventKind::Heal { nodes } if nodes.is_empty() => plain("heal", "all"),
        EventKind::Heal { nodes } => plain("heal", &nodes.join(", ")),
        EventKind::Move { node, to, speed } => {
            let pace = speed.map_or(String::new(), |speed| format!(" at {} m/s", number(speed)));
            ("move", node.clone(), format!("to ({}){pace}", to.map(number).join(", ")))
        }
        EventKind::Link { from, to, settings } => {
            let settings: Vec<_> = settings.iter().map(|(key, value)| format!("{key} = {}", show(value))).collect();
            let detail = if settings.is_empty() { "as in the scenario".into() } else { settings.join(", ") };
            ("link", format!("{from} → {to}"), detail)
        }
        EventKind::Exit { node, command, status, signal, .. } => match (status, signal) {
            (Some(0), _) => ("exit", node.clone(), format!("status 0: {command}")),
            (Some(status), _) => ("failure", node.clone(), format!("status {status}: {command}")),
            (None, Some(signal)) => ("exit", node.clone(), format!("signal {signal}: {command}")),
            (None, None) => ("exit", node.clone(), command.clone()),
        },
        _ => return None,
    })
}
