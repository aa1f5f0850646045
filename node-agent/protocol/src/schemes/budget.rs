//! PDC(δ, p) by counting: in every prefix of every cache's history, whatever the pattern of writes.

use super::{Engine, Promise, Scheme};
use crate::budget::{BudgetCache, CODE};

pub(super) const SCHEME: Scheme = Scheme {
    code: CODE,
    name: "budget",
    summary: "counts its stale reads; at every instant a share p of the reads is within δ",
    promise: Promise::probabilistic,
    engine: Engine::Budget,
    single_source: false,
    cache: |_, scheme, setup| Box::new(BudgetCache::new(scheme, &setup)),
    rules: None,
};
