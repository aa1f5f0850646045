//! The periodic reports of TS and AT.

use std::collections::VecDeque;
use std::time::Duration;

use node_agent_wire::cell::{Bulletin, Stamp};

use crate::cellular::log::Log;

#[derive(Default)]
pub(super) struct Bulletins {
    number: u64,
    /// The stamps of the last `window` bulletins, oldest first.
    stamps: VecDeque<Stamp>,
}

impl Bulletins {
    pub fn next(&mut self, window: u32, period: Duration, vouched: Duration, log: &Log) -> Bulletin {
        let stamp = log.stamp().clone();
        let oldest = (self.stamps.len() >= window as usize).then(|| self.stamps.pop_front()).flatten();
        let (since, changed) = log.after(oldest.filter(|old| old.server == stamp.server).map_or(0, |old| old.writes));
        self.stamps.push_back(stamp.clone());
        self.number += 1;
        Bulletin { period, vouched, number: self.number, window, since, stamp, changed }
    }
}
