//! Counts, ratios and percentiles of reads.

use node_agent_history::Promise;
use serde::Serialize;

use crate::history::{Outcome, Read};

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

/// What became of some queries. A ratio of nothing is `None`.
#[derive(Clone, Debug, Serialize)]
pub struct Figures {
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
pub struct PromiseVerdict {
    #[serde(flatten)]
    pub promise: Promise,
    pub verdict: Verdict,
    #[serde(flatten)]
    pub figures: Figures,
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
