//! Series and tables for whoever draws the audit.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::figures::{Figures, PromiseVerdict, percentile, sorted};
use crate::history::{History, Read};

const MAX_POINTS: usize = 600;
const WORST_READS: usize = 10;

pub(crate) fn draw(history: &History, promises: &[PromiseVerdict]) -> Value {
    json!({
        "series": [staleness(history, promises), delay(history)],
        "tables": [promise_table(promises), node_table(history), worst_reads(history), message_table(history)],
    })
}

fn round(value: f64) -> f64 {
    (value * 1e3).round() / 1e3
}

fn staleness(history: &History, promises: &[PromiseVerdict]) -> Value {
    let line = |name: &str, stale: bool| {
        let reads = history.reads.iter().filter(|read| read.is_stale() == stale);
        let mut points: Vec<_> = reads.filter_map(|read| Some([read.asked, read.answer()?.staleness])).collect();
        points.retain(|[_, staleness]| staleness.is_finite());
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        // The stalest of each stretch stands for it, so that thinning hides no peak.
        let stretches = points.chunks(points.len().div_ceil(MAX_POINTS).max(1));
        let peaks = stretches.filter_map(|stretch| stretch.iter().max_by(|a, b| a[1].total_cmp(&b[1])));
        json!({ "name": name, "style": "points", "points": peaks.map(|point| point.map(round)).collect::<Vec<_>>() })
    };
    let mut deltas = sorted(promises.iter().map(|kept| kept.promise.delta));
    deltas.dedup();
    let marks: Vec<_> = deltas.iter().map(|delta| json!({ "label": format!("δ = {delta} s"), "y": delta })).collect();
    json!({
        "title": "Staleness of reads",
        "x_label": "time (s)",
        "y_label": "staleness (s)",
        "lines": [line("consistent", false), line("stale", true)],
        "marks": marks,
    })
}

fn delay(history: &History) -> Value {
    let delays = sorted(history.reads.iter().filter_map(|read| Some((read.answer()?.at - read.asked) * 1e3)));
    let shares = (0..=200).map(|step| f64::from(step) / 200.0);
    let points: Vec<_> = shares.filter_map(|share| Some([round(percentile(&delays, share)?), share])).collect();
    json!({
        "title": "Query delay",
        "x_label": "delay (ms)",
        "y_label": "share of answered queries",
        "lines": [{ "name": "answered within", "style": "line", "points": points }],
        "marks": [],
    })
}

fn table(title: &str, columns: &[&str], rows: impl Iterator<Item = Value>) -> Value {
    json!({ "title": title, "columns": columns, "rows": rows.collect::<Vec<_>>() })
}

fn promise_table(promises: &[PromiseVerdict]) -> Value {
    let rows = promises.iter().map(|PromiseVerdict { promise, verdict, figures }| {
        let [answered, actual] = [figures.answered_ratio, figures.actual_p].map(|ratio| ratio.map(round));
        json!([promise.delta, promise.p, verdict, actual, answered, figures.queries, figures.stale_reads])
    });
    table("Promises", &["δ (s)", "p", "verdict", "actual p", "answered", "queries", "stale"], rows)
}

fn node_table(history: &History) -> Value {
    let mut reads = BTreeMap::<_, Vec<&Read>>::new();
    history.reads.iter().for_each(|read| reads.entry(read.node).or_default().push(read));
    let mut nodes: Vec<_> = history.nodes.iter().collect();
    // cache2 before cache10.
    nodes.sort_by_key(|(name, _)| (name.trim_end_matches(|c: char| c.is_ascii_digit()), name.len()));
    let rows = nodes.into_iter().map(|(name, node)| {
        let f = Figures::of(reads.remove(name).unwrap_or_default());
        let [answered, hits, actual, delay] =
            [f.answered_ratio, f.hit_ratio, f.actual_p, f.query_delay_ms].map(|figure| figure.map(round));
        let (promise, sent) = (node.promise, node.sent);
        json!([
            name,
            node.scheme,
            promise.delta,
            promise.p,
            f.queries,
            answered,
            hits,
            actual,
            delay,
            sent.messages,
            sent.bytes
        ])
    });
    let columns =
        ["node", "scheme", "δ (s)", "p", "queries", "answered", "hits", "actual p", "delay (ms)", "messages", "bytes"];
    table("Agents", &columns, rows)
}

fn worst_reads(history: &History) -> Value {
    let stale = history.reads.iter().filter(|read| read.is_stale());
    let mut stale: Vec<_> = stale.filter_map(|read| Some((read, read.answer()?))).collect();
    stale.sort_by(|(_, a), (_, b)| b.staleness.total_cmp(&a.staleness));
    let rows = stale.into_iter().take(WORST_READS).map(|(read, answer)| {
        let staleness =
            if answer.staleness.is_finite() { json!(round(answer.staleness)) } else { json!("never current") };
        json!([read.node, read.key, round(read.asked), answer.version.to_string(), staleness, read.promise.delta])
    });
    table("Worst stale reads", &["node", "key", "asked (s)", "version", "staleness (s)", "δ (s)"], rows)
}

fn message_table(history: &History) -> Value {
    let rows = history.sent.iter().map(|(name, sent)| json!([name, sent.messages, sent.bytes]));
    table("Messages by type", &["type", "messages", "bytes"], rows)
}
