//! The sweep's folder, which is all that a sweep remembers.
//!
//! A run counts once its folder has a stamp with its point's fingerprint. The stamp is written last, and only for a run
//! that went to its end and kept time, so whatever a kill leaves behind is simply made again.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use hoptap_record::{RunFolder, Summary, write_atomically};
use serde::{Deserialize, Serialize};

use crate::args::Shard;
use crate::design::{Design, Run};
use crate::error::{Cause, SweepError, writing};

const VERSION: u32 = 1;
/// The folder that marks a sweep's own, and holds its locks.
const MARKER: &str = ".hoptap-sweep";
const STAMP: &str = "sweep-run.json";

pub(crate) struct SweepFolder(PathBuf);

#[derive(Serialize, Deserialize)]
pub(crate) struct Stamp {
    version: u32,
    fingerprint: String,
    pub attempts: u32,
}

impl SweepFolder {
    pub fn at(path: PathBuf) -> Self {
        Self(path)
    }

    /// Checks that a sweep has been at `path`.
    pub fn existing(path: &Path) -> Result<(), Cause> {
        if path.join(MARKER).is_dir() { Ok(()) } else { Err(Cause::NoSweep(path.to_owned())) }
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn run(&self, design: &Design, run: Run) -> RunFolder {
        RunFolder::at(self.0.join("runs").join(design.name_of(run)))
    }

    /// Makes the folder a sweep's, and keeps other sweeps from the same runs while the result lives.
    pub fn claim(&self, shard: Option<Shard>) -> Result<Vec<File>, SweepError> {
        let marker = self.0.join(MARKER);
        // The marker is looked for last: another shard may be making it right now.
        let used = self.0.is_file() || fs::read_dir(&self.0).is_ok_and(|mut entries| entries.next().is_some());
        if used && !marker.is_dir() {
            return Err(Cause::Foreign(self.0.clone()).into());
        }
        fs::create_dir_all(&marker).map_err(writing(&self.0))?;
        match fs::read_to_string(marker.join("version")) {
            Ok(version) if version.trim().parse() != Ok(VERSION) => return Err(Cause::Version(self.0.clone()).into()),
            Ok(_) => {}
            Err(_) => self.write(&format!("{MARKER}/version"), format!("{VERSION}\n").as_bytes())?,
        }
        let locks = match shard {
            None => vec![self.lock("all", File::try_lock)],
            Some(Shard { number, of }) => {
                vec![self.lock("all", File::try_lock_shared), self.lock(&format!("{number}-of-{of}"), File::try_lock)]
            }
        };
        locks.into_iter().collect()
    }

    /// Waits until no other shard is writing the results.
    pub fn lock_results(&self) -> Result<File, SweepError> {
        self.lock("results", |file| file.lock().map_err(TryLockError::Error))
    }

    fn lock(&self, name: &str, lock: fn(&File) -> Result<(), TryLockError>) -> Result<File, SweepError> {
        let path = self.0.join(MARKER).join(format!("{name}.lock"));
        let file = File::options().read(true).append(true).create(true).open(&path).map_err(writing(&path))?;
        match lock(&file) {
            Err(TryLockError::WouldBlock) => Err(Cause::Busy(self.0.clone()).into()),
            // Some clusters' file systems have no locks. That is no reason to refuse the work.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
        }
    }

    /// Writes a file of the folder whole or not at all.
    pub fn write(&self, name: &str, contents: &[u8]) -> Result<(), SweepError> {
        let path = self.0.join(name);
        let parent = fs::create_dir_all(path.parent().unwrap_or(&self.0));
        parent.and_then(|()| write_atomically(&path, contents)).map_err(writing(&path))
    }

    pub fn stamp(&self, design: &Design, run: Run, attempts: u32) -> Result<(), SweepError> {
        let stamp = Stamp { version: VERSION, fingerprint: design.points[run.point].fingerprint.clone(), attempts };
        let path = self.run(design, run).path().join(STAMP);
        write_atomically(&path, serde_json::json!(stamp).to_string().as_bytes()).map_err(writing(&path))
    }

    pub fn read_stamp(&self, design: &Design, run: Run) -> Option<Stamp> {
        serde_json::from_slice(&fs::read(self.run(design, run).path().join(STAMP)).ok()?).ok()
    }

    /// The run's results, if it has been made from the scenario as it is now.
    pub fn finished(&self, design: &Design, run: Run) -> Option<(Stamp, Summary)> {
        let stamp =
            self.read_stamp(design, run).filter(|stamp| stamp.fingerprint == design.points[run.point].fingerprint);
        Some((stamp?, self.run(design, run).read_summary().ok()?))
    }

    /// Whether the run need not be made again. One whose commands failed is, as they may have been fixed.
    pub fn is_done(&self, design: &Design, run: Run) -> bool {
        self.finished(design, run).is_some_and(|(_, summary)| summary.failures.is_empty())
    }

    /// Empties the places of `runs`. Those of another scenario are kept under `superseded/`, and counted.
    pub fn clear_runs(&self, design: &Design, runs: &[Run]) -> Result<usize, SweepError> {
        let mut changed = 0;
        for &run in runs {
            let path = self.run(design, run).path().to_owned();
            match self.read_stamp(design, run) {
                Some(Stamp { fingerprint, .. }) if fingerprint != design.points[run.point].fingerprint => {
                    let version: String = fingerprint.chars().filter(char::is_ascii_hexdigit).take(8).collect();
                    let superseded = self.0.join("superseded").join(format!("{}-{version}", design.name_of(run)));
                    clear(&superseded).and_then(|()| fs::rename(&path, &superseded)).map_err(writing(&superseded))?;
                    changed += 1;
                }
                _ => clear(&path).map_err(writing(&path))?,
            }
        }
        Ok(changed)
    }

    /// Copies in the finished runs of `other` that this folder lacks.
    pub fn merge(&self, design: &Design, other: &Self) -> Result<(), SweepError> {
        let mut of_another_scenario = 0;
        for run in design.runs(None).into_iter().filter(|&run| !self.is_done(design, run)) {
            match other.finished(design, run) {
                // The folders may be one, and a failed run must not make room for itself.
                Some((_, summary)) if !summary.failures.is_empty() && self.finished(design, run).is_some() => {}
                Some((stamp, _)) => {
                    self.clear_runs(design, &[run])?;
                    let path = self.run(design, run).path().to_owned();
                    copy_unstamped(other.run(design, run).path(), &path).map_err(writing(&path))?;
                    self.stamp(design, run, stamp.attempts)?;
                }
                None => of_another_scenario += usize::from(other.read_stamp(design, run).is_some()),
            }
        }
        if of_another_scenario > 0 {
            let folder = other.0.display();
            eprintln!("{of_another_scenario} runs in {folder} were made from another scenario, and are not used.");
        }
        Ok(())
    }
}

/// Leaves nothing at `path`, in a parent that exists.
fn clear(path: &Path) -> io::Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        _ => path.parent().map_or(Ok(()), fs::create_dir_all),
    }
}

/// Copies a folder without its stamp, and without the sockets and pipes that a node's programs left.
fn copy_unstamped(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (kind, from, to) = (entry.file_type()?, entry.path(), to.join(entry.file_name()));
        if kind.is_dir() {
            copy_unstamped(&from, &to)?;
        } else if kind.is_symlink() {
            std::os::unix::fs::symlink(fs::read_link(from)?, to)?;
        } else if kind.is_file() && entry.file_name() != STAMP {
            fs::copy(from, to)?;
        }
    }
    Ok(())
}
