//! Starting a scenario of one's own: `hoptap new`, and the schema for editors.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use hoptap_input::TomlFile;

use crate::support::{Printed, TestDir};

/// What node1 prints when the starter for `command` is run as it is.
fn output_of(dir: &TestDir, command: &[&str]) -> String {
    dir.hoptap(&[&["new", "s.toml", "--wait", "--"], command].concat()).ok();
    dir.hoptap(&["run", "s.toml", "--out", "out", "--force"]).ok();
    fs::remove_file(dir.path("s.toml")).unwrap();
    fs::read_to_string(dir.path("out/nodes/node1/stdout.log")).unwrap()
}

#[test]
fn the_plain_starter_runs_and_is_never_overwritten() {
    let dir = TestDir::new();
    dir.hoptap(&["new"]).expect(0, &["hoptap run scenario.toml"]);
    dir.hoptap(&["run", "scenario.toml", "--set", "duration=2min"]).expect(0, &["5 nodes", "Passed."]);
    let before = fs::read_to_string(dir.path("scenario.toml")).unwrap();
    assert!(before.contains("# With true, the run ends"), "{before}");
    dir.hoptap(&["new", "--", "true"]).expect(2, &["scenario.toml exists already"]);
    assert_eq!(fs::read_to_string(dir.path("scenario.toml")).unwrap(), before);
    dir.hoptap(&["new", "nowhere/s.toml"]).expect(2, &["cannot write nowhere/s.toml"]);
}

#[test]
fn the_starters_commented_keys_are_valid() {
    let dir = TestDir::new();
    dir.hoptap(&["new", "s"]).ok();
    let text = fs::read_to_string(dir.path("s.toml")).unwrap();
    let keys = ["rate =", "env =", "files =", "run =", "wait =", "[[events]]", "at =", "crash =", "for ="];
    keys.iter().for_each(|key| assert!(text.contains(&format!("# {key}")), "{key}"));
    dir.write("s.toml", keys.iter().fold(text, |text, key| text.replace(&format!("# {key}"), key)));
    dir.hoptap(&["check", "s.toml"]).expect(0, &["11000 kbit/s"]);
}

#[test]
fn a_service_comes_with_steps_and_must_stay_up() {
    let dir = TestDir::new();
    dir.hoptap(&["new", "up", "--service", "--port", "7000", "--", "socat", "TCP-LISTEN:7000", "-"]).ok();
    dir.hoptap(&["run", "up.toml"]).expect(0, &["ok      service node.main", "ok      step recovered"]);
    dir.hoptap(&["new", "down", "--service", "--", "true"]).ok();
    dir.hoptap(&["run", "down.toml"]).expect(1, &["a service must stay up"]);
}

#[test]
fn arguments_stay_text() {
    let words = ["two words", "$(id)", "it's", "'''", "{{ name }}", "{% endraw %}", "a\\b\"", "é\nx", ""];
    let printed = output_of(&TestDir::new(), &[&["printf", "[%s]"], &words[..]].concat());
    assert_eq!(printed, words.map(|word| format!("[{word}]")).concat());
}

#[test]
fn files_here_are_found_from_the_nodes_folders() {
    let dir = TestDir::new();
    let script = dir.write("app.sh", "#!/bin/sh\ncat \"$1\"\n");
    fs::set_permissions(script, fs::Permissions::from_mode(0o755)).unwrap();
    dir.write("my input", "first\n");
    dir.write("input.txt", "second\n");
    assert_eq!(output_of(&dir, &["./app.sh", "my input"]), "first\n");
    assert_eq!(output_of(&dir, &["sh app.sh input.txt | tr a-z A-Z; hostname"]), "SECOND\nnode1\n");
}

/// By another project's validator, the `jsonschema` command.
fn validate(dir: &TestDir, scenario: &str) -> Printed {
    dir.write("scenario.json", TomlFile::parse("scenario", scenario).unwrap().value().to_string());
    let output = dir.command("/usr/bin/jsonschema").args(["--instance", "scenario.json", "schema.json"]).output();
    output.expect("scripts/install-test-tools installs jsonschema").into()
}

#[test]
fn the_schema_takes_every_bundled_scenario_and_finds_slips() {
    let dir = TestDir::new();
    dir.write("schema.json", dir.hoptap(&["schema"]).ok());
    dir.hoptap(&["new"]).ok();
    let bundled =
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/scenarios")).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = bundled.filter(|path| path.extension().is_some_and(|kind| kind == "toml")).collect();
    assert!(files.len() >= 5);
    for file in files.iter().chain([&dir.path("scenario.toml")]) {
        let printed = validate(&dir, &fs::read_to_string(file).unwrap());
        assert_eq!(printed.status, Some(0), "{}: {printed:?}", file.display());
    }
    for slip in ["[radio]\nrnage = 5", "routing = 'best'", "[[nodes]]\ncount = 2", "[[nodes]]\nname = 'a'\ncount = 'x'"]
    {
        validate(&dir, slip).expect(1, &[]);
    }
}
