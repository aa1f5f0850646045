//! Reserving a run folder, so that no run overwrites another unasked and a failed one leaves things as they were.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hoptap_input::InputError;
use hoptap_record::RunFolder;
use nix::fcntl::{Flock, FlockArg};

use crate::RunError;
use crate::error::Writing;

/// Where an earlier run waits until the one that replaces it is complete.
const SET_ASIDE: &str = ".previous";

/// A folder that this run may write. Unless it is kept, dropping it undoes all that the run wrote there.
pub(crate) struct Reservation {
    pub folder: RunFolder,
    /// The folders that were made for it, outermost first.
    created: Vec<PathBuf>,
    is_ours: bool,
    /// Against a second run into the same folder. Some network file systems have no locks.
    lock: Option<Flock<File>>,
}

/// Fails if `out` holds a run that may not be replaced. It is quick, and comes before the nodes are made.
pub(crate) fn check_free(out: &Path, force: bool) -> Result<(), InputError> {
    let folder = RunFolder::at(out);
    let Some(taken) = folder.entries().into_iter().find(|entry| entry.symlink_metadata().is_ok()) else {
        return Ok(());
    };
    if !(folder.events().exists() || folder.summary().exists() || out.join(SET_ASIDE).exists()) {
        let message = format!("a run would overwrite {}, which no run wrote", taken.display());
        return Err(InputError::new(message).fix("give --out a new folder"));
    }
    if force {
        return Ok(());
    }
    Err(InputError::new(format!("{} holds an earlier run", out.display()))
        .fix("give --out a new folder, or add --force"))
}

impl Reservation {
    /// Reserves `out`, or with `None` a new folder under `runs/`, and writes the scenario into it.
    pub fn new(out: Option<&Path>, name: &str, force: bool, scenario: &str) -> Result<Self, RunError> {
        let mut created = Vec::new();
        let path = match out {
            Some(out) => create_all(out, &mut created).map(|()| out.to_owned()).writing(out)?,
            None => create_dated(name, &mut created).writing("runs")?,
        };
        let folder = RunFolder::at(fs::canonicalize(&path).writing(&path)?);
        let mut reservation = Self { folder, created, is_ours: false, lock: None };
        reservation.lock = match Flock::lock(File::open(&path).writing(&path)?, FlockArg::LockExclusiveNonblock) {
            Err((_, nix::errno::Errno::EWOULDBLOCK)) => {
                let message = format!("another run is writing {}", path.display());
                return Err(InputError::new(message).fix("give --out a new folder").into());
            }
            lock => lock.ok(),
        };
        check_free(&path, force)?;
        reservation.set_aside().writing(&path)?;
        reservation.is_ours = true;
        // With it, a run that is killed from here on leaves a folder that is known for a run's.
        File::create_new(reservation.folder.events()).writing(reservation.folder.events())?;
        let file = reservation.folder.scenario();
        File::create_new(&file).and_then(|mut file| file.write_all(scenario.as_bytes())).writing(file)?;
        Ok(reservation)
    }

    /// The run is complete, and the earlier one can go.
    pub fn keep(mut self) -> RunFolder {
        (self.is_ours, self.created) = (false, Vec::new());
        let _ = fs::remove_dir_all(self.folder.path().join(SET_ASIDE));
        self.folder.clone()
    }

    fn set_aside(&self) -> io::Result<()> {
        let aside = self.folder.path().join(SET_ASIDE);
        // If it exists, the run in the folder was killed, and the complete one is there already.
        if aside.exists() && !self.folder.summary().exists() {
            self.remove_entries();
            return Ok(());
        }
        let _ = fs::remove_dir_all(&aside);
        for entry in self.folder.entries().into_iter().filter(|entry| entry.symlink_metadata().is_ok()) {
            fs::create_dir_all(&aside)?;
            fs::rename(&entry, aside.join(entry.file_name().unwrap_or_default()))?;
        }
        Ok(())
    }

    fn remove_entries(&self) {
        for entry in self.folder.entries() {
            let _ = fs::remove_file(&entry).or_else(|_| fs::remove_dir_all(&entry));
        }
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if self.is_ours {
            self.remove_entries();
            let aside = self.folder.path().join(SET_ASIDE);
            for entry in fs::read_dir(&aside).into_iter().flatten().flatten() {
                let _ = fs::rename(entry.path(), self.folder.path().join(entry.file_name()));
            }
            let _ = fs::remove_dir(aside);
        }
        self.created.iter().rev().for_each(|folder| drop(fs::remove_dir(folder)));
    }
}

fn create_all(path: &Path, created: &mut Vec<PathBuf>) -> io::Result<()> {
    let missing = path.ancestors().take_while(|folder| !folder.as_os_str().is_empty() && !folder.exists());
    created.extend(missing.map(Path::to_owned).collect::<Vec<_>>().into_iter().rev());
    fs::create_dir_all(path)
}

fn create_dated(name: &str, created: &mut Vec<PathBuf>) -> io::Result<PathBuf> {
    create_all(Path::new("runs"), created)?;
    let name: String = name.chars().take(60).map(|c| if c.is_alphanumeric() || c == '_' { c } else { '-' }).collect();
    let stem = format!("runs/{name}-{}", chrono::Local::now().format("%Y%m%d-%H%M%S"));
    let mut candidates = (1..).map(|n| PathBuf::from(if n == 1 { stem.clone() } else { format!("{stem}-{n}") }));
    loop {
        let path = candidates.next().unwrap_or_default();
        match fs::create_dir(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            result => return result.map(|()| created.push(path.clone())).map(|()| path),
        }
    }
}
