//! Running as a user with no privilege at all.

use crate::support::TestDir;
use crate::support::sandbox::{PINGS, USER, chain};

#[test]
fn a_user_runs_a_scenario_and_owns_all_of_its_folder() {
    let dir = TestDir::new();
    let own_world = "hostname; ls /sys/class/net; cat /proc/1/comm; touch /run/own.pid made-here";
    let scenario = chain(&format!("set -e; {own_world}; {PINGS}")) + "[analysis]\nseen = 'echo {\\\"n\\\": 1}'\n";
    dir.write("s.toml", scenario);
    let printed = dir.sandbox("as_user hoptap run s.toml --out out --capture");
    printed.expect(0, &["seen.n"]);
    assert!(!printed.stdout.contains("Nodes see") && !printed.stdout.contains("cannot reach"), "{printed:?}");
    let log = dir.read("out/nodes/a/stdout.log");
    assert!(log.starts_with("a\neth0\nlo\nhoptap\n") && log.contains("ttl=63"), "{log}");

    let owners = dir.sandbox("find out -printf '%U:%G\\n' | sort -u").ok();
    assert_eq!(owners, format!("{USER}:{USER}\n"));
    dir.sandbox("test -f out/nodes/a/made-here; as_user rm -r out").ok();
}

#[test]
fn the_user_steers_and_enters_the_run_and_no_other_user_does() {
    let dir = TestDir::new();
    dir.write("s.toml", chain("until [ -e done ]; do sleep 0.1; done"));
    let printed = dir.sandbox(
        "as_user hoptap run s.toml --out out &
         trap 'touch out/nodes/a/done' EXIT
         await as_user hoptap exec a true
         as_user hoptap exec c sh -c 'echo inside $(hostname) as $(id -u); ping -c 1 -W 60 a'
         as_user hoptap ctl crash b
         if as_user hoptap exec c ping -c 1 -W 0.3 a; then exit 9; fi
         as_user hoptap ctl restart b
         as_user hoptap exec c ping -c 1 -W 60 a
         if USER_ID=$((USER_ID + 1)) as_user hoptap ctl crash a; then exit 9; fi
         as_user hoptap exec a touch done
         wait $!
         test -z \"$(ls /tmp/hoptap-$USER_ID)\"",
    );
    printed.expect(0, &["inside c as 0", "no run is going", "Passed."]);
}

#[test]
fn a_low_soft_limit_on_open_files_is_raised() {
    let dir = TestDir::new();
    dir.write("s.toml", "[[nodes]]\nname = 'n'\ncount = 40\nrun = 'ulimit -n'\nwait = true\n");
    dir.sandbox("as_user prlimit --nofile=32:4096 hoptap run s.toml --out out").ok();
    assert_eq!(dir.read("out/nodes/n40/stdout.log"), "32\n", "programs keep the limit that the user set");
}

#[test]
fn a_user_has_services_steps_and_files_anywhere() {
    let dir = TestDir::new();
    let scenario = r#"
        version = 2
        steps = [{ on = "a", run = "cat /etc/hoptap-test/motd /etc/hosts && test -s /etc/passwd", output = "^hello a$" }]
        [[nodes]]
        name = "a"
        files."/etc/hoptap-test/motd" = "hello {{ name }}\n"
        services.s = { run = "test -t 1 && exec socat TCP-LISTEN:80 /dev/null", ready.port = 80 }
    "#;
    dir.write("s.toml", scenario);
    dir.sandbox("as_user hoptap run s.toml --out out").expect(0, &["ok      service a.s", "ok      step step1"]);
}
