//! Results of made-up runs, in which `cost` is p × w, give or take 1 by the seed.

use hoptap_chart::{AxisKind, Style};
use serde_json::json;

use super::*;
use crate::design::tests::design;

const AXES: &str = "seeds = 3\naxes = { w = [10, 20], p = [4, 1, 2] }\n";

fn summary(design: &Design, run: Run) -> Summary {
    let variable = |name: &str| design.points[run.point].scope[name].as_f64().unwrap();
    let cost = variable("p") * variable("w") + run.seed as f64 - 2.0;
    let metrics = json!({ "cost": cost, "app": { "note": "=1+1", "sometimes": (run.seed > 1).then_some(5) } });
    serde_json::from_value(json!({ "passed": true, "time_scale": 1, "metrics": metrics })).unwrap()
}

fn results(design: &Design) -> Results<'_> {
    Results::of(design, |run| Some((1, summary(design, run))))
}

#[test]
fn tables_have_each_run_and_each_mean() {
    let design = design(AXES);
    let [runs, means] =
        [Results::runs_csv, Results::means_csv].map(|csv| String::from_utf8(csv(&results(&design))).unwrap());
    assert_eq!(runs.lines().count(), 1 + 18);
    assert!(runs.starts_with("w,p,seed,cost,app.note,app.sometimes,run.passed,"), "{runs}");
    assert!(runs.contains("\n10,4,1,39,'=1+1,,true,1,1,\"runs/w=10,p=4/seed-1\"\n"), "{runs}");
    // 40 ∓ 4.3027 / √3
    assert!(
        means.contains("\n10,4,cost,3,40,1,37.5158") && means.contains("\n10,4,app.sometimes,2,5,0,5,5\n"),
        "{means}"
    );
}

#[test]
fn expectations_see_means_intervals_and_other_points() {
    let cases = [
        ("'cost == p * w'", true),
        ("'ci_low.cost > p * w - 2'", false),
        ("'cots > 0'", false),
        ("{ that = 'cost > 15', where = 'p > 1' }", true),
        ("{ that = 'cost == 2 * other.cost', against = { w = 10 } }", true),
        ("{ that = 'ci_low.cost > other.ci_high.cost + 6', against = { w = 10 } }", false),
        ("{ that = 'cost == 2 * previous.cost', along = 'p' }", true),
        ("{ that = 'cost < previous.cost', along = 'p' }", false),
    ];
    for (expectation, holds) in cases {
        let design = design(&format!("{AXES}expect = [{expectation}]"));
        let results = results(&design);
        assert_eq!(results.passed(&design.runs(None)), holds, "{expectation}: {:?}", results.verdicts);
        assert_eq!(results.junit().contains("<failure"), !holds);
    }
}

#[test]
fn a_missing_run_is_named_and_nothing_is_judged() {
    let design = design(&format!("{AXES}expect = ['false']"));
    let results = Results::of(&design, |run| (run.seed < 3).then(|| (1, summary(&design, run))));
    assert!(results.verdicts.is_empty() && !results.passed(&design.runs(None)));
    assert!(results.passed(&design.runs(None)[..12]), "a shard answers for its own runs");
    assert!(results.page().contains(">incomplete<") && results.junit().contains("w=20,p=2/seed-3"));
}

#[test]
fn by_default_the_longest_axis_runs_across_and_the_others_make_lines() {
    let design = design(AXES);
    let chart = &results(&design).drawings[0].chart;
    assert_eq!(chart.title, "cost against p");
    assert_eq!(chart.series.iter().map(|one| one.name.as_str()).collect::<Vec<_>>(), ["w = 10", "w = 20"]);
    let points: Vec<_> = chart.series[1].points.iter().map(|point| [point.x, point.y, point.error.round()]).collect();
    assert_eq!(points, [[1.0, 20.0, 2.0], [2.0, 40.0, 2.0], [4.0, 80.0, 2.0]]);
}

#[test]
fn closed_forms_are_smooth_and_drawn_once_when_all_lines_share_them() {
    let models = "[{ y = 'w * p * p' }, { y = 'p', label = 'goal' }, { y = 'cost / 2', where = 'w == 20' }]";
    let design =
        design(&format!("{AXES}plots = [{{ x = 'p', y = 'cost', label = 'W{{{{ w }}}}', models = {models} }}]"));
    let series = &results(&design).drawings[0].chart.series;
    let curves: Vec<_> = series.iter().filter(|one| matches!(one.style, Style::Model(_))).collect();
    let found: Vec<_> = curves.iter().map(|one| (one.name.as_str(), one.points.len())).collect();
    assert_eq!(found, [("W10, w * p * p", 81), ("W20, w * p * p", 81), ("goal", 81), ("cost / 2", 3)]);
    assert_eq!((curves[0].points[40].x, curves[0].points[40].y), (2.5, 62.5));
    assert_eq!([curves[1].palette_index, curves[3].palette_index], [series[1].palette_index; 2]);
}

#[test]
fn words_make_bars_and_times_make_numbers() {
    let plots = "plots = [{ x = 'scheme', y = 'cost' }, { x = 'radio.delay', y = 'cots' }]";
    let design = design(&format!("axes = {{ scheme = ['x', 'y'], radio.delay = ['1s', '5ms'] }}\n{plots}"));
    let drawings = results(&design).drawings;
    assert_eq!(drawings[0].chart.x.kind, AxisKind::Categories(vec!["x".into(), "y".into()]));
    assert_eq!(drawings[1].chart.x.label, "radio.delay (s)");
    assert!(drawings[0].warnings.is_empty() && drawings[1].warnings[0].contains("lacks `cots`"));
}
