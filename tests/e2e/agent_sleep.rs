//! AS, TS and AT on the emulator: real carriers that come and go, and hosts that find their stations by broadcast.

use crate::support::{NODE_AGENT, Printed, TestDir, wait_until};

#[test]
fn hosts_that_sleep_and_roam_are_served_no_stale_read() {
    let dir = TestDir::new();
    let schemes = ["as", "ts", "at"];
    let settings = ["duration=300", "time_scale=15", "speed=8", "expect=[]"].map(|setting| ["--set", setting]).concat();
    let runs =
        schemes.map(|name| dir.start("roaming", &[&settings[..], &["--set", &format!("scheme={name}")]].concat()));
    for (scheme, run) in schemes.into_iter().zip(runs) {
        let run = run.finish().passed();
        assert_eq!(run.metric("cache.stale_reads"), 0.0, "{scheme}");
        assert!(run.metric("cache.answered_ratio") > 0.7 && run.metric("cache.hit_ratio") > 0.1, "{scheme}");
        // Eight hosts that never noticed their sleep would ask about 480 times.
        assert!((200.0..420.0).contains(&run.metric("cache.queries")), "{scheme}");
        if scheme == "as" {
            assert!(run.metric("cache.sent.handover.messages") > 10.0);
        }
    }
}

/// δ is an hour, so only the carrier can tell the host that its copy is in doubt.
#[test]
fn a_host_that_wakes_learns_what_it_missed_and_keeps_the_rest() {
    let scenario = r#"
        version = 1
        area = [10, 10]
        radio = { range = 40, loss = 0 }

        [[nodes]]
        name = "server"
        range = 0
        run = "node-agent source --scheme as --http --no-fsync"

        [[nodes]]
        name = "station"
        run = "node-agent cache --source server --scheme as --serve as --report-period 0.2"

        [[nodes]]
        name = "host"
        cell = "station"
        run = "node-agent cache --scheme as --delta 1h --http"

        [[links]]
        between = ["server", "station"]
        wired = true
    "#;
    let dir = TestDir::new();
    let live = dir.start(scenario, &[]).ready();
    let agent = |node, words: &[&str]| dir.hoptap(&[&["exec", node, "--", "node-agent"], words].concat());
    for key in ["changed", "kept"] {
        wait_until("the server takes writes", || agent("server", &["put", key, "old"]).status == Some(0));
        wait_until("the host reads", || agent("host", &["get", key]).stdout.trim() == "old");
    }

    dir.hoptap(&["ctl", "sleep", "host"]).ok();
    agent("server", &["put", "changed", "new"]).ok();
    agent("host", &["get", "kept"]).expect(1, &["deadline"]);
    dir.hoptap(&["ctl", "wake", "host"]).ok();
    assert_eq!(agent("host", &["get", "changed"]).ok().trim(), "new");
    assert_eq!(agent("host", &["get", "kept"]).ok().trim(), "old");

    let history = live.interrupt().read("nodes/host/history.jsonl");
    let last = history.lines().rfind(|line| line.contains(r#""event":"answer""#)).unwrap();
    assert!(last.contains(r#""hit":true"#), "{last}");
}

#[test]
fn the_model_prints_text_and_json() {
    let model =
        |words: &[&str]| Printed::from(TestDir::new().command(NODE_AGENT).arg("model").args(words).output().unwrap());
    model(&["fcpp", "-p", "0.6"]).expect(0, &["timeout_s", "66.5976"]);
    model(&["fang-lin", "--query-interval", "20"]).expect(0, &["alpha", "0.5000"]);
    model(&["kahol", "--sleep", "1"]).expect(2, &["give a number from 0 to 0.999"]);
    let json: serde_json::Value = serde_json::from_str(&model(&["kahol", "--json"]).ok()).unwrap();
    assert!((json["miss_ratio"].as_f64().unwrap() - 0.623).abs() < 0.001, "{json}");
}
