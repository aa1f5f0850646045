//! The Ideal scheme of Kahol et al., which cannot be built but can be worked out from a history.
//!
//! Its caches learn of every write at once and for free, even asleep, and evict nothing.

use serde::Serialize;

use crate::figures::per;
use crate::history::{History, Read};

/// What the answered queries would have cost under the Ideal scheme.
#[derive(Clone, Debug, Serialize)]
pub struct Ideal {
    /// The share whose item was new to the cache, or had been written since the cache last asked for it.
    pub miss_ratio: Option<f64>,
    /// The mean delay, if each of those took as long as the history's own misses did on average.
    pub query_delay_ms: Option<f64>,
}

impl Ideal {
    pub(crate) fn of(history: &History) -> Ideal {
        let answered = || history.reads.iter().filter_map(|read| Some((read, read.answer()?)));
        let misses = |read: &Read| {
            let version_at = |at| history.timeline.version_at(read.key, at);
            read.previous.is_none_or(|previous| version_at(previous) != version_at(read.asked))
        };
        let miss_ratio = per(answered().filter(|(read, _)| misses(read)).count() as f64, answered().count());
        let delays = || answered().filter(|(_, answer)| !answer.hit).map(|(read, answer)| answer.at - read.asked);
        let miss_delay = per(delays().sum::<f64>() * 1e3, delays().count());
        Ideal { miss_ratio, query_delay_ms: miss_ratio.zip(miss_delay).map(|(ratio, delay)| ratio * delay) }
    }
}
