//! The history on disk.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use node_agent_history::Record;

use crate::Error;

/// No record is longer: its longest parts are a key and a name, each of 255 bytes.
const LONGEST_RECORD: u64 = 4096;

/// A file that records are appended to. Nothing is buffered, so `kill -9` loses nothing.
pub struct HistoryFile {
    path: PathBuf,
    file: File,
}

impl HistoryFile {
    /// Opens or creates the file, and removes the half record that a crash may have left at its end.
    pub fn open(path: &Path) -> Result<HistoryFile, Error> {
        let file = File::options().read(true).append(true).create(true).open(path);
        let file = file.and_then(|file| trim(&file).map(|()| file));
        Ok(HistoryFile { path: path.into(), file: file.map_err(|error| Error::History(path.into(), error))? })
    }

    pub(crate) fn append(&mut self, records: &[Record]) -> Result<(), Error> {
        let mut lines = Vec::new();
        records.iter().for_each(|record| record.write_line(&mut lines));
        self.file.write_all(&lines).map_err(|error| Error::History(self.path.clone(), error))
    }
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
