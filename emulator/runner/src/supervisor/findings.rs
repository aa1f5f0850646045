//! A run's failures and warnings. Their last lines are read at the end, when all logs are complete.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use hoptap_record::{Failure, LogLine, Stream};

/// How many lines of a log a failure shows, and how much of each.
const TAIL_LINES: usize = 12;
const LONGEST_LINE: usize = 1000;
const MOST_WARNINGS: usize = 50;

/// A command's log, and the scenario seconds in which one run of it wrote there.
#[derive(Clone, Debug)]
pub(crate) struct LogExcerpt {
    pub file: PathBuf,
    pub seconds: RangeInclusive<f64>,
}

/// A command that has failed without failing the run.
struct Tolerated {
    node: String,
    reason: String,
    log: LogExcerpt,
}

pub(crate) struct Findings {
    failures: Vec<(Failure, Option<LogExcerpt>)>,
    tolerated: Vec<Tolerated>,
    warnings: Vec<String>,
    unlisted_warnings: usize,
    /// Whether a failure has made it pointless to go on.
    pub is_fatal: bool,
}

impl Findings {
    pub fn new(warnings: Vec<String>) -> Self {
        Self { failures: Vec::new(), tolerated: Vec::new(), warnings, unlisted_warnings: 0, is_fatal: false }
    }

    pub fn warn(&mut self, warning: String) {
        if self.warnings.contains(&warning) {
            return;
        }
        if self.warnings.len() < MOST_WARNINGS { self.warnings.push(warning) } else { self.unlisted_warnings += 1 }
    }

    pub fn fail(&mut self, failure: Failure, log: Option<LogExcerpt>) {
        tracing::info!("{}", failure.headline());
        self.failures.push((failure, log));
    }

    /// Fails the run, and ends it.
    pub fn abort(&mut self, failure: Failure, log: Option<LogExcerpt>) {
        self.is_fatal = true;
        self.fail(failure, log);
    }

    pub fn tolerate(&mut self, node: &str, reason: String, log: LogExcerpt) {
        self.tolerated.push(Tolerated { node: node.to_owned(), reason, log });
    }

    pub fn finish(mut self) -> (Vec<Failure>, Vec<String>) {
        // Nodes share a warning only if their commands ended in the same way and with the same last words.
        let mut kinds = Vec::<(String, Vec<String>)>::new();
        let mut places = std::collections::HashMap::new();
        for Tolerated { node, reason, log } in std::mem::take(&mut self.tolerated) {
            let lines = lines_of(&log.file, log.seconds);
            let last = lines.iter().rfind(|line| line.stream == Stream::Stderr).or(lines.last());
            let said = last.map_or(".".into(), |line| format!(": {}", line.text.chars().take(200).collect::<String>()));
            let place = *places.entry(format!("{reason}{said}")).or_insert_with_key(|kind| {
                kinds.push((kind.clone(), Vec::new()));
                kinds.len() - 1
            });
            kinds[place].1.push(node);
        }
        for (kind, mut nodes) in kinds {
            nodes.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
            nodes.dedup();
            let others = match nodes.len() - 1 {
                0 => String::new(),
                1 => format!(" and of {}", nodes[1]),
                others => format!(" and {others} other nodes"),
            };
            self.warn(format!("A command of {}{others} {kind}", nodes[0]));
        }
        if self.unlisted_warnings > 0 {
            self.warnings.push(format!(
                "{} more warnings are left out; `hoptap logs` shows every exit.",
                self.unlisted_warnings
            ));
        }
        let complete = |(failure, log): (Failure, Option<LogExcerpt>)| Failure {
            log_tail: log.map(|log| log_tail(&log.file, log.seconds)).unwrap_or_default(),
            ..failure
        };
        (self.failures.into_iter().map(complete).collect(), self.warnings)
    }
}

fn lines_of(log: &Path, seconds: RangeInclusive<f64>) -> Vec<LogLine> {
    // A log has its times to the microsecond, rounded down.
    let seconds = seconds.start() - 1e-6..=*seconds.end();
    LogLine::read_last(log)
        .into_iter()
        .filter(|line| seconds.contains(&line.t) && !line.text.trim().is_empty())
        .collect()
}

/// The last lines that a command printed within these scenario seconds.
pub(crate) fn log_tail(log: &Path, seconds: RangeInclusive<f64>) -> String {
    let lines = lines_of(log, seconds);
    let last = lines[lines.len().saturating_sub(TAIL_LINES)..].iter();
    last.map(|line| line.text.chars().take(LONGEST_LINE).collect()).collect::<Vec<String>>().join("\n")
}
