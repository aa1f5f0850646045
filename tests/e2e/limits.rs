//! Input past a limit is refused by name, within a cap on memory and processor time; input well within it is not.

use crate::support::{HOPTAP, Printed, TestDir};

const NODE: &str = "[[nodes]]\nname = 'n'\n";

/// The caps leave room for an unoptimised build. A program that meets one is killed, and has no exit status.
fn capped(dir: &TestDir, arguments: &[&str]) -> Printed {
    dir.command("prlimit").args(["--as=1000000000", "--cpu=60", HOPTAP]).args(arguments).output().unwrap().into()
}

#[track_caller]
fn assert_refused(scenario: &str, cause: &str) {
    let dir = TestDir::new();
    dir.write("s.toml", scenario);
    let printed = capped(&dir, &["run", "s.toml", "--set", "duration=1"]);
    printed.expect(2, &["s.toml", cause]);
    assert!(printed.stderr.len() < 2000 && !dir.path("runs").exists(), "{printed:?}");
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|n| line(n) + "\n").collect()
}

#[test]
fn nodes() {
    assert_refused(&format!("{NODE}count = 20001"), "the limit is 20000");
    assert_refused(&format!("{NODE}count = 4000000000"), "the limit is 20000");
    assert_refused(&format!("{NODE}run = [{}]", "'true',".repeat(101)), "at most 100 commands");
}

#[test]
fn crowds() {
    let all = format!("{NODE}count = 20000\n");
    assert_refused(&format!("{all}position = [0, 0]"), "links, and the limit is 10000000");
    assert_refused(&format!("area = [10, 10]\n{all}"), "links, and the limit is 10000000");
    assert_refused(&format!("{all}[[events]]\nat = 1\nmove = 'n'\nto = [0, 0]"), "links, and the limit is 10000000");
    assert_refused(&format!("{all}[[links]]\nbetween = ['n', 'n']\nwired = true"), "the limit is 1000000");
    assert_refused(&(all.clone() + &"[[events]]\nat = 1\npartition = ['n']\n".repeat(20_000)), "1000000 targets");
    assert_refused(&format!("{all}[[events]]\nat = 1\npartition = [{}]", "['n'],".repeat(50_000)), "on two sides");
    assert_refused(&format!("{all}[[events]]\nat = 1\ncrash = [{}'x']", "'n',".repeat(100_000)), "no node or group");
}

#[test]
fn file_size() {
    assert_refused(&"# padding\n".repeat(500_000), "limit of 4 MiB");
    let dir = TestDir::new();
    capped(&dir, &["run", "/dev/zero"]).expect(2, &["/dev/zero"]);
    dir.command("sh").args(["-c", "yes '# padding' | head -c 50000000 | gzip -1 > s.toml.gz"]).status().unwrap();
    capped(&dir, &["run", "s.toml.gz"]).expect(2, &["limit of 4 MiB", "gunzip"]);
}

#[test]
fn nesting() {
    let nested = |open: &str, close: &str, depth| format!("{}1{}", open.repeat(depth), close.repeat(depth));
    assert_refused(&format!("vars.x = {}", nested("[", "]", 40)), "32");
    assert_refused(&format!("vars.x = {}", nested("[", "]", 100_000)), "");
    assert_refused(&format!("vars.x = {}", nested("{a=", "}", 100_000)), "");
    assert_refused(&format!("vars{} = 1", ".a".repeat(100_000)), "");
    assert_refused(&format!("vars.x = '{{{{ {} }}}}'", nested("(", ")", 400)), "recursion");
    assert_refused(&format!("expect = '{}'\n{NODE}", nested("(", ")", 400)), "recursion");
    assert_refused(&format!("vars.x = '{{{{ {} }}}}'", nested("(", ")", 10_000)), "limit");
    assert_refused(&format!("expect = '{}'\n{NODE}", nested("(", ")", 10_000)), "limit");
    let wrapped = lines(300, |n| format!("v{} = '{{{{ [v{n}] }}}}'", n + 1));
    assert_refused(&format!("[vars]\nv0 = 1\n{wrapped}"), "127 levels");
}

#[test]
fn chains_of_operators() {
    for link in ["+1", "|abs", ".a", " and 1", " if 1 else 1"] {
        let chain = format!("1{}", link.repeat(99_000 / link.len()));
        assert_refused(&format!("vars.x = '{{{{ {chain} }}}}'"), "limit");
        assert_refused(&format!("expect = '{chain}'\n{NODE}"), "limit");
    }
}

#[test]
fn the_work_of_one_template() {
    let doubling = |start, step| {
        format!(
            "{{% set s = namespace(x={start}) %}}{{% for i in range(60) %}}{{% set s.x = {step} %}}{{% endfor %}}{{{{ s.x }}}}"
        )
    };
    for template in [
        "{{ 'x' * 99999999 }}".into(),
        "{{ [1] * 99999999 }}".into(),
        "{{ [[[1] * 1000] * 1000] * 1000 }}".into(),
        "{{ ('x' * 9999) | replace('x', 'y' * 99999) }}".into(),
        "{{ range(99999) | join('x' * 99999) }}".into(),
        "{{ 'a\\nb' | indent(2000000000) }}".into(),
        "{{ '%2000000000d' | format(1) }}".into(),
        "{{ [1] | batch(2000000000, 0) }}".into(),
        "{{ [1] | slice(2000000000) }}".into(),
        "{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}".into(),
        "{% macro m(s) %}{{ m(s ~ s) }}{% endmacro %}{{ m('x') }}".into(),
        "{% macro m() %}{{ m() }}{% endmacro %}{{ m() }}".into(),
        "{% set s %}{% for a in range(99999) %}{{ 'x' * 9999 }}{% endfor %}{% endset %}".into(),
        doubling("'x'", "s.x ~ s.x"),
        doubling("[1]", "s.x + s.x"),
        doubling("[1]", "[s.x, s.x]"),
        "x".repeat(100_001) + "{{ 1 }}",
    ] {
        println!("{template:.200}");
        assert_refused(&format!("vars.x = '''{template}'''"), "limit");
        assert_refused(&format!("{NODE}run = '''{template}'''"), "limit");
    }
    assert_refused(&format!("{NODE}run = '{}'", "x".repeat(100_001)), "limit of 100000 bytes");
}

/// A billion numbers, which the engine holds as three small lists.
const HUGE: &str = "([[[1] * 1000] * 1000] * 1000)";

#[test]
fn work_that_the_engine_does_not_count() {
    for template in [
        format!("{{% set l = [1] %}}{}{{{{ l | length }}}}", "{% set l = l + l %}".repeat(40)),
        "{{ (['a' * 90000] * 90000) | join }}".into(),
        format!("{{{{ {HUGE} ~ '' }}}}"),
        format!("{{{{ [{HUGE}] * 1000 < [{HUGE}] * 1000 }}}}"),
        "{% set s = namespace() %}{% set s.x = s %}{{ s ~ '' }}".into(),
        // The quoted braces hide the chain from the count of operators.
        format!("{{{{ '}}}}' {} }}}}", "|e".repeat(49_000)),
    ] {
        println!("{template:.200}");
        assert_refused(&format!("{NODE}run = \'\'\'{template}\'\'\'"), "limit");
    }
}

#[test]
fn many_templates_that_are_each_a_little_slow() {
    let slow = "{{ [[1] * 300] * 1000 < [[1] * 300] * 1000 }}";
    let dir = TestDir::new();
    dir.write("s.toml", format!("duration = 1\n{NODE}run = 'echo {slow}'"));
    capped(&dir, &["check", "s.toml"]).expect(0, &["valid"]);
    assert_refused(&format!("{NODE}count = 20000\nrun = 'echo {slow}'"), "processor time");
}

#[test]
fn an_expectation_past_a_limit_fails_and_the_others_are_still_judged() {
    let dir = TestDir::new();
    let expect = r#"["(['a' * 90000] * n) | join != ''", "n == 90000", "[[[1] * n] * n] * n ~ '' != ''", "n > 0"]"#;
    dir.write("s.toml", format!("duration = 0\nvars.n = 90000\nexpect = {expect}\n{NODE}"));
    dir.hoptap(&["run", "s.toml", "--out", "out"]).expect(1, &["limit"]);
    let summary: serde_json::Value =
        serde_json::from_slice(&std::fs::read(dir.path("out/summary.json")).unwrap()).unwrap();
    assert_eq!([0, 1, 2, 3].map(|at| summary["expectations"][at]["passed"] == true), [false, true, false, true]);
}

#[test]
fn the_label_of_a_plot() {
    let dir = TestDir::new();
    dir.write("s.toml", format!("duration = 0\nvars.x = 1\n{NODE}"));
    let plot = "[[plots]]\nx = 'x'\ny = 'net.frames'\nlabel = \"{{ (['a' * 90000] * 90000) | join }}\"";
    dir.write("sweep.toml", format!("version = 1\nscenario = 's.toml'\n[axes]\nx = [1, 2]\n{plot}"));
    capped(&dir, &["sweep", "sweep.toml"]).expect(2, &["sweep.toml", "limit"]);
}

#[test]
fn the_work_of_all_templates() {
    let all = format!("{NODE}count = 20000\n");
    assert_refused(&format!("{all}run = '{{% for i in range(50000) %}}{{% endfor %}}'"), "steps in all");
    assert_refused(&format!("{all}start = '{{{{ range(99999) | sum * 0 }}}}'"), "steps in all");
    assert_refused(&format!("{all}run = '{}'", "x".repeat(99_000)), "steps in all");
    assert_refused(&format!("[vars]\n{}", lines(1000, |n| format!("v{n} = '{{{{ [1] * 40000 }}}}'"))), "steps in all");
    assert_refused(&format!("[vars]\n{}", lines(100_000, |n| format!("v{n} = 1"))), "the limit is 1000");
    assert_refused(&format!("{NODE}[metrics]\n{}", lines(100_000, |n| format!("m{n} = '1'"))), "the limit is 1000");
}

#[test]
fn the_largest_real_scenario_is_within_them() {
    let dir = TestDir::new();
    let command = lines(20, |n| format!("  --some-option-{n} {{{{ index + {n} }}}} \\"));
    dir.write("s.toml", format!("duration = 1\n{NODE}count = 20000\nrun = '''daemon {command}'''"));
    capped(&dir, &["check", "s.toml"]).expect(0, &["20,000 nodes", "valid"]);
}
