//! Copying commands' output to a log of bounded size.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::path::Path;

use nix::fcntl::{FcntlArg, OFlag, fcntl};

/// How much of the end of an overlong output is kept. The reason for a failure is usually there.
const TAIL: usize = 4096;

pub(super) struct Log {
    pub reader: PipeReader,
    pub writer: PipeWriter,
    name: String,
    file: File,
    room: u64,
    /// Once the log is cut: how many bytes came since, and the last of them.
    cut: Option<(u64, Vec<u8>)>,
    /// Why it was cut, until somebody has been told.
    pub complaint: Option<String>,
}

impl Log {
    pub fn open(path: &Path, limit: u64) -> io::Result<Self> {
        let file = File::options().create(true).append(true).open(path)?;
        let (reader, writer) = io::pipe()?;
        fcntl(&reader, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let room = limit.saturating_sub(file.metadata()?.len());
        Ok(Self { reader, writer, name, file, room, cut: None, complaint: None })
    }

    /// Copies what the pipe holds, but not without end.
    pub fn pump(&mut self) {
        let mut buffer = [0; 8192];
        for _ in 0..16 {
            match self.reader.read(&mut buffer) {
                Ok(length) if length > 0 => self.write(&buffer[..length]),
                _ => return,
            }
        }
    }

    fn write(&mut self, mut bytes: &[u8]) {
        if self.cut.is_none() {
            let (fits, rest) = bytes.split_at(bytes.len().min(usize::try_from(self.room).unwrap_or(usize::MAX)));
            self.room -= fits.len() as u64;
            self.complaint = match self.file.write_all(fits) {
                Ok(()) if rest.is_empty() => return,
                Ok(()) => Some(format!("{} reached `log_limit`; only its beginning and its end are kept", self.name)),
                Err(error) => Some(format!("{} is incomplete: {error}", self.name)),
            };
            bytes = rest;
        }
        let (count, tail) = self.cut.get_or_insert_default();
        *count += bytes.len() as u64;
        tail.extend_from_slice(bytes);
        tail.drain(..tail.len().saturating_sub(TAIL));
    }

    /// Ends a log that was cut with the last of its output.
    pub fn finish(&mut self) {
        self.pump();
        if let Some((count, tail)) = self.cut.take() {
            let gap = format!("\n[hoptap: {} bytes left out]\n", count - tail.len() as u64);
            let _ = self.file.write_all(&[gap.as_bytes(), &tail].concat());
        }
    }
}
