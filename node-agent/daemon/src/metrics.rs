//! Counts of what the agent has done, in Prometheus's text format. They are taken from its records.

use std::collections::{BTreeMap, HashMap};
use std::fmt::{Display, Write};

use node_agent_history::{Event, Record};
use node_agent_protocol::Gauges;

/// The upper bounds of the histograms' buckets, in seconds.
const BUCKETS: [f64; 9] = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0, 60.0, f64::INFINITY];

#[derive(Default)]
struct Histogram {
    counts: [u64; BUCKETS.len()],
    sum: f64,
}

impl Histogram {
    fn observe(&mut self, seconds: f64) {
        self.counts.iter_mut().zip(BUCKETS).for_each(|(count, bound)| *count += u64::from(seconds <= bound));
        self.sum += seconds;
    }

    fn samples(&self) -> impl Iterator<Item = (String, f64)> {
        let bound = |bound: f64| if bound.is_finite() { bound.to_string() } else { "+Inf".into() };
        let buckets = BUCKETS
            .into_iter()
            .zip(self.counts)
            .map(move |(le, n)| (format!("_bucket{{le=\"{}\"}}", bound(le)), n as f64));
        buckets.chain([("_sum".into(), self.sum), ("_count".into(), self.counts[BUCKETS.len() - 1] as f64)])
    }
}

/// By a label's value, which is always one of the program's own words.
type Counts = BTreeMap<String, u64>;

#[derive(Default)]
pub(crate) struct Metrics {
    /// When each read that waits was asked for.
    open: HashMap<u64, f64>,
    reads: Counts,
    pub refused_writes: Counts,
    messages: Counts,
    bytes: Counts,
    rejected: Counts,
    read_delay: Histogram,
    write_delay: Histogram,
}

pub(crate) fn add(counts: &mut Counts, label: &str, more: u64) {
    match counts.get_mut(label) {
        Some(count) => *count += more,
        None => drop(counts.insert(label.into(), more)),
    }
}

impl Metrics {
    pub fn observe(&mut self, Record { t, event, .. }: &Record) {
        match event {
            Event::Query { id, .. } => drop(self.open.insert(*id, *t)),
            Event::Answer { id, hit, .. } => {
                add(&mut self.reads, if *hit { "hit" } else { "miss" }, 1);
                self.read_delay.observe(self.open.remove(id).map_or(0.0, |asked| t - asked));
            }
            Event::Fail { id, reason } => {
                self.open.remove(id);
                add(&mut self.reads, reason, 1);
            }
            Event::Update { asked, .. } => self.write_delay.observe(t - asked),
            Event::Sent { message, bytes } => {
                add(&mut self.messages, message, 1);
                add(&mut self.bytes, message, *bytes);
            }
            Event::Rejected { counts } => counts.iter().for_each(|(reason, n)| add(&mut self.rejected, reason, *n)),
            Event::Start { .. } => ["hit", "miss"].into_iter().for_each(|result| add(&mut self.reads, result, 0)),
            Event::Holds { .. } | Event::Stop => {}
        }
    }

    pub fn render(&self, gauges: Gauges, is_healthy: bool, is_history_paused: bool) -> String {
        let mut text = String::new();
        for (name, label, counts, help) in [
            ("reads_total", "result", &self.reads, "Reads, as hits, misses, or by why they failed."),
            ("refused_writes_total", "reason", &self.refused_writes, "Writes that changed nothing."),
            ("sent_messages_total", "type", &self.messages, "Messages sent."),
            ("sent_bytes_total", "type", &self.bytes, "UDP payload sent."),
            ("rejected_datagrams_total", "reason", &self.rejected, "Datagrams dropped, as of up to 10 s ago."),
        ] {
            let samples = counts.iter().map(|(value, count)| (format!("{{{label}=\"{value}\"}}"), count));
            family(&mut text, name, "counter", help, samples);
        }
        family(&mut text, "read_seconds", "histogram", "How long answered reads took.", self.read_delay.samples());
        family(
            &mut text,
            "write_seconds",
            "histogram",
            "How long writes waited for caches.",
            self.write_delay.samples(),
        );
        for (name, value, help) in [
            ("items", gauges.items, "A source's items, or a cache's copies."),
            ("lease_holders", gauges.holders, "Caches that were lately granted a lease."),
            ("waiting_reads", self.open.len(), "Reads that wait for validation."),
            ("waiting_writes", gauges.waiting_writes, "Writes that wait for caches."),
            ("healthy", is_healthy.into(), "1 if /health answers 200."),
            ("history_paused", is_history_paused.into(), "1 while the history cannot be written."),
        ] {
            family(&mut text, name, "gauge", help, [(String::new(), value)]);
        }
        text
    }
}

fn family<V: Display>(
    text: &mut String,
    name: &str,
    kind: &str,
    help: &str,
    samples: impl IntoIterator<Item = (String, V)>,
) {
    let _ = writeln!(text, "# HELP node_agent_{name} {help}\n# TYPE node_agent_{name} {kind}");
    for (suffix, value) in samples {
        let _ = writeln!(text, "node_agent_{name}{suffix} {value}");
    }
}
