//! Runs that must not pass, and how their failures explain themselves.

use serde_json::json;

use crate::support::{Run, TestDir};

fn run(scenario: &str) -> Run {
    TestDir::new().start(scenario, &[]).finish()
}

#[test]
fn an_awaited_command_that_can_no_longer_finish_fails_and_ends_the_run() {
    let cases = [
        ("{ at = 0.2, crash = 'a' }", "its node crashed"),
        ("{ at = 0, crash = 'a' }", "its node crashed"),
        ("{ at = 0.1, crash = 'a', for = 0.1 }, { at = 0.5, crash = 'a' }", "its node crashed"),
        ("{ at = 0.1, crash = 'a', for = 500 }, { at = 0.5, crash = 'a' }", "its node crashed"),
        ("{ at = 0.2, pause = 'a' }", "its node was paused"),
    ];
    for (events, why) in cases {
        let run = run(&format!("nodes = [{{ name = 'a', run = 'sleep 900', wait = true }}]\nevents = [{events}]"));
        run.printed.expect(1, &[&format!("a: had not finished when {why}")]);
    }
    run("nodes = [{ name = 'a', run = 'hoptap ctl crash a; sleep 900', wait = true }]").printed.expect(1, &["crashed"]);
}

#[test]
fn an_awaited_command_may_finish_after_a_restart_by_the_scenario_or_by_another() {
    let once =
        "{ name = 'a', wait = true, run = 'test -e began || { touch began; hoptap ctl crash a LENGTH; sleep 900; }' }";
    run(&format!("nodes = [{}]", once.replace("LENGTH", "--for 0.5"))).passed();
    let other = "{ name = 'b', wait = true, run = 'until hoptap ctl nodes a | grep -q crashed; do sleep 0.1; done; sleep 0.5; hoptap ctl restart a' }";
    let run = run(&format!("nodes = [{}, {other}]", once.replace("LENGTH", ""))).passed();
    let counts = json!({ "started": 2, "succeeded": 1, "failed": 0, "stopped": 1 });
    assert_eq!(run.summary()["metrics"]["commands"]["by_group"]["a"], counts);
}

#[test]
fn version_2_fails_on_every_death_and_version_1_warns_of_each() {
    let nodes = r#"
        nodes = [
            { name = "missing", run = "no-such-daemon" },
            { name = "other", run = "another-absent-one" },
            { name = "segv", run = "kill -s SEGV $$" },
            { name = "rt", run = "kill -s RTMIN+3 $$" },
            { name = "child", run = "sh -c 'kill -9 $$'; exit $?" },
            { name = "daemon", run = "setsid -f sh -c 'sleep 0.2; echo $$ > pid; kill -s ABRT $$'" },
            { name = "own", run = "exit 3" },
            { name = "stopped", run = "sleep 900" },
            { name = "judge", wait = true, run = """
                until [ $(grep -c '"exit"' ../../events.jsonl) = 7 ] && [ -s ../daemon/pid ]; do sleep 0.1; done; sleep 1""" },
        ]"#;
    let deaths =
        ["no-such-daemon: not found", "another-absent-one: not found", "SIGSEGV", "SIGRTMIN+3", "SIGKILL", "SIGABRT"];
    let lenient = run(nodes).passed();
    lenient.printed.expect(0, &deaths);
    assert_eq!(
        ["started", "succeeded", "failed", "stopped"].map(|how| lenient.metric(&format!("commands.{how}"))),
        [9.0, 2.0, 6.0, 1.0]
    );

    let strict = run(&format!("version = 2\n{nodes}"));
    strict.printed.expect(1, &deaths);
    let mut failed: Vec<_> =
        strict.summary()["failures"].as_array().unwrap().iter().map(|one| one["name"].to_string()).collect();
    failed.sort();
    assert_eq!(failed.join(" ").replace('"', ""), "child daemon missing other rt segv");
    strict.printed.expect(1, &["warning: A command of own exited with status 3"]);
}

#[test]
fn an_event_that_never_struck_is_a_warning_in_version_1_and_a_failure_in_version_2() {
    let scenario = "duration = 900\nnodes = [{ name = 'a', run = 'true', wait = true }]
        events = [{ at = 0, sleep = 'a' }, { at = 800, wake = 'a' }, { at = 901, crash = 'a' }]";
    run(scenario).printed.expect(0, &["warning: events[1] never struck"]);
    let strict = run(&format!("version = 2\n{scenario}"));
    strict.printed.expect(1, &["FAILED  events[1]: never struck"]);
    assert_eq!(strict.summary()["failures"].as_array().unwrap().len(), 1);
}

#[test]
fn a_random_fault_or_a_start_whose_time_never_came_is_warned_of() {
    let scenario = "faults = [{ sleep = 'a', every = 1, after = 900 }]
        nodes = [{ name = 'a', run = 'true', wait = true }, { name = 'late', count = 3, run = 'false', start = 900 }]";
    run(scenario).printed.expect(0, &["faults[0] never struck", "late1 and 2 other nodes never started"]);
}

#[test]
fn a_failure_leads_with_its_reason_and_its_own_last_lines_in_their_order() {
    let script = "for n in 1 2 3 4 5 6; do echo out$n; echo err$n >&2; done\n# a long script\nexit 7";
    let run = run(&format!(
        "expect = 'net.bytes < 0'\n[[nodes]]\nname = 'a'\nwait = true\nrun = ['echo other', {}]",
        json!(script)
    ));
    let lines: Vec<_> = (1..=6).flat_map(|n| [format!("out{n}"), format!("err{n}")]).collect();
    run.printed.expect(1, &[&format!("FAILED  a: exited with status 7\n  | {}\n  in: for n", lines.join("\n  | "))]);
    assert!(!run.printed.stdout.contains("a long script"));
    let junit = run.read("junit.xml");
    assert!(
        junit.contains(">a: exited with status 7\nout1\nerr1")
            && junit.contains("does not hold: net.bytes = 0</failure>"),
        "{junit}"
    );
    assert!(run.log("a").contains("other\n") && run.read("nodes/a/stderr.log").starts_with("err1\nerr2\n"));
    assert!(run.read("command-logs/a/run.log").ends_with(" out other\n"));
}

#[test]
fn a_name_that_a_scenario_already_used_hides_the_new_metrics() {
    let scenario =
        "duration = 0.1\nexpect = ['commands == 3', 'steps == 4', 'services == 5']\nvars = { commands = 3, steps = 4 }
        metrics.services = 'steps + 1'\nnodes = [{ name = 'a', run = 'true' }]";
    run(scenario).passed();
}

#[test]
fn a_missing_program_is_named_with_its_package_before_anything_is_made() {
    let dir = TestDir::new();
    dir.write("s.toml", "requires = { sh = 'dash', no-such-server = 'some-package' }\nnodes = [{ name = 'a' }]");
    dir.hoptap(&["run", "s.toml"]).expect(3, &["`no-such-server`", "apt install some-package`"]);
    dir.hoptap(&["check", "s.toml"]).expect(0, &["warning", "some-package"]);
    assert!(!dir.path("runs").exists());
}

#[test]
fn verbose_says_what_the_run_does() {
    let scenario = "nodes = [{ name = 'a', run = 'true', wait = true }]";
    let said = |flags| TestDir::new().run(scenario, flags).printed.stderr;
    assert!(said(&["-q", "-v"]).contains("the clock starts") && said(&["-q", "-vv"]).contains("a starts run: true"));
    assert!(!said(&["-q"]).contains("INFO"));
}
