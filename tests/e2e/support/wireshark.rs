//! Wireshark's programs, with a test folder as their home folder.

use std::process::Command;

use super::{HOPTAP, Printed, TestDir};

pub fn at_home(dir: &TestDir, program: &str) -> Command {
    let mut command = dir.command(program);
    command.env("HOME", dir.path("")).env_remove("XDG_CONFIG_HOME").env_remove("WIRESHARK_CONFIG_DIR");
    command
}

/// A test folder in which `hoptap capture --install` has been run.
pub fn installed() -> TestDir {
    let dir = TestDir::new();
    output(at_home(&dir, HOPTAP).args(["capture", "--install"])).ok();
    dir
}

#[track_caller]
pub fn output(command: &mut Command) -> Printed {
    command.output().unwrap_or_else(|error| panic!("{command:?}: {error}; run scripts/install-test-tools")).into()
}

/// Runs tshark with hoptap's profile, and demands that it has no complaint.
#[track_caller]
pub fn tshark(dir: &TestDir, args: &[&str]) -> String {
    let printed = output(at_home(dir, "tshark").args(["-C", "hoptap"]).args(args));
    // Version 4.0 ends a capture through any extcap with an empty complaint.
    let is_complaint = |line: &str| line.trim_end().starts_with("tshark: ");
    assert!(!printed.stderr.lines().any(is_complaint), "{}", printed.stderr);
    printed.ok()
}

/// A row of these fields for each frame that matches the filter.
#[track_caller]
pub fn rows(dir: &TestDir, file: &str, filter: &str, fields: &[&str]) -> Vec<Vec<String>> {
    let mut args = vec!["-r", file, "-Y", filter, "-T", "fields"];
    args.extend(
        ["ip.check_checksum:TRUE", "tcp.check_checksum:TRUE", "udp.check_checksum:TRUE"]
            .iter()
            .flat_map(|check| ["-o", check]),
    );
    args.extend(fields.iter().flat_map(|field| ["-e", field]));
    tshark(dir, &args).lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}
