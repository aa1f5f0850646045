//! The figures and the verdict.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use node_agent_history::{Promise, Record, Role};
use serde::Serialize;

use crate::history::{History, Outcome, Read};
use crate::{Error, Ideal, report};

/// Whether a promise was kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// Enough of the answered reads were consistent.
    Pass,
    /// Too few were, or one gave a version that the source had not had.
    Fail,
    /// No read was answered.
    Unknown,
}

/// Messages and their UDP payload.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Traffic {
    /// A message in fragments counts once.
    pub messages: u64,
    /// Without IP and UDP headers.
    pub bytes: u64,
}

impl AddAssign for Traffic {
    fn add_assign(&mut self, more: Traffic) {
        self.messages += more.messages;
        self.bytes += more.bytes;
    }
}

/// What became of some queries. A ratio of nothing is `None`.
#[derive(Clone, Debug, Serialize)]
pub struct Figures {
    /// All that were asked.
    pub queries: usize,
    /// Those that got a value, or word that there is none.
    pub answered: usize,
    /// Those cut off by a crash or the end of the run. They count as unanswered.
    pub interrupted: usize,
    /// Answers that were not consistent.
    pub stale_reads: usize,
    /// Of all queries.
    pub answered_ratio: Option<f64>,
    /// Of all queries.
    pub hit_ratio: Option<f64>,
    /// The share of the answers that had to be asked for.
    pub miss_ratio: Option<f64>,
    /// The consistent share of the answers.
    pub actual_p: Option<f64>,
    /// The mean over the answers.
    pub query_delay_ms: Option<f64>,
}

impl Figures {
    pub(crate) fn of<'a>(reads: impl IntoIterator<Item = &'a Read<'a>>) -> Figures {
        let (mut queries, mut answered, mut interrupted, mut stale_reads, mut hits, mut delay) = (0, 0, 0, 0, 0, 0.0);
        for read in reads {
            queries += 1;
            stale_reads += usize::from(read.is_stale());
            interrupted += usize::from(matches!(read.outcome, Outcome::Interrupted));
            if let Some(answer) = read.answer() {
                answered += 1;
                hits += usize::from(answer.hit);
                delay += answer.at - read.asked;
            }
        }
        Figures {
            queries,
            answered,
            interrupted,
            stale_reads,
            answered_ratio: per(answered as f64, queries),
            hit_ratio: per(hits as f64, queries),
            miss_ratio: per((answered - hits) as f64, answered),
            actual_p: per((answered - stale_reads) as f64, answered),
            query_delay_ms: per(delay * 1e3, answered),
        }
    }
}

pub(crate) fn per(total: f64, count: usize) -> Option<f64> {
    (count > 0).then(|| total / count as f64)
}

/// One promise, judged by the reads of the caches that made it.
#[derive(Clone, Debug, Serialize)]
pub struct Kept {
    /// δ and p.
    #[serde(flatten)]
    pub promise: Promise,
    /// The judgement.
    pub verdict: Verdict,
    /// Its grounds.
    #[serde(flatten)]
    pub figures: Figures,
}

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

pub(crate) fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<_> = values.filter(|value| value.is_finite()).collect();
    values.sort_by(f64::total_cmp);
    values
}

/// By nearest rank.
pub(crate) fn percentile(sorted: &[f64], share: f64) -> Option<f64> {
    sorted.get(((share * sorted.len() as f64).ceil() as usize).saturating_sub(1)).copied()
}

/// The judgement of a set of histories. It serialises to the JSON that `node-agent audit` prints.
#[derive(Debug, Serialize)]
pub struct Audit {
    /// `Fail` if any promise was broken, else `Unknown` if any has no answered read to show.
    pub verdict: Verdict,
    /// How many promises were broken.
    pub broken_promises: usize,
    /// Over all nodes.
    #[serde(flatten)]
    pub figures: Figures,
    /// The same queries under the Ideal scheme.
    pub ideal: Ideal,
    /// The writes that took effect.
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
    /// The same by type of message.
    pub sent: BTreeMap<String, Traffic>,
    /// The same by the sender's role.
    pub sent_by: BTreeMap<Role, Traffic>,
    /// Dropped datagrams, by reason.
    pub rejected: BTreeMap<String, u64>,
    /// Each distinct promise.
    pub promises: Vec<Kept>,
    report: serde_json::Value,
}

impl Audit {
    /// Judges what happened from `from` on. Each node's records must be in the order in which it wrote them.
    pub fn of(records: &[Record], from: f64) -> Result<Audit, Error> {
        let history = History::new(records, from)?;
        let figures = Figures::of(&history.reads);
        let promises = judge(&history.reads);
        let count = |verdict| promises.iter().filter(|kept| kept.verdict == verdict).count();
        let verdict = match (count(Verdict::Fail), count(Verdict::Unknown), count(Verdict::Pass)) {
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
            broken_promises: count(Verdict::Fail),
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

fn judge(reads: &[Read]) -> Vec<Kept> {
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
        Kept { promise, verdict, figures }
    });
    kept.collect()
}
