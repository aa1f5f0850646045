//! Services, and the `env` and `files` that they start with.

use serde_json::json;

use crate::support::{Run, TestDir};

/// One node `a` with these keys, and these steps.
fn run(keys: &str, steps: &str) -> Run {
    TestDir::new().start(&format!("version = 2\nsteps = [{steps}]\n[[nodes]]\nname = 'a'\n{keys}"), &[]).finish()
}

#[test]
fn each_starts_when_those_before_it_are_ready_by_port_by_log_or_by_command() {
    // Each fails at once if it starts too early.
    let scenario = r#"
        version = 2
        radio.loss = 0
        expect = ["services.db.tcp.ready_seconds >= 0.6", "services.db.tcp.starts == 2"]
        steps = [{ on = "app", run = "test -e last" }]

        [[nodes]]
        name = "app"
        services.last = { run = "cat probed && touch last && sleep 900", ready.run = "test -e last", after = "probed" }
        services.probed = { run = "cat ../db2/logged && sleep 0.2 && touch probed && sleep 900", ready.run = "cat probed", after = "db2.log" }

        [[nodes]]
        name = "db"
        count = 2
        services.tcp = { run = "sleep {{ 0.3 * index }}; exec socat TCP6-LISTEN:{{ 7000 + index }},fork /dev/null", ready.port = "{{ 7000 + index }}" }
        services.udp = { run = "socat - TCP:db2:7002 && sleep 0.2 && exec socat -u UDP-RECV:53 -", ready.port = 53, after = ["db.tcp"] }
        services.log = { run = "ss -lun | grep :53 && sleep 0.2 && touch logged && echo {{ name }} up >&2; sleep 900", ready.log = '^{{ name }} up$', after = "udp" }
    "#;
    let run = TestDir::new().run(scenario, &[]);
    run.printed.expect(0, &["ok      service db.tcp", "ready on 2 nodes"]);
    assert!(run.read("junit.xml").contains(r#"<testcase name="service app.probed""#) && run.events("ready").len() == 8);
    assert!(
        run.read("command-logs/app/ready.probed.log").contains("No such file")
            && run.read("nodes/app/stderr.log").is_empty()
    );
}

#[test]
fn one_that_ends_fails_the_run_at_once_however_it_ends() {
    let cases = [
        ("echo bye", "exited with status 0"),
        ("no-such-server", "exited with status 127"),
        ("sleep 0.3; kill -s RTMAX $$", "was killed by signal 64"),
        ("sleep 900 & sleep 0.3; exit 2", "exited with status 2"),
        ("setsid -f sleep 900; setsid -f sh -c 'sleep 0.3; kill -s ABRT $$'", "was killed by SIGABRT"),
        ("setsid -f sh -c 'sleep 0.5; kill -s SEGV $$'", "was killed by SIGSEGV"),
    ];
    for (command, how) in cases {
        let keys = format!("services.s.run = {}\nservices.other.run = 'sleep 900'", json!(command));
        let run = run(&keys, "{ wait = 900 }, { wait = 1 }");
        run.printed.expect(1, &[&format!("FAILED  service a.s on a: {how}"), "skipped step step2"]);
        assert_eq!(
            (run.summary()["failures"].as_array().unwrap().len(), &run.summary()["ended"]),
            (1, &json!("failure"))
        );
    }
}

#[test]
fn one_that_forks_into_the_background_is_up_and_starts_again_with_its_node() {
    let keys = "services.s = { run = 'echo >> starts; redis-server --daemonize yes --save \"\"', ready.port = 6379 }";
    let ping = "{ on = 'a', run = 'redis-cli ping', output = 'PONG' }";
    let steps = format!(
        "{ping}, {{ crash = 'a' }}, {{ restart = 'a' }}, {{ on = 'a', run = 'redis-cli ping', within = 60 }},
         {{ pause = 'a', for = 0.2 }}, {ping}"
    );
    let passed = run(keys, &steps).passed();
    assert_eq!((passed.read("nodes/a/starts"), passed.metric("services.a.s.starts")), ("\n\n".into(), 2.0));
    run(keys, "{ on = 'a', run = 'redis-cli shutdown' }, { wait = 900 }")
        .printed
        .expect(1, &["a service must stay up"]);
}

#[test]
fn one_that_cannot_start_again_fails_even_if_the_restart_is_the_last_step() {
    let keys = "services.s = { run = 'sleep 0.3; mkdir lock && echo up && sleep 900', ready.log = 'up' }";
    run(keys, "{ crash = 'a' }, { restart = 'a' }").printed.expect(1, &["exited with status 1", "| mkdir: cannot"]);
}

#[test]
fn one_that_never_gets_ready_says_what_was_missing() {
    let cases = [
        ("port = 1", "nothing listened on port 1"),
        ("log = '^up'", "no line matched `^up`"),
        ("run = 'false'", "`false` never passed"),
    ];
    for (ready, lack) in cases {
        let keys = format!("services.s = {{ run = 'echo not up; sleep 900', ready = {{ {ready}, within = 1 }} }}");
        run(&keys, "{ wait = 0 }").printed.expect(1, &[&format!("was not ready within 1 s: {lack}"), "skipped step"]);
    }
    let never = "nodes = [{ name = 'a', services.s = { run = 'sleep 900', ready.port = 1 } }]";
    let dir = TestDir::new();
    dir.start(&format!("duration = 0.5\n{never}"), &[])
        .finish()
        .printed
        .expect(1, &["not ready when the duration was over"]);
    let crashed = format!("steps = [{{ wait = 0 }}]\nevents = [{{ at = 0.1, crash = 'a' }}]\n{never}");
    dir.start(&crashed, &[]).finish().printed.expect(1, &["not ready when its node crashed"]);
}

#[test]
fn one_that_crashes_as_it_is_stopped_fails_the_run() {
    let keys = r#"services.s = { run = "trap 'kill -s SEGV $$' TERM; echo up; sleep 900 & wait", ready.log = "up" }"#;
    run(keys, "{ wait = 0 }").printed.expect(1, &["was killed by SIGSEGV"]);
}

#[test]
fn time_spent_paused_or_restarting_does_not_make_one_ready() {
    let dir = TestDir::new();
    let paused = "events = [{ at = 0, pause = 'a', for = 1 }]\nsteps = [{ on = 'a', run = 'true' }]
        nodes = [{ name = 'a', services.s.run = 'sleep 900' }]";
    assert!(dir.run(paused, &[]).events("ready")[0]["t"].as_f64().unwrap() >= 1.1);
    let restarting = "faults = [{ crash = 'a', every = 0.1, for = 0 }]\nsteps = [{ wait = 0 }]
        nodes = [{ name = 'a', services.s = { run = 'sleep 900', ready = { port = 1, within = 3 } } }]";
    dir.start(restarting, &[]).finish().printed.expect(1, &["was not ready within 3 s"]);
}

#[test]
fn one_that_has_given_up_root_can_open_its_output_by_name() {
    let command = "setpriv --reuid 65534 --regid 65534 --clear-groups sh -ec 'test -t 1; echo a >/dev/stderr; echo up >/dev/stdout; sleep 900'";
    run(&format!("services.s = {{ run = {}, ready.log = '^up$' }}", json!(command)), "{ wait = 0 }").passed();
}

#[test]
fn what_programs_print_is_not_held_in_their_buffers() {
    let keys = r#"
        run = '''python3 -c 'print("plain"); open("printed", "w"); import time; time.sleep(900)' '''
        services.python = { run = "python3 -m http.server", ready.log = "^Serving HTTP" }
        services.c = { run = "iperf3 --server", ready.log = "Server listening" }
        services.perl = { run = '''perl -e 'print "perl\n"; sleep 900' ''', ready.log = "^perl$" }"#;
    let run = run(keys, "{ on = 'a', run = 'test -e printed', within = 60 }").passed();
    ["plain\n", "Serving HTTP", "Server listening", "perl\n"]
        .iter()
        .for_each(|line| assert!(run.log("a").contains(line), "{line}"));
    assert!(!run.log("a").contains('\r'));
}

#[test]
fn files_and_variables_arrive_as_they_are_and_leave_the_host_alone() {
    let dir = TestDir::new();
    let host = dir.write("on-the-host", "host\n");
    dir.write("db.conf.j2", "\u{feff}{# a comment #}id = {{ index }}\r\nmotto = {{ motto }}\r\n");
    let scenario = r##"
        vars.motto = "it's \"$HOME\" `id`"
        [[nodes]]
        name = "db"
        count = 2
        wait = true
        env = { MOTTO = "{{ motto }}", NUMBER = 7, WHO = "{{ name }}" }
        run = 'bin/show conf/db.conf /etc/hoptap-test/new.conf /run/db/pid HOST; echo "$MOTTO $NUMBER $WHO"; grep -c db1 /etc/hosts'
        [nodes.files]
        "bin/show" = "#!/bin/sh\ncat \"$@\"\n"
        "conf/db.conf" = { template = "db.conf.j2" }
        "/etc/hoptap-test/new.conf" = "new {{ name }}\n"
        "/run/db/pid" = "{{ ip }}\n"
        "HOST" = "covered\n"
    "##;
    let run = dir.run(&scenario.replace("HOST", host.to_str().unwrap()), &[]);
    let motto = "it's \"$HOME\" `id`";
    assert_eq!(run.log("db2"), format!("id = 2\nmotto = {motto}\nnew db2\n10.0.0.2\ncovered\n{motto} 7 db2\n2\n"));
    assert!(std::fs::read_to_string(host).unwrap() == "host\n" && !std::path::Path::new("/etc/hoptap-test").exists());
}
