use std::io::Write;

use tempfile::TempDir;

use super::*;

struct Run(TempDir, RunFolder);

impl Run {
    fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        let folder = RunFolder::at(dir.path());
        fs::write(folder.events(), "").unwrap();
        Self(dir, folder)
    }

    fn append(&self, file: &str, bytes: impl AsRef<[u8]>) {
        let path = self.0.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::File::options().create(true).append(true).open(path).unwrap().write_all(bytes.as_ref()).unwrap();
    }

    fn open(&self) -> MergedLog {
        MergedLog::open(&self.1, Selection::default()).unwrap()
    }
}

fn texts(log: &mut MergedLog) -> Vec<String> {
    log.map(|entry| entry.text).collect()
}

#[test]
fn following_waits_for_lines_that_are_written_late_or_in_halves() {
    let run = Run::new();
    let mut log = run.open();
    run.append("command-logs/a/run.log", "2.000000 out second\n4.0");
    log.look();
    assert!(texts(&mut log).is_empty());
    run.append("command-logs/b/run.log", "1.000000 out first\n5.000000 out fifth\n");
    log.look();
    assert_eq!(texts(&mut log)[..2], ["first", "second"]);
    run.append("events.jsonl", "{\"t\":3,\"event\":\"crash\",\"node\":\"a\"}\n{\"t\":9,\"ev");
    run.append("command-logs/a/run.log", "00000 out fourth\n6.000000 out cut o");
    log.look();
    assert_eq!(texts(&mut log), ["crash", "fourth", "fifth"]);
    log.look_last(true);
    assert_eq!(texts(&mut log), ["cut o"]);
    assert!(log.warnings.is_empty(), "{:?}", log.warnings);
}

#[test]
fn lines_of_any_length_and_content_come_whole_and_harmless() {
    let (run, long) = (Run::new(), "x".repeat(300_000));
    run.append("command-logs/a/run.log", format!("1.000000 out {long}\nno time\n3.000000 out \n"));
    run.append("command-logs/b/run.log", b"2.000000 err \x1b[1;31mred\x1b[0m \x1b]0;title\x07\xff\xc2\x9b\ta\rb\n");
    run.append("events.jsonl", "nonsense\n{\"t\":2.5,\"event\":\"end\"}\n");
    let mut log = run.open();
    log.look_last(true);
    assert_eq!(texts(&mut log), [&long, "no time", "red \u{fffd}\u{fffd}\ta b", "", "end of the run"]);
    assert!(log.warnings[0].contains("events.jsonl:1 is damaged"));
}

#[test]
fn an_abridged_log_keeps_the_moment_and_accounts_for_every_byte() {
    let run = Run::new();
    let line = |n: usize| format!("{n}.000000 out {n} {}\n", "x".repeat(n * 7 % 60));
    let whole: String = (0..5000).map(line).collect();
    run.append("command-logs/a/run.log", &whole);
    for (bytes, moment) in [(400, 0), (400, 2500), (400, 4999), (9000, 3), (9000, 1234), (9000, 4990), (0, 7)] {
        let mut log = run.open();
        log.look_last(true);
        log.files_mut()[0].abridge(bytes, &[moment as f64]);
        let (mut kept, mut left_out, mut numbers) = (0, 0, Vec::new());
        for entry in log {
            if let Origin::Gap(gap) = entry.origin {
                left_out += gap;
                continue;
            }
            let n = entry.t.unwrap() as usize;
            assert_eq!(format!("{n}.000000 out {}\n", entry.text), line(n));
            kept += line(n).len() as u64;
            numbers.push(n);
        }
        assert_eq!(kept + left_out, whole.len() as u64);
        assert!(kept <= bytes + 250 && numbers.is_sorted(), "{kept} of {bytes}");
        assert_eq!(numbers.contains(&moment), bytes > 0, "{moment} in {numbers:?}");
        assert!(bytes < 9000 || numbers.contains(&0) && numbers.contains(&4999));
    }
}
