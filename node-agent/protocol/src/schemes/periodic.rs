//! The broadcast schemes of Barbará and Imieliński, as Kahol et al. describe them. A read waits for the station's next
//! report, and a host that has slept through a whole window of reports discards its cache.

use super::Scheme;
use crate::cellular::{self, Style};

/// Time-stamps.
pub(super) const TS: Scheme = Scheme::cellular(
    13,
    "ts",
    "a station broadcasts the writes of its last --report-window periods; within δ",
    |now, scheme, setup| cellular::start(now, scheme, Style::Periodic { window: setup.reports.window }, setup),
);

/// Amnesic terminals.
pub(super) const AT: Scheme = Scheme::cellular(
    14,
    "at",
    "a station broadcasts the writes of its last period; within δ",
    |now, scheme, setup| cellular::start(now, scheme, Style::Periodic { window: 1 }, setup),
);
