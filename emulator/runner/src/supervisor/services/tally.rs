//! How one service has fared on all its nodes.

use hoptap_record::{CheckResult, CheckStatus, ServiceMetrics};
use hoptap_scenario::ServicePlan;
use hoptap_world::Time;

#[derive(Clone, Default)]
pub(super) struct Tally {
    pub metrics: ServiceMetrics,
    pub first_start: Option<Time>,
    pub last_ready: Time,
    /// On how many nodes it has been ready.
    pub ready: usize,
    pub has_failed: bool,
}

impl Tally {
    /// `is_pending` if the run ended while it was still waited for on some node.
    pub fn into_result(mut self, plan: &ServicePlan, is_pending: bool) -> (CheckResult, ServiceMetrics) {
        let status = match (self.has_failed, is_pending) {
            (true, _) => CheckStatus::Failed,
            (_, true) => CheckStatus::Skipped,
            _ => CheckStatus::Passed,
        };
        let was_ready = self.ready == plan.nodes.len();
        self.metrics.ready_seconds.take_if(|_| !was_ready);
        let nodes = match (was_ready, plan.nodes.len()) {
            (true, 1) => "ready".into(),
            (true, all) => format!("ready on {all} nodes"),
            (false, all) => format!("ready on {} of {all} nodes", self.ready),
        };
        let restarts = self.metrics.starts.saturating_sub(plan.nodes.len() as u64);
        let result = CheckResult {
            name: plan.full_name(),
            status,
            start: self.first_start.map(Time::seconds),
            seconds: self.first_start.filter(|_| was_ready).map(|start| (self.last_ready - start).seconds()),
            detail: match restarts {
                0 => nodes,
                1 => format!("{nodes}, 1 restart"),
                _ => format!("{nodes}, {restarts} restarts"),
            },
        };
        (result, self.metrics)
    }
}
