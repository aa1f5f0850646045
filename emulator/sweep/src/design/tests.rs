//! Sweep files, read against a small scenario.

use std::fs;

use clap::Parser;

use super::*;

const SCENARIO: &str = r#"
version = 1
duration = 10
[vars]
scheme = "a"
p = 1
w = 2
[radio]
range = 40
[[nodes]]
name = "n"
count = 2
run = "echo {{ scheme }} {{ p }} {{ w }}"
"#;

#[derive(Parser)]
struct CommandLine {
    #[command(flatten)]
    args: SweepArgs,
}

fn read(sweep: &str, scenario: &str, options: &[&str]) -> Result<Design, Cause> {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("sweep.toml");
    fs::write(dir.path().join("scenario.toml"), scenario).unwrap();
    fs::write(&path, format!("version = 1\nscenario = \"scenario.toml\"\n{sweep}")).unwrap();
    Design::read(&CommandLine::parse_from(["sweep", path.to_str().unwrap()].iter().chain(options)).args)
}

/// The design of a sweep file whose first two lines are given already.
pub(crate) fn design(sweep: &str) -> Design {
    read(sweep, SCENARIO, &[]).unwrap_or_else(|error| panic!("{error}"))
}

fn names(design: &Design) -> Vec<&str> {
    design.points.iter().map(|point| point.name.as_str()).collect()
}

#[test]
fn listed_points_are_crossed_with_the_axes() {
    let design = design("points = [{ scheme = 'x' }, { p = 0.5 }]\n[axes]\nradio.range = [15, 30]");
    let expected =
        ["scheme=x,radio.range=15", "scheme=x,radio.range=30", "p=0.5,radio.range=15", "p=0.5,radio.range=30"];
    assert_eq!(names(&design), expected);
    assert_eq!(design.points[2].values["scheme"], "a", "what a point leaves alone has the scenario's value");
}

#[test]
fn the_default_that_several_grids_pass_through_runs_once() {
    let grid = |name, axis| format!("[[grids]]\nname = '{name}'\naxes = {{ {axis} }}\n");
    let design =
        design(&[grid("p", "p = [0.5, 1.0]"), grid("w", "w = [2, 4]"), grid("r", "radio.range = [40, 9]")].concat());
    assert_eq!(names(&design), ["p=0.5", "p=1", "w=4", "radio.range=9"]);
    assert_eq!(design.grids.iter().map(|grid| grid.points.clone()).collect::<Vec<_>>(), [[0, 1], [1, 2], [1, 3]]);
}

#[test]
fn a_fingerprint_follows_meaning_and_not_spelling() {
    let of = |scenario: &str, options: &[&str]| read("", scenario, options).ok().unwrap().points[0].fingerprint.clone();
    let original = of(SCENARIO, &[]);
    assert_eq!(original, of(&SCENARIO.replace("p = 1\nw = 2", "w = 2.0 # the same\np=1"), &[]));
    assert_ne!(original, of(&SCENARIO.replace("echo", "printf"), &[]));
    assert_ne!(original, of(SCENARIO, &["--set", "radio.range=41"]));
}

#[test]
fn awkward_values_get_distinct_and_harmless_folders() {
    let design = design("[axes]\nscheme = ['../a b', '..;a/b', '../A b']");
    assert_eq!(names(&design).into_iter().map(str::to_lowercase).collect::<HashSet<_>>().len(), 3);
    assert!(names(&design).iter().all(|name| name.starts_with("scheme=") && !name.contains(['/', ' ', ';'])));
}

#[test]
fn shards_cover_every_run_once_and_evenly() {
    let design = design("seeds = 5\n[axes]\np = [1, 2, 3]");
    let shards: Vec<_> = (1..=4).map(|number| design.runs(Some(Shard { number, of: 4 }))).collect();
    assert_eq!(shards.iter().map(Vec::len).collect::<Vec<_>>(), [4, 4, 4, 3]);
    assert_eq!(shards.concat().into_iter().collect::<HashSet<_>>(), design.runs(None).into_iter().collect());
}

#[test]
fn mistakes_are_named_with_their_line_and_a_fix() {
    const AXES: &str = "axes = { p = [1, 2], w = [1, 2] }\n";
    let plot = |keys: &str| format!("{AXES}plots = [{{ x = 'p', {keys} }}]");
    let expect = |keys: &str| format!("{AXES}expect = [{{ that = 'true', {keys} }}]");
    let cases = [
        ("sedes = 5".to_owned(), ":3", "`seeds`"),
        ("seeds = 0".into(), ":3", "a count such as"),
        ("seeds = [1, 1]".into(), ":3", "all different"),
        ("seeds = 99999999999".into(), ":3", "from 1 to"),
        ("[axes]\np = 1".into(), ":4", "in brackets"),
        ("[axes]\nseed = [1, 2]".into(), ":4", "seeds = 5"),
        ("[axes]\nshceme = ['a']".into(), ":4", "`scheme`"),
        ("[axes]\nradio.loss = [0.5,\n 7]".into(), ":5", "radio.loss=7"),
        ("points = [{ p = 1 }]\naxes.p = [2]".into(), ":4", "keep one"),
        ("grids = [{ name = 'a' },\n{ name = 'a' }]".into(), ":4", "rename"),
        (plot("y = 'a +'"), ":4", "a +"),
        (plot("y = []"), ":4", "name a metric"),
        (plot("y = 'a', lines = []"), ":4", "differ in `w`"),
        (plot("y = 'a', lines = 'scheme'"), ":4", "among p, w"),
        (plot("y = 'a', grid = 'g'"), ":4", "not a grid"),
        (plot("y = 'a', where = 'p > 2'"), ":4", "no point"),
        (plot("y = 'a', label = '{{ q }}'"), ":4", "use variables"),
        (plot("y = 'a', y_log = true, y_range = [0, 1]"), ":4", "above 0"),
        (expect("against = { p = 3 }"), ":4", "no point p=3, w=1"),
        (expect("along = 'p', where = 'p == 1'"), ":4", "no two points"),
        (expect("aginst = {}"), ":4", "`against`"),
    ];
    for (sweep, line, fix) in cases {
        let error = read(&sweep, SCENARIO, &[]).err().unwrap_or_else(|| panic!("accepted: {sweep}")).to_string();
        assert!(error.contains(&format!("sweep.toml{line}")) && error.contains(fix), "{sweep}\n{error}");
    }
}

#[test]
fn every_bundled_sweep_is_valid_and_described() {
    assert!(!bundled().is_empty());
    for (name, description) in bundled() {
        let design = Design::read(&CommandLine::parse_from(["sweep", &name]).args);
        assert!(
            !design.unwrap_or_else(|error| panic!("{error}")).points.is_empty() && !description.is_empty(),
            "{name}"
        );
    }
}
