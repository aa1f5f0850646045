//! The history on disk. A daemon's is bounded and gives way to a full disk; an experiment's is whole or an error.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use node_agent_history::{Break, Record, rotated};

use crate::{Error, disk};

/// No record is longer: its longest parts are a key and a name, each of 255 bytes.
const LONGEST_RECORD: u64 = 4096;

/// After a failure, records are dropped for this long.
const PAUSE: Duration = Duration::from_secs(5);

/// A file that records are appended to. Nothing is buffered, so `kill -9` loses nothing.
pub struct HistoryFile {
    path: PathBuf,
    /// `None` if the disk had no room even for an empty file.
    file: Option<File>,
    /// The bytes of records after which a new file is begun.
    pub limit: Option<u64>,
    /// Whether a failure to write ends the agent.
    pub is_required: bool,
    /// Bytes of the disk that are left to the store.
    pub keep_free: u64,
    /// Not counting the records with which a new file opens, which may alone exceed the limit.
    written: u64,
    paused_until: Option<Instant>,
}

impl HistoryFile {
    /// Opens or creates the file, and removes the half record that a crash may have left at its end.
    pub fn open(path: &Path) -> Result<HistoryFile, Error> {
        let file = match open(path) {
            Err(error) if matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded) => None,
            opened => Some(opened.map_err(|error| Error::History(path.into(), error))?),
        };
        let written = path.metadata().map_or(0, |metadata| metadata.len());
        Ok(HistoryFile {
            path: path.into(),
            file,
            limit: None,
            is_required: true,
            keep_free: 0,
            written,
            paused_until: None,
        })
    }

    pub(crate) fn is_paused(&self) -> bool {
        self.paused_until.is_some()
    }

    /// `opening` gives the records that a reader needs after a break, as of the end of `records`.
    pub(crate) fn append(&mut self, records: &[Record], opening: impl Fn(Break) -> Vec<Record>) -> Result<(), Error> {
        if records.is_empty() || self.paused_until.is_some_and(|until| Instant::now() < until) {
            return Ok(());
        }
        let result = match self.is_paused() {
            true => self.write(&opening(Break::Gap)),
            false => self.write(records).and_then(|()| self.rotate_if_due(&opening)),
        };
        let (shown, was_paused) = (self.path.display(), self.is_paused());
        self.paused_until = result.is_err().then(|| Instant::now() + PAUSE);
        match result {
            Err(error) if self.is_required => return Err(Error::History(self.path.clone(), error)),
            Err(error) if !was_paused => {
                tracing::warn!("cannot write the history {shown}: {error}; serving on without it until there is room");
            }
            Ok(()) if was_paused => tracing::info!("the history {shown} goes on, after a gap"),
            _ => {}
        }
        Ok(())
    }

    fn write(&mut self, records: &[Record]) -> io::Result<()> {
        let mut lines = Vec::new();
        records.iter().for_each(|record| record.write_line(&mut lines));
        let mut file = self.file.take().map_or_else(|| open(&self.path), Ok)?;
        let has_room = self.keep_free == 0 || disk::free_bytes(&file) >= self.keep_free + lines.len() as u64;
        if !has_room {
            return Err(io::ErrorKind::StorageFull.into());
        }
        file.write_all(&lines).inspect_err(|_| drop(trim(&file)))?;
        (self.file, self.written) = (Some(file), self.written + lines.len() as u64);
        Ok(())
    }

    fn rotate_if_due(&mut self, opening: impl Fn(Break) -> Vec<Record>) -> io::Result<()> {
        // A link, a pipe or a device such as /dev/stdout belongs to someone else.
        let is_own = |path: &Path| path.symlink_metadata().is_ok_and(|metadata| metadata.is_file());
        if self.limit.is_none_or(|limit| self.written < limit) || !is_own(&self.path) {
            return Ok(());
        }
        fs::rename(&self.path, rotated(&self.path))?;
        self.file = None;
        let opened = self.write(&opening(Break::Rotation));
        self.written = 0;
        opened
    }
}

fn open(path: &Path) -> io::Result<File> {
    let file = File::options().read(true).append(true).create(true).open(path)?;
    trim(&file).map(|()| file)
}

fn trim(file: &File) -> io::Result<()> {
    let length = file.metadata()?.len();
    let mut tail = vec![0; length.min(LONGEST_RECORD) as usize];
    let start = length - tail.len() as u64;
    file.read_exact_at(&mut tail, start)?;
    let torn = tail.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
    match torn.iter().zip(br#"{"t":"#).all(|(found, expected)| found == expected) {
        _ if torn.is_empty() => Ok(()),
        true => file.set_len(length - torn.len() as u64),
        false => Err(io::Error::other("it holds something else")),
    }
}
