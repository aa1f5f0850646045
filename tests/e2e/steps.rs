//! Steps, and the bundled tests of real servers that are made of them.

use serde_json::json;

use crate::support::{Run, TestDir};

/// Three lossless nodes `n1` to `n3`, and these steps.
fn run(steps: &str, args: &[&str]) -> Run {
    let scenario = format!("version = 2\nradio.loss = 0\nnodes = [{{ name = 'n', count = 3 }}]\nsteps = [{steps}]");
    TestDir::new().start(&scenario, args).finish()
}

#[test]
fn they_run_retry_match_save_wait_and_strike_in_order() {
    let steps = r#"
        { name = "find", on = "n", run = "test {{ index }} != 2 || hostname", save = "victim" },
        { name = "third time", on = "n", run = "echo >> tries; test $(wc -l < tries) = {{ index }}", within = "5min" },
        { crash = "{{ victim }}" },
        { on = "n1", run = "ping -c 1 -W 0.2 {{ victim }}", fails = true, output = " 0 received" },
        { restart = "{{ victim }}" },
        { sleep = "{{ groups.n | reject('eq', victim) | list }}", for = "0.5s" },
        { on = "n", run = "hostname", output = "^{{ name }}$" },
        { on = "n1", run = "printf 'a%0200000dz' 0", output = "^a0+z$" },
        { name = "nap", wait = "0.3s" },
        { on = "{{ victim }}", run = "ping -c 1 -W 0.2 n3", output = "1 received", within = "5min" },
    "#;
    let run = run(steps, &["--set", "expect=steps['third time'].tries == 3 and steps.nap.seconds == 0.3"]).passed();
    run.printed.expect(0, &["ok      step find", "victim = `n2`", "crash n2"]);
    let nodes = |kind| run.events(kind).iter().map(|event| event["node"].clone()).collect::<Vec<_>>();
    assert_eq!([nodes("crash"), nodes("wake")], [vec![json!("n2")], vec![json!("n1"), json!("n3")]]);
    assert_eq!((run.events("step_end").len(), &run.summary()["ended"]), (10, &json!("steps")));
    assert!(run.read("junit.xml").contains(r#"<testcase name="step third time""#));
}

#[test]
fn a_saved_value_stays_text() {
    let steps = r#"
        { on = "n1", run = '''printf '  %s\n' 'a.c $(id) "{% raw %}{{ 1 }}{% endraw %}" *' ''', save = "v" },
        { on = "n1", run = "printf '[%s]' {{ v }}", output = '^\[{{ v }}\]$' },
        { name = "dot", on = "n1", run = "printf %s {{ v }} | tr . b", output = "{{ v }}" },
    "#;
    let run = run(steps, &[]);
    run.printed.expect(1, &["ok      step step2", "step dot on n1: printed no line that matches"]);
    assert!(run.log("n1").contains(r#"[a.c $(id) "{{ 1 }}" *]"#));
}

#[test]
fn one_that_does_not_pass_fails_the_run_and_says_why() {
    let cases = [
        ("{ on = 'n', run = 'echo {{ name }}; test {{ index }} != 2' }", "on n2: exited with status 1\n  | n2\n"),
        ("{ on = 'n', run = 'test {{ index }} != 2 && sleep 900' }", "on n2: exited with status 1"),
        ("{ on = 'n1', run = 'echo OK >&2', output = 'OK' }", "printed no line that matches `OK`"),
        ("{ on = 'n1', run = 'echo OK; false', output = 'OK' }", "exited with status 1"),
        ("{ on = 'n1', run = 'printf %0200000d 1; echo', output = '^0+$' }", "printed no line"),
        ("{ on = 'n1', run = 'true', save = 'v' }, { on = 'n1', run = 'echo', output = '{{ v }}' }", "is empty"),
        ("{ on = 'n1', run = 'true', fails = true }", "succeeded, and had to fail"),
        ("{ on = 'n1', run = 'no-such-client', fails = true }", "does not count for `fails`"),
        (
            "{ on = 'n1', run = 'sleep 900', fails = true, within = 0.3 }",
            "did not pass within 0.3 s: it was still running",
        ),
        ("{ on = 'n1', run = 'false', within = 0.5 }", "did not pass within 0.5 s"),
        ("{ on = 'n1', run = 'seq 10000', save = 'v' }", "more than the 30000 bytes"),
        ("{ crash = 'n1' }, { on = 'n1', run = 'true', fails = true }", "its node had crashed"),
        ("{ on = 'n1', run = 'hoptap ctl crash n1; sleep 900', fails = true }", "a crash of its node"),
        ("{ pause = 'n1' }, { on = 'n1', run = 'true' }", "its node was paused"),
        ("{ on = 'n1', run = 'echo n9', save = 'v' }, { crash = '{{ v }}' }", "no node or group `n9`"),
        ("{ on = 'n1', run = 'true', save = 'v' }, { crash = '{{ [v] | select | list }}' }", "names no node"),
    ];
    for (steps, why) in cases {
        let run = run(&format!("{steps}, {{ name = 'next', on = 'n3', run = 'touch reached' }}"), &[]);
        run.printed.expect(1, &[why, "skipped step next"]);
        let junit = run.read("junit.xml");
        assert!(
            junit.contains("failures=\"1\"")
                && junit.contains("<skipped")
                && !run.folder.join("nodes/n3/reached").exists(),
            "{junit}"
        );
    }
}

#[test]
fn one_that_has_not_passed_when_the_run_ends_fails_it() {
    for step in ["{ wait = 900 }", "{ on = 'n1', run = 'sleep 900' }", "{ on = 'n1', run = 'false', within = 900 }"] {
        let run = run(step, &["--set", "duration=0.5", "--set", "expect=steps.step1.seconds < 1000"]);
        run.printed.expect(1, &["had not passed when the duration was over", "has no value"]);
    }
    run("{ on = 'n1', run = 'hoptap ctl stop; sleep 900' }", &[]).printed.expect(1, &["the run was interrupted"]);
}

#[test]
fn a_fault_that_changes_nothing_is_warned_of() {
    run("{ heal = true }", &[]).printed.expect(0, &["warning: The step step1, `heal`, changed nothing."]);
}

#[test]
fn etcd_agrees_after_a_crash_and_a_partition() {
    let run = TestDir::new().run("etcd", &[]);
    assert_eq!([run.events("crash").len(), run.events("partition").len(), run.events("step_end").len()], [1, 1, 12]);
}

#[test]
fn etcd_does_not_agree_while_the_partition_stands() {
    let dir = TestDir::new();
    let scenario = dir.hoptap(&["list", "etcd"]).ok();
    let run = dir.start(&scenario.replace("heal = true", "wait = 0"), &[]).finish();
    let cut_off = run.events("partition")[0]["sides"][0][0].as_str().unwrap().to_owned();
    run.printed.expect(1, &[&format!("FAILED  step agreement on {cut_off}: did not pass within 20 s")]);
    assert_eq!(run.summary()["failures"].as_array().unwrap().len(), 1);
}

#[test]
fn redis_fails_over() {
    TestDir::new().run("redis", &[]).printed.expect(0, &["primary = `db", "ok      step agreement"]);
}
