//! `hoptap logs`, on runs that have ended, are going or were killed, and on folders that are large or odd.

use std::fs;
use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStdout, Stdio};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::{HOPTAP, Printed, TestDir};

const STEPS: &str = r#"
version = 2
duration = 100
nodes = [
  { name = "db", count = 2, services.server = { run = "echo listening; exec sleep 999", ready = { log = "listening" } } },
  { name = "client" },
]
steps = [
  { name = "ask", on = "client", run = 'printf "\033[31mone\033[0m\n"; echo two >&2; printf "three \377"' },
  { name = "kill", crash = "db2" },
  { name = "after", on = "db1", run = "echo four" },
]
"#;

/// Each line from its node on, with single spaces.
fn untimed(printed: &str) -> Vec<String> {
    printed.lines().map(|line| line.split_whitespace().skip(1).collect::<Vec<_>>().join(" ")).collect()
}

fn times(printed: &str) -> Vec<f64> {
    printed.lines().map(|line| line.split_whitespace().next().unwrap().parse().unwrap()).collect()
}

/// A run folder with no events, and these command logs.
fn folder_with(logs: impl IntoIterator<Item = (String, String)>) -> TestDir {
    let dir = TestDir::new();
    for (node, lines) in logs {
        fs::create_dir_all(dir.path(&format!("run/command-logs/{node}"))).unwrap();
        dir.write(&format!("run/command-logs/{node}/run.log"), lines);
    }
    dir.write("run/events.jsonl", "");
    dir.write("run/summary.json", "{}");
    dir
}

fn script(dir: &TestDir, text: &str) -> Printed {
    dir.command("bash").args(["-o", "pipefail", "-ec", text, HOPTAP]).output().unwrap().into()
}

fn follow(dir: &TestDir) -> (Child, Lines<BufReader<ChildStdout>>) {
    let mut command = dir.command("timeout");
    command.args(["100", HOPTAP, "logs", "-f", "run1"]).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    (child, lines)
}

#[test]
fn lines_and_events_are_merged_and_filtered() {
    let dir = TestDir::new();
    dir.run(STEPS, &[]);
    let logs = |args: &[&str]| dir.hoptap(&[&["logs", "run1"], args].concat());
    let all = logs(&[]).ok();
    assert!(times(&all).is_sorted() && !all.contains("link up"), "{all}");
    let story = [
        "db2 service.server | listening",
        "client step.ask | one",
        "client step.ask ! two",
        "client step.ask | three \u{fffd}",
        "db2 - * crash",
        "db1 step.after | four",
        "- - * end of the run",
    ];
    assert_eq!(untimed(&all).iter().filter(|line| story.contains(&line.as_str())).collect::<Vec<_>>(), story, "{all}");
    assert!(all.contains("* exit stopped") && all.contains("* ready") && all.contains("* step ask passed"), "{all}");

    let one = logs(&["db1"]).ok();
    assert!(one.contains("four") && one.contains("step kill begins") && !one.contains("db2"), "{one}");
    assert_eq!(untimed(&logs(&["db", "--no-events"]).ok()).len(), 3);
    assert_eq!(untimed(&logs(&["db1,client", "--no-events", "-c", "step"]).ok()).len(), 4);
    assert_eq!(untimed(&logs(&["--grep", "(?i)^T"]).ok()), story[2..4]);
    assert_eq!(untimed(&logs(&["--no-events", "-c", "ask", "-n", "1"]).ok()), story[3..4]);
    assert!(logs(&["client", "--links"]).ok().contains("link up"));
    let two = times(&logs(&["-g", "^two"]).ok())[0].to_string();
    assert!(untimed(&logs(&["--since", &two, "--until", &two]).ok()).contains(&story[2].into()));
    assert!(!logs(&["--since", &two]).ok().contains("listening\n") && !logs(&["--until", &two]).ok().contains("four"));

    let objects = logs(&["--json", "-g", "^two|^crash"]).ok();
    let objects: Vec<Value> = objects.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let t = two.parse::<f64>().unwrap();
    assert_eq!(objects[0], json!({ "t": t, "node": "client", "name": "step.ask", "stream": "err", "text": "two" }));
    assert_eq!((&objects[1]["event"], &objects[1]["node"]), (&json!("crash"), &json!("db2")));

    logs(&["cleint"]).expect(2, &["no node or group `cleint`", "did you mean `client`?"]);
    logs(&["-c", "sever"]).expect(0, &["no command named `sever`", "did you mean `server`?"]);
    logs(&["--grep", "("]).expect(2, &["--grep"]);
    logs(&["--since", "2", "--until", "1"]).expect(2, &["later than"]);
    dir.hoptap(&["logs", "nowhere", "db"]).expect(2, &["nowhere/events.jsonl", "name a folder"]);
}

#[test]
fn following_gives_the_same_lines_as_reading_afterwards() {
    let scenario = r#"
version = 2
duration = 100
nodes = [{ name = "n", count = 3, services.talk = { run = "while :; do date +%N; sleep 0.02; done" } }]
steps = [
  { on = "n1", run = "until test -e go; do sleep 0.05; done" },
  { crash = "n2" },
  { name = "late", on = "n3", run = "echo a new log; sleep 1" },
]"#;
    let dir = TestDir::new();
    let run = dir.start(scenario, &[]).ready();
    let (mut follower, mut lines) = follow(&dir);
    let early: Vec<_> = lines.by_ref().take(30).map(Result::unwrap).collect();
    dir.write("run1/nodes/n1/go", "");
    let followed = early.into_iter().chain(lines.map(Result::unwrap)).collect::<Vec<_>>().join("\n");
    assert!(follower.wait().unwrap().success());
    run.finish().passed();
    let afterwards = dir.hoptap(&["logs", "run1"]).ok();
    assert!(followed.contains("| a new log"));
    assert_eq!(times(&followed), times(&afterwards));
    let [mut followed, mut afterwards] = [untimed(&followed), untimed(&afterwards)];
    followed.sort();
    afterwards.sort();
    assert_eq!(followed, afterwards);
}

#[test]
fn following_ends_when_its_reader_leaves_or_the_run_is_killed() {
    let dir = TestDir::new();
    let run = dir.start("version = 2\nduration = 999\nnodes = [{ name = 'n', run = 'echo hello; sleep 999' }]", &[]);
    let run = run.ready();
    let [(mut left, mut first), (stayed, mut second)] = [follow(&dir), follow(&dir)];
    assert!([&mut first, &mut second].iter_mut().all(|lines| lines.any(|line| line.unwrap().ends_with("| hello"))));
    drop(first);
    assert!(left.wait().unwrap().success());
    run.signal(Signal::SIGKILL);
    Printed::from(stayed.wait_with_output().unwrap()).expect(0, &["it was killed"]);
}

#[test]
fn five_thousand_nodes_need_few_open_files_and_a_fifo_is_passed_over() {
    let lines = |n: u32| (0..5).map(|turn| format!("{turn}.{:06} out {turn}\n", n * 7919 % 5000)).collect();
    let dir = folder_with((0..5000).map(|n| (format!("n{n}"), lines(n))));
    let printed = script(&dir, "mkfifo run/command-logs/n7/step.x.log; ulimit -n 64; timeout 100 $0 logs run");
    printed.expect(0, &["n7/step.x.log is left out"]);
    let times = times(&printed.stdout);
    assert!(times.len() == 25_000 && times.is_sorted());
    assert_eq!(script(&dir, "$0 logs run | head -1").ok().lines().count(), 1, "a closed pipe is no error");
}

#[test]
fn a_log_of_64_megabytes_is_read_in_less_memory() {
    let dir = folder_with([("n".into(), format!("1.000000 out {}\n", "x".repeat(1010)).repeat(64 << 10))]);
    assert_eq!(script(&dir, "ulimit -d 32000; $0 logs run | wc -l").ok().trim(), "65536");
}

#[test]
fn a_released_run_shows_its_events_and_then_its_lines_without_times() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/release/samples/study/run");
    let dir = TestDir::new();
    let printed = dir.hoptap(&["logs", folder]).ok();
    let (events, lines) = printed.split_once("* end of the run\n").unwrap();
    assert!(times(events).is_sorted() && events.contains("* crash") && events.contains("loss = 0.5"), "{events}");
    assert!(lines.lines().all(|line| line.trim_start().starts_with("- base")) && lines.lines().count() == 7, "{lines}");
    assert_eq!(untimed(lines).last().unwrap(), "base stderr ! to standard error");
    assert!(!dir.hoptap(&["logs", folder, "relay"]).ok().contains("standard error"));
}
