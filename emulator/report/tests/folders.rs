//! Reports of folders that are large, cut short, damaged, or full of markup.

mod fixture;

use std::fs;

use fixture::Run;
use hoptap_record::RunFolder;
use tempfile::tempdir;

const USUAL: Run = Run { nodes: 80, seconds: 1800.0, link_changes: 10_000, sleeps: 10, text: "node" };

fn report(folder: &RunFolder) -> String {
    hoptap_report::write(folder).unwrap();
    fs::read_to_string(folder.report()).unwrap()
}

#[test]
fn eighty_nodes_are_shown_whole_in_under_a_megabyte() {
    let dir = tempdir().unwrap();
    let page = report(&USUAL.write(dir.path()));
    assert!(page.len() < 1_000_000, "{} bytes", page.len());
    assert!(!page.contains("in steps of") && !page.contains("interpolated between"));
    assert!(page.contains("net.dropped</dt><dd>1,800"), "the drops are added up");
    assert!(page.contains("line 39 of") && !page.contains("line 3 of"), "only the end of a log is shown");
}

#[test]
fn a_day_of_five_thousand_nodes_is_thinned_and_says_so() {
    let dir = tempdir().unwrap();
    let day = Run { nodes: 5000, seconds: 86_400.0, link_changes: 350_000, sleeps: 40_000, ..USUAL };
    let page = report(&day.write(dir.path()));
    assert!(page.len() < 6_000_000, "{} bytes", page.len());
    for note in ["Links are shown in steps of", "interpolated between", "busiest links", "of each kind"] {
        assert!(page.contains(note), "{note}");
    }
    assert!(page.contains("<td class=\"bad\">crash"), "sleeps must not crowd out the crash");
}

#[test]
fn a_killed_run_is_shown_as_far_as_it_got() {
    let dir = tempdir().unwrap();
    let folder = USUAL.write(dir.path());
    fs::remove_file(folder.summary()).unwrap();
    let timeline = fs::read_to_string(folder.timeline()).unwrap();
    fs::write(folder.timeline(), &timeline[..timeline.find("\"t\":66.0").unwrap()]).unwrap();
    fs::write(folder.events(), "").unwrap();
    let page = report(&folder);
    assert!(page.contains(">unfinished<") && page.contains("its first 1:00"));
}

#[test]
fn names_and_logs_never_become_markup() {
    let dir = tempdir().unwrap();
    let page = report(&Run { text: "</script><!--<blink title=\"'&", ..USUAL }.write(dir.path()));
    assert!(!page.contains("<blink") && !page.contains("<!--") && page.contains("&lt;blink"));
    assert_eq!(page.matches("</script>").count(), 2);
}

#[test]
fn damage_is_named_and_leaves_the_earlier_report() {
    let dir = tempdir().unwrap();
    let folder = USUAL.write(dir.path());
    let earlier = report(&folder);
    fs::write(folder.events(), "nonsense\n").unwrap();
    let error = hoptap_report::write(&folder).unwrap_err().to_string();
    assert!(error.contains("events.jsonl:1"), "{error}");
    assert_eq!(fs::read_to_string(folder.report()).unwrap(), earlier);
}
