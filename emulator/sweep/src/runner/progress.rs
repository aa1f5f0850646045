//! What the user sees while waiting: a bar on a terminal, and a line a run in a log.

use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

pub(crate) struct Progress {
    bar: ProgressBar,
    quiet: bool,
}

impl Progress {
    pub fn new(runs: usize, quiet: bool) -> Self {
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::no_length() };
        let style = ProgressStyle::with_template("{bar:30.cyan/dim} {pos}/{len} runs  {elapsed_precise}  {msg}");
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("━╸─"));
        bar.set_length(runs as u64);
        Self { bar, quiet }
    }

    /// Shows what is going on, and the time that is left if there is a way to tell.
    pub fn show(&self, doing: &str, left: Option<Duration>) {
        let left = left.map_or(String::new(), |left| format!(", about {} left", HumanDuration(left)));
        self.bar.set_message(format!("{doing}{left}"));
    }

    /// Counts a run as over.
    pub fn count(&self, name: &str, verdict: &str) {
        self.bar.inc(1);
        if self.bar.is_hidden() {
            let (done, all) = (self.bar.position(), self.bar.length().unwrap_or_default());
            self.say(&format!("[{done}/{all}] {name} {verdict} ({})", self.bar.message()));
        }
    }

    pub fn say(&self, line: &str) {
        if !self.quiet {
            self.bar.suspend(|| eprintln!("{line}"));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
