//! A run folder and a sweep folder that the release wrote, under each command that reads them. They were made in
//! `/mnt`, which is where a sandbox has its test's folder.

use std::collections::HashMap;
use std::path::Path;

use serde_json::{Value, json};

use super::{assert_includes, read_sample, sample};
use crate::support::{Printed, TestDir};

fn study() -> TestDir {
    let dir = TestDir::new();
    Printed::from(dir.command("cp").arg("-r").arg(sample("study/.")).arg(".").output().unwrap()).ok();
    dir
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn the_report_of_a_released_run_shows_all_of_it() {
    let dir = study();
    dir.hoptap(&["report", "run"]).ok();
    let page = dir.read("run/report.html");
    let of_the_summary = [">passed<", "leaves something in every file", "app.square == x * x", "net.dropped.no_route"];
    let of_the_analysis = ["A series", "its line", "its mark", "A table", "its row"];
    let of_the_events = [">crash<", ">restart<", ">pause<", ">resume<", ">sleep<", ">wake<", ">partition<", ">heal<"];
    let of_their_details = ["relay → walker1", "loss = 0.5", "to (10, 50, 0) at 5 m", "status 0: echo"];
    let of_the_files = ["1 packets transmitted, 1 received", "to standard error<", "walk.csv"];
    for text in [&of_the_summary[..], &of_the_analysis, &of_the_events, &of_their_details, &of_the_files].concat() {
        assert!(page.contains(text), "no {text:?} in the report");
    }
    let replay = page.split_once(r#"id="replay-data""#).unwrap().1.split_once('>').unwrap().1;
    let replay: Value = serde_json::from_str(replay.split_once("</script>").unwrap().0).unwrap();
    let timeline = json_lines(&read_sample("study/run/timeline.jsonl"));
    let samples: Vec<_> = timeline[1..].iter().map(|sample| json!({ "t": sample["t"] })).collect();
    let released = json!({ "end": 4, "nodes": timeline[0]["nodes"], "wires": [[0, 1]], "samples": samples });
    assert_includes(&replay, &released, true, "replay");
    assert!(["frames", "links", "states"].iter().all(|key| replay[key].as_array().unwrap().len() > 4), "{replay}");

    std::fs::remove_file(dir.path("run/summary.json")).unwrap();
    dir.hoptap(&["report", "run"]).ok();
    assert!(dir.read("run/report.html").contains(">unfinished<"));
}

/// This pins the metrics, and the keys of every file that users' scripts read.
#[test]
fn a_released_run_is_repeated_with_every_file_and_key_that_it_had() {
    let dir = study();
    dir.sandbox("hoptap check run/scenario.toml").expect(0, &["3 nodes"]);
    dir.sandbox("hoptap positions run/scenario.toml --at 2").expect(0, &["walker1,70,5,0"]);
    dir.sandbox("hoptap run run/scenario.toml --out run").expect(2, &["--force"]);
    // The faults come later in real time, so that the ping is over before them on a busy host too.
    dir.sandbox("hoptap run run/scenario.toml --out run --force --capture --set time_scale=1").ok();
    let files = dir.command("find").args([".", "-type", "f"]).current_dir(sample("study/run")).output().unwrap();
    for file in Printed::from(files).ok().lines() {
        assert!(dir.path("run").join(file).is_file(), "{file}");
    }

    let both = |file: &str| [dir.read(&format!("run/{file}")), read_sample(&format!("study/run/{file}"))];
    let [found, mut released] = both("summary.json").map(|text| serde_json::from_str::<Value>(&text).unwrap());
    // These depend on the host and its load.
    assert!(found["fell_behind"].is_boolean() && found["warnings"].is_array() && found["frame_loop"].is_string());
    ["fell_behind", "warnings", "frame_loop"].iter().for_each(|&key| released[key] = found[key].clone());
    assert_includes(&found, &released, false, "summary");
    assert_includes(&found["expectations"], &released["expectations"], true, "expectations");

    let [found, released] = both("events.jsonl").map(|text| json_lines(&text));
    for kind in released.iter().map(|event| &event["event"]) {
        let first = |events: &[Value]| events.iter().find(|event| event["event"] == *kind).cloned();
        // Links that change at one instant come in no promised order.
        let mut released = first(&released).unwrap();
        if kind == "link_up" || kind == "link_down" {
            (released["from"], released["to"]) = (json!("<text>"), json!("<text>"));
        }
        assert_includes(&first(&found).unwrap_or_default(), &released, false, &kind.to_string());
    }
    let [found, released] = both("timeline.jsonl").map(|text| json_lines(&text));
    assert_includes(&json!(found[..2]), &json!(released[..2]), false, "timeline");
}

/// Demands each row and column that the released file has, with the same numbers.
#[track_caller]
fn assert_same_table(found: &Path, name: &str) {
    let rows = |path: &Path| -> Vec<HashMap<String, String>> {
        csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
    };
    let is_same = |a: &String, b: &String| match (a.parse::<f64>(), b.parse::<f64>()) {
        (Ok(a), Ok(b)) => (a - b).abs() <= 1e-6 * b.abs().max(1.0),
        _ => a == b,
    };
    let found = rows(&found.join(name));
    for released in rows(&sample("study/sweep").join(name)) {
        let has_all = |row: &HashMap<_, _>| released.iter().all(|(key, b)| row.get(key).is_some_and(|a| is_same(a, b)));
        assert!(found.iter().any(has_all), "{name} lacks {released:?}");
    }
}

fn assert_same_results(dir: &TestDir, folder: &str) {
    for table in ["results.csv", "means.csv", "plots/twice.csv"] {
        assert_same_table(&dir.path(folder), table);
    }
    assert!(dir.read(&format!("{folder}/plots/twice.svg")).starts_with("<svg"));
    assert!(dir.read(&format!("{folder}/report.html")).contains("true at 1 of 1 points"));
    assert!(dir.read(&format!("{folder}/junit.xml")).contains(r#"tests="5""#));
}

#[test]
fn a_released_sweep_is_resumed_without_repeating_a_run() {
    let dir = study();
    dir.sandbox("hoptap sweep sweep.toml --out sweep --dry-run").expect(0, &[" 0 still to make"]);
    dir.sandbox("rm -r sweep/*.csv sweep/junit.xml sweep/plots; hoptap sweep sweep.toml --out sweep").ok();
    // The tables hold each run's lateness, which no repeat would match.
    assert_same_results(&dir, "sweep");

    dir.sandbox("hoptap sweep sweep.toml --out sweep --seeds 3").expect(0, &["4 of 6 runs are done"]);
    assert_same_table(&dir.path("sweep"), "results.csv");
    assert_eq!(dir.read("sweep/results.csv").lines().count(), 1 + 6);
    assert!(!dir.path("sweep/superseded").exists());
}

#[test]
fn a_released_sweep_is_merged_and_its_runs_are_reported() {
    let dir = study();
    dir.hoptap(&["sweep", "sweep.toml", "--out", "merged", "--merge", "sweep"]).ok();
    assert_same_results(&dir, "merged");
    dir.hoptap(&["report", "merged/runs/x=5/seed-2"]).ok();
    assert!(dir.read("merged/runs/x=5/seed-2/report.html").contains("app.square = 25"));
}
