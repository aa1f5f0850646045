//! The lines of a file that may be growing, read without keeping it open: a run can have more logs than a process
//! may have open files.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

/// A longer line is broken. Only a file that hoptap did not write line by line has one.
const LONGEST_LINE: usize = 2 << 20;

#[derive(Default)]
pub(super) struct Reader {
    pub path: PathBuf,
    /// Where the next line begins.
    pub offset: u64,
    /// The length at the latest look, beyond which nothing is read.
    pub length: u64,
    /// The length at the look before.
    pub earlier_length: u64,
    /// Whether a last line counts that has no line break.
    pub is_complete: bool,
    /// How much to read at a time.
    pub chunk: usize,
    /// What follows `offset` is `buffer[used..]`.
    buffer: Vec<u8>,
    used: usize,
}

impl Reader {
    pub fn new(path: PathBuf) -> Self {
        Self { path, chunk: 64 << 10, ..Self::default() }
    }

    pub fn look(&mut self, is_complete: bool) -> io::Result<()> {
        let metadata = fs::metadata(&self.path)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        (self.earlier_length, self.length) = (self.length, metadata.len().max(self.length));
        self.is_complete = is_complete;
        Ok(())
    }

    pub fn skip_to(&mut self, offset: u64) {
        (self.offset, self.buffer, self.used) = (offset, Vec::new(), 0);
    }

    /// Appends up to `count` bytes from `offset` on.
    pub fn read_at(&self, offset: u64, count: usize, into: &mut Vec<u8>) -> io::Result<usize> {
        let count = self.length.saturating_sub(offset).min(count as u64);
        if count == 0 {
            return Ok(0);
        }
        // A node's programs could have put a FIFO in its place since the last look.
        let mut file = File::options().read(true).custom_flags(nix::libc::O_NONBLOCK).open(&self.path)?;
        file.seek(SeekFrom::Start(offset))?;
        into.reserve_exact(count as usize);
        file.take(count).read_to_end(into)
    }

    fn fill(&mut self, count: usize) -> io::Result<bool> {
        let mut buffer = self.buffer[self.used..].to_vec();
        let read = self.read_at(self.offset + buffer.len() as u64, count, &mut buffer)?;
        (self.buffer, self.used) = (buffer, 0);
        Ok(read > 0)
    }

    /// At least `count` bytes, if the file has them. Unlike [`Self::line`], it does not hold a long line in memory.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        if self.buffer.len() - self.used < count {
            self.fill(self.chunk)?;
        }
        Ok(&self.buffer[self.used..])
    }

    /// Takes the next line, and hands it to `read` without its line break.
    pub fn line<T>(&mut self, read: impl FnOnce(&[u8]) -> T) -> io::Result<Option<T>> {
        let mut searched = 0;
        let (length, with_break) = loop {
            let rest = &self.buffer[self.used..];
            if let Some(place) = rest[searched..].iter().position(|byte| *byte == b'\n') {
                break (searched + place, searched + place + 1);
            }
            searched = rest.len();
            if searched >= LONGEST_LINE {
                break (searched, searched);
            }
            if !self.fill(self.chunk.max(searched))? {
                if searched == 0 || !self.is_complete {
                    self.skip_to(self.offset);
                    return Ok(None);
                }
                break (searched, searched);
            }
        };
        let line = &self.buffer[self.used..][..length];
        let value = read(line.strip_suffix(b"\r").unwrap_or(line));
        (self.used, self.offset) = (self.used + with_break, self.offset + with_break as u64);
        if self.used == self.buffer.len() || self.buffer.len() > 2 * self.chunk {
            self.skip_to(self.offset);
        }
        Ok(Some(value))
    }
}
