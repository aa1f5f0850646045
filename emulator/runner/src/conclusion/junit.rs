//! `junit.xml`: each expectation and failure as a test case, for CI servers to show.

use hoptap_record::Summary;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

pub(super) fn render(summary: &Summary) -> String {
    let case = |name: &str, failure: Option<(String, &str)>| {
        let mut status = match failure {
            Some(_) => TestCaseStatus::non_success(NonSuccessKind::Failure),
            None => TestCaseStatus::success(),
        };
        if let Some((message, details)) = failure {
            status.set_message(message).set_description(details);
        }
        let mut case = TestCase::new(name, status);
        case.set_classname(&summary.scenario);
        case
    };
    let mut suite = TestSuite::new(&summary.scenario);
    for verdict in &summary.expectations {
        suite.add_test_case(case(&verdict.expect, (!verdict.passed).then(|| (verdict.explanation(), ""))));
    }
    for failure in &summary.failures {
        let name = format!("{}: {}", failure.name, failure.command);
        suite.add_test_case(case(&name, Some((failure.reason.clone(), &failure.log_tail))));
    }
    if summary.failures.is_empty() {
        suite.add_test_case(case("awaited commands and analyses succeed", None));
    }
    suite
        .set_time(std::time::Duration::from_secs_f64(summary.real_seconds))
        .set_system_err(summary.warnings.join("\n"));
    let mut report = Report::new("hoptap");
    report.add_test_suite(suite);
    report.to_string().expect("memory takes any write")
}
