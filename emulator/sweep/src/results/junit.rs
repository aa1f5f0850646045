//! `junit.xml`: each expectation and each run as a test.

use std::time::Duration;

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::Results;

impl Results<'_> {
    pub(super) fn junit(&self) -> String {
        let status = |passed: bool, kind, message: &str| {
            let mut status = if passed { TestCaseStatus::success() } else { TestCaseStatus::non_success(kind) };
            // GitLab shows only the element's text.
            status.set_message(message).set_description(message);
            status
        };
        let mut expectations = TestSuite::new("expectations");
        for (place, expectation) in self.design.expectations.iter().enumerate() {
            let status = self.verdicts.get(place).map_or_else(TestCaseStatus::skipped, |verdict| {
                let mut status = status(verdict.passed, NonSuccessKind::Failure, &verdict.found);
                status.set_description(format!("{}\n{}", verdict.found, verdict.log).trim_end());
                status
            });
            expectations.add_test_case(TestCase::new(&expectation.name, status));
        }
        let mut runs = TestSuite::new("runs");
        for one in self.all() {
            let status = status(one.summary.passed, NonSuccessKind::Failure, &one.failure_reasons());
            let mut case = TestCase::new(self.design.name_of(one.run), status);
            case.set_time(Duration::try_from_secs_f64(one.summary.real_seconds).unwrap_or_default());
            runs.add_test_case(case);
        }
        for &run in &self.missing {
            let status = status(false, NonSuccessKind::Error, "this run is missing");
            runs.add_test_case(TestCase::new(self.design.name_of(run), status));
        }
        let mut report = Report::new(&self.design.name);
        report.add_test_suites([expectations, runs]).to_string().expect("XML can always be written to memory")
    }
}
