//! The manual's examples work, and its links lead somewhere.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{HOPTAP, Printed, TestDir};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(format!("{ROOT}/docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs
        .filter(|path| path.extension().is_some_and(|kind| kind == "md"))
        .chain(["README.md", "CONTRIBUTING.md"].map(|page| Path::new(ROOT).join(page)));
    pages.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// Types a page's shell blocks into one shell, which stops at the first failure.
fn follow(dir: &TestDir, page: &str) -> Printed {
    let text = fs::read_to_string(format!("{ROOT}/docs/{page}")).unwrap();
    let path = format!("{}:{}", Path::new(HOPTAP).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let script = blocks(&text, "sh").chain(["wait"]).collect::<String>();
    dir.command("timeout").args(["120", "sh", "-ec", &script]).env("PATH", path).output().unwrap().into()
}

#[test]
fn the_tutorial_passes_and_then_fails_as_it_says() {
    let dir = TestDir::new();
    follow(&dir, "own-program.md").expect(0, &["Passed.", "exit status 1: the test failed"]);
    for file in ["nodes/walker1/stdout.log", "command-logs/base/service.web.log", "report.html", "capture.pcapng"] {
        assert!(dir.path("first").join(file).exists(), "{file}");
    }
}

#[test]
fn the_readmes_example_is_a_test_that_can_fail() {
    let readme = fs::read_to_string(format!("{ROOT}/README.md")).unwrap();
    let (dir, example) = (TestDir::new(), blocks(&readme, "toml").next().unwrap());
    assert!(dir.run(example, &[]).metric("steps.catch_up.seconds") > 1.0);
    let never_healed = example.replace("for = \"3s\"", "").replace("within = \"1min\"", "within = \"3s\"");
    dir.start(&never_healed, &[]).finish().printed.expect(1, &["step catch_up on replica1: did not pass"]);
}

#[test]
fn the_control_session_works() {
    follow(&TestDir::new(), "control.md")
        .expect(0, &["first > relay1 > relay2 > relay3 > last", "10.0.0.3/32", "crashed"]);
}

#[test]
fn every_scenario_in_the_manual_is_valid() {
    let (dir, mut checked) = (TestDir::new(), 0);
    for (path, page) in pages() {
        // One that needs a trace file is tested with its format.
        let is_whole =
            |block: &&str| (block.contains("[[nodes]]") || block.contains("\nnodes = [")) && !block.contains("trace =");
        for scenario in blocks(&page, "toml").filter(is_whole) {
            dir.write("example.toml", scenario);
            let printed = dir.hoptap(&["check", "example.toml"]);
            assert_eq!(printed.status, Some(0), "{}: {}", path.display(), printed.stderr);
            checked += 1;
        }
    }
    assert!(checked >= 4);
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect::<String>()
    };
    for (path, page) in pages() {
        let prose: String = page.split("```").step_by(2).collect();
        for link in
            prose.split("](").skip(1).filter_map(|rest| rest.split(')').next()).filter(|link| !link.contains("://"))
        {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let text = fs::read_to_string(&target).unwrap_or_default();
            let has_heading =
                heading.is_empty() || text.lines().any(|line| line.starts_with('#') && anchor(line) == heading);
            assert!(target.exists() && has_heading, "{}: {link}", path.display());
        }
    }
}
