//! The verdict on a set of histories, with all its figures.

use std::collections::BTreeMap;

use node_agent_history::{Record, Role};
use serde::Serialize;

use crate::figures::{Figures, PromiseVerdict, Verdict, per, percentile, sorted};
use crate::history::{History, Read, Traffic};
use crate::ideal::Ideal;
use crate::{Error, report};

#[derive(Debug, Serialize)]
struct Percentiles {
    p50: Option<f64>,
    p90: Option<f64>,
    p99: Option<f64>,
    max: Option<f64>,
}

impl Percentiles {
    fn of(values: impl Iterator<Item = f64>) -> Percentiles {
        let values = sorted(values);
        let at = |share| percentile(&values, share);
        Percentiles { p50: at(0.5), p90: at(0.9), p99: at(0.99), max: at(1.0) }
    }
}

/// The judgement of a set of histories. It serialises to the JSON that `node-agent audit` prints.
///
/// A run's summary shows only an analysis's first figures, so new ones go after those that are there.
#[derive(Debug, Serialize)]
pub struct Audit {
    /// `Fail` if a promise was broken or a version reused; `Unknown` if one has no answered read or records are lost.
    pub verdict: Verdict,
    pub broken_promises: usize,
    /// Over all nodes.
    #[serde(flatten)]
    pub figures: Figures,
    /// The same queries under the Ideal scheme.
    pub ideal: Ideal,
    pub updates: usize,
    /// The mean time that they waited.
    pub update_delay_ms: Option<f64>,
    delay_ms: Percentiles,
    staleness_s: Percentiles,
    /// All that was sent.
    #[serde(flatten)]
    pub traffic: Traffic,
    messages_per_query: Option<f64>,
    bytes_per_query: Option<f64>,
    uplinks_per_query: Option<f64>,
    /// Writes that gave an item a version that it had had before.
    pub reused_versions: usize,
    /// The places at which an agent could not write its records.
    pub gaps: usize,
    /// Reads that are left out, since the source's records of their time are gone.
    pub unjudged: usize,
    /// The least consistent share in any prefix of any node's answers under one promise, the warm-up included.
    pub lowest_p: Option<f64>,
    /// The same by type of message.
    pub sent: BTreeMap<String, Traffic>,
    /// The same by the sender's role.
    pub sent_by: BTreeMap<Role, Traffic>,
    /// Dropped datagrams, by reason.
    pub rejected: BTreeMap<String, u64>,
    /// Each distinct promise.
    pub promises: Vec<PromiseVerdict>,
    report: serde_json::Value,
}

impl Audit {
    /// Judges what happened from `from` on. Each node's records must be in the order in which it wrote them.
    pub fn of(records: &[Record], from: f64) -> Result<Audit, Error> {
        let history = History::new(records, from)?;
        let figures = Figures::of(&history.reads);
        let promises = judge(&history.reads);
        let count = |verdict| promises.iter().filter(|kept| kept.verdict == verdict).count();
        // With a reused version no promise can be shown to have been kept, and whoever gates on this count must see it.
        let broken_promises = count(Verdict::Fail).max(history.reused_versions.min(1));
        let verdict = match (broken_promises, count(Verdict::Unknown) + history.gaps, count(Verdict::Pass)) {
            (1.., ..) => Verdict::Fail,
            (0, 0, 1..) => Verdict::Pass,
            _ => Verdict::Unknown,
        };
        let answers = || history.reads.iter().filter_map(|read| Some((read, read.answer()?)));
        let (mut traffic, mut sent_by) = (Traffic::default(), BTreeMap::<_, Traffic>::new());
        for node in history.nodes.values() {
            traffic += node.sent;
            *sent_by.entry(node.role).or_default() += node.sent;
        }
        let uplinks = sent_by.get(&Role::Cache).map_or(0, |sent| sent.messages);
        let waited = history.updates.iter().map(|update| (update.at - update.asked) * 1e3);
        Ok(Audit {
            verdict,
            broken_promises,
            reused_versions: history.reused_versions,
            gaps: history.gaps,
            unjudged: history.unjudged,
            lowest_p: history.lowest_p,
            ideal: Ideal::of(&history),
            updates: history.updates.len(),
            update_delay_ms: per(waited.sum(), history.updates.len()),
            delay_ms: Percentiles::of(answers().map(|(read, answer)| (answer.at - read.asked) * 1e3)),
            staleness_s: Percentiles::of(answers().map(|(_, answer)| answer.staleness)),
            traffic,
            messages_per_query: per(traffic.messages as f64, figures.queries),
            bytes_per_query: per(traffic.bytes as f64, figures.queries),
            uplinks_per_query: per(uplinks as f64, figures.queries),
            sent: history.sent.iter().map(|(name, traffic)| (name.to_string(), *traffic)).collect(),
            sent_by,
            rejected: history.rejected.iter().map(|(reason, count)| (reason.to_string(), *count)).collect(),
            report: report::draw(&history, &promises),
            figures,
            promises,
        })
    }
}

fn judge(reads: &[Read]) -> Vec<PromiseVerdict> {
    let mut groups = BTreeMap::<_, Vec<&Read>>::new();
    for read in reads {
        groups.entry((read.promise.delta.to_bits(), read.promise.p.to_bits())).or_default().push(read);
    }
    let kept = groups.into_values().map(|reads| {
        let (promise, figures) = (reads[0].promise, Figures::of(reads.iter().copied()));
        let invented = reads.iter().filter_map(|read| read.answer()).any(|answer| answer.staleness.is_infinite());
        let verdict = match figures.actual_p {
            None => Verdict::Unknown,
            Some(actual) if actual >= promise.p && !invented => Verdict::Pass,
            Some(_) => Verdict::Fail,
        };
        PromiseVerdict { promise, verdict, figures }
    });
    kept.collect()
}
