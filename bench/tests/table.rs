//! The manual's figures are what `table.awk` makes of the committed raw output.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

const HERE: &str = env!("CARGO_MANIFEST_DIR");

fn table(raw: &str) -> String {
    let mut awk = Command::new("awk");
    awk.args(["-f", &format!("{HERE}/table.awk")]).env("LC_ALL", "C").stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut awk = awk.spawn().unwrap();
    awk.stdin.take().unwrap().write_all(raw.as_bytes()).unwrap();
    String::from_utf8(awk.wait_with_output().unwrap().stdout).unwrap()
}

#[test]
fn rows_give_medians_ratios_and_verdicts() {
    let table = table(
        "# machine: 2 cores: slow\n\
         udp.hoptap.kpps 1200\nudp.hoptap.kpps 90\nudp.hoptap.kpps 188\n\
         udp.relay_uring.kpps 190\nudp.relay_uring.kpps 210\nudp.vde_switch.kpps 100\n\
         delay.hoptap.error_min_us -3\ncrowd.5000.overload 0\ncrowd.5000.transmissions 1234567\n",
    );
    for part in [
        "| 188 (90 to 1,200) | bare io_uring relay: 200 (190 to 210) | 0.94 | ≥ 0.95 | **no** |",
        "| vde_switch: 100 | 1.88 | ≥ 1.7 | yes |",
        "| ns-3: not measured |  | ≥ 3.5 | not measured |",
        "| -3 |  |  | ≥ 0 | **no** |",
        "| their overload drops | 0 |  |  | ≤ 0 | yes |",
        "| their peak memory, MB | not measured |  |  | ≤ 120 | not measured |",
        "| 1,234,567 |",
        "Machine: 2 cores: slow.",
    ] {
        assert!(table.contains(part), "{part}\n{table}");
    }
}

#[test]
fn writing_the_pages_changes_only_their_figures() {
    let root = tempfile::tempdir().unwrap();
    let path = |name: &str| root.path().join(name);
    let [head, tail] = ["# Title\n<!-- scripts/bench writes from here -->\n", "<!-- to here -->\n\nThe rest.\n"];
    ["docs", "bench/results"].map(path).iter().try_for_each(fs::create_dir_all).unwrap();
    fs::write(path("bench/results/raw.txt"), "udp.hoptap.kpps 321\n").unwrap();
    let pages = ["docs/performance.md", "README.md"].map(path);
    pages.iter().try_for_each(|page| fs::write(page, format!("{head}stale\n{tail}"))).unwrap();
    let succeeds = |action| {
        let script = format!(". \"$0/pages.sh\"; pages {action} \"$1\"");
        Command::new("bash").args(["-c", &script, HERE]).arg(root.path()).output().unwrap().status.success()
    };
    assert_eq!(["check", "write", "check"].map(succeeds), [false, true, true]);
    for text in pages.map(|page| fs::read_to_string(page).unwrap()) {
        assert!(
            text.starts_with(head) && text.ends_with(tail) && text.contains(" 321 ") && !text.contains("stale"),
            "{text}"
        );
    }
    fs::write(path("README.md"), "No place for figures.\n").unwrap();
    assert!(!succeeds("write"));
    assert_eq!(fs::read_to_string(path("README.md")).unwrap(), "No place for figures.\n");
}

#[test]
fn the_manual_shows_the_committed_results() {
    let cites_results =
        fs::read_to_string(format!("{HERE}/../docs/performance.md")).unwrap().contains("(../bench/results/");
    assert_eq!(cites_results, fs::exists(format!("{HERE}/results/raw.txt")).unwrap());
    if cites_results {
        let check = Command::new(format!("{HERE}/../scripts/bench")).arg("--check-pages").output().unwrap();
        let printed = [check.stdout, check.stderr].concat();
        assert!(check.status.success(), "run `scripts/bench --write-pages`\n{}", String::from_utf8_lossy(&printed));
    }
}
