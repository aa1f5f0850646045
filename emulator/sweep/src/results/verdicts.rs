//! Judging expectations on the means of points.

use hoptap_page::Check;
use hoptap_scenario::expression;
use serde_json::{Map, Value};

use super::Results;
use crate::design::Expectation;
use crate::design::values::insert_dotted;

const LISTED_FAILURES: usize = 20;

impl Results<'_> {
    pub(super) fn judge(&self, expectation: &Expectation) -> Check {
        let name = |point: usize| &self.design.points[point].name;
        let mut failures = Vec::new();
        for &(point, partner) in &expectation.cases {
            let mut scope = self.means(point);
            scope.extend(partner.map(|other| (expectation.partner.to_owned(), self.means(other).into())));
            let check = Check::from(&expression::judge(&expectation.that, &scope));
            let beside = partner.map_or(String::new(), |other| format!(" against {}", name(other)));
            failures.extend((!check.passed).then(|| format!("at {}{beside}: {}", name(point), check.found)));
        }
        let (all, failed) = (expectation.cases.len(), failures.len());
        let formula =
            if expectation.name == expectation.that { String::new() } else { format!("{}, ", expectation.that) };
        failures.truncate(LISTED_FAILURES);
        Check {
            passed: failed == 0,
            what: expectation.name.clone(),
            found: format!("{formula}true at {} of {all} points", all - failed),
            log: failures.join("\n"),
        }
    }

    /// A point's settings, the mean of each metric, and its interval's ends under `ci_low` and `ci_high`.
    fn means(&self, point: usize) -> Map<String, Value> {
        let mut scope = self.design.points[point].scope.clone();
        for name in self.metrics.iter().filter(|&name| self.runs[point].iter().any(|one| one.flat.contains_key(name))) {
            let Some(estimate) = self.estimate(point, name) else {
                // Left out, it would pass for a metric that does not exist, for which `default` may stand in.
                for prefix in ["", "ci_low.", "ci_high."] {
                    insert_dotted(&mut scope, &format!("{prefix}{name}"), Value::Null);
                }
                continue;
            };
            insert_dotted(&mut scope, name, estimate.mean.into());
            for (end, value) in ["ci_low", "ci_high"].into_iter().zip(estimate.interval().into_iter().flatten()) {
                insert_dotted(&mut scope, &format!("{end}.{name}"), value.into());
            }
        }
        scope
    }
}
