//! A small study in a folder of its own, for the tests of sweeps.

use std::collections::HashMap;
use std::fs;
use std::ops::Deref;
use std::process::Command;

use super::{HOPTAP, Printed, TestDir};

/// Each run adds a line to `started`, and lasts for as long as a file `hold-X` exists.
pub const SCENARIO: &str = r#"
version = 1
time_scale = 8
vars = { x = 1, word = "plain" }
metrics.square = "x * x"
analysis.app = "cat {{ run_dir }}/nodes/n/stdout.log"

[[nodes]]
name = "n"
wait = true
run = '''
echo {{ x }} {{ seed }} >> {{ scenario_dir }}/started
while [ -e {{ scenario_dir }}/hold-{{ x }} ]; do sleep 0.05; done
printf '{"seed": %d, "letters": %d}' {{ seed }} "$(printf %s {{ word }} | wc -c)"
'''
"#;

pub struct Study(TestDir);

impl Deref for Study {
    type Target = TestDir;

    fn deref(&self) -> &TestDir {
        &self.0
    }
}

impl Study {
    /// `sweep` follows the lines that name the version and the scenario.
    pub fn new(sweep: &str) -> Self {
        let study = Self(TestDir::new());
        study.write("scenario.toml", SCENARIO);
        study.write("sweep.toml", format!("version = 1\nscenario = \"scenario.toml\"\n{sweep}"));
        study
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn sweep(&self, options: &str) -> Command {
        let mut command = self.command(HOPTAP);
        command.args(["sweep", "sweep.toml"]).args(options.split_whitespace());
        command
    }

    /// Some columns of a CSV file, a row a string.
    pub fn columns(&self, file: &str, names: &[&str]) -> Vec<String> {
        let mut reader = csv::Reader::from_path(self.path(file)).unwrap();
        let rows = reader.deserialize::<HashMap<String, String>>().map(Result::unwrap);
        rows.map(|row| names.iter().map(|&name| row[name].as_str()).collect::<Vec<_>>().join(" ")).collect()
    }
}

/// Runs a command, checks its exit status, and gives all that it printed.
pub fn expect_status(status: i32, command: &mut Command) -> String {
    let printed = Printed::from(command.output().unwrap());
    printed.expect(status, &[]);
    printed.stdout + &printed.stderr
}
