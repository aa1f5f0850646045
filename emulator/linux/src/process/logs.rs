//! A node's log files, each of bounded size.

use std::collections::BTreeMap;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use hoptap_record::{LogLine, Stream};
use nix::fcntl::{OFlag, openat};
use nix::sys::stat::{Mode, mkdirat};

use super::messages::InitConfig;

/// How much of the end of an overlong output is kept. The reason for a failure is usually there.
pub(super) const TAIL: usize = 4096;

pub(super) struct Logs {
    shared: [LogFile; 2],
    /// The commands' own, by file name, from their first lines on.
    own: BTreeMap<PathBuf, LogFile>,
    /// The folder for those: its parent, which mounts cannot cover once it is open, and its name.
    parent: File,
    folder: PathBuf,
    limit: u64,
    /// Why logs were cut, until somebody has been told.
    pub complaints: Vec<String>,
}

impl Logs {
    pub fn open(config: &InitConfig) -> io::Result<Self> {
        let open = |path: &PathBuf| {
            let file = File::options().create(true).append(true).open(path)?;
            io::Result::Ok(LogFile::new(Ok(file), path, config.log_limit))
        };
        let [out, err] = config.shared_logs.each_ref().map(open);
        Ok(Self {
            shared: [out?, err?],
            own: BTreeMap::new(),
            parent: File::open(config.command_logs.parent().unwrap_or(Path::new("/")))?,
            folder: config.command_logs.file_name().unwrap_or_default().into(),
            limit: config.log_limit,
            complaints: Vec::new(),
        })
    }

    /// Appends to stdout.log or stderr.log.
    pub fn write_shared(&mut self, stream: Stream, bytes: &[u8]) {
        self.shared[stream as usize].pending.extend_from_slice(bytes);
    }

    /// Appends whole, encoded lines to a command's own log.
    pub fn write_own(&mut self, name: &Path, lines: &[u8]) {
        if let Some(log) = self.own.get_mut(name) {
            return log.pending.extend_from_slice(lines);
        }
        let _ = mkdirat(&self.parent, &self.folder, Mode::from_bits_truncate(0o777));
        let flags = OFlag::O_WRONLY | OFlag::O_CREAT | OFlag::O_APPEND | OFlag::O_CLOEXEC;
        let file = openat(&self.parent, &self.folder.join(name), flags, Mode::from_bits_truncate(0o666));
        let log = LogFile::new(file.map(File::from).map_err(io::Error::from), name, self.limit);
        self.own.insert(name.to_owned(), LogFile { pending: lines.into(), ..log });
    }

    /// Writes what has been appended.
    pub fn flush(&mut self) {
        self.complaints.extend(self.shared.iter_mut().filter_map(|log| log.flush(false)));
        self.complaints.extend(self.own.values_mut().filter_map(|log| log.flush(true)));
    }

    /// Whether a command's own log keeps only its last [`TAIL`] bytes from here on.
    pub fn is_cut(&self, name: &Path) -> bool {
        self.own.get(name).is_some_and(|log| log.cut.is_some())
    }

    /// Closes a command's own log. One that was cut ends with its last lines.
    pub fn close_own(&mut self, name: &Path) {
        self.flush();
        let Some(LogFile { file: Ok(mut file), cut: Some((length, mut tail)), .. }) = self.own.remove(name) else {
            return;
        };
        let tail = &*tail.make_contiguous();
        let has_gap = length > tail.len() as u64;
        // The first line has lost its beginning.
        let lines: Vec<_> = tail.split_inclusive(|byte| *byte == b'\n').skip(has_gap.into()).collect();
        let mut gap = Vec::new();
        if let Some(first) = lines.first().and_then(|line| LogLine::decode(line)).filter(|_| has_gap) {
            LogLine::encode(first.t, Stream::Stderr, b"[hoptap: lines left out]", &mut gap);
        }
        let _ = file.write_all(&[gap, lines.concat()].concat());
    }

    /// Ends each log that was cut with the last of its output.
    pub fn close(mut self) {
        self.flush();
        self.own.keys().cloned().collect::<Vec<_>>().iter().for_each(|name| self.close_own(name));
        for log in self.shared {
            if let LogFile { file: Ok(mut file), cut: Some((length, tail)), .. } = log {
                let gap = format!("\n[hoptap: {} bytes left out]\n", length - tail.len() as u64);
                let _ = file.write_all(&[gap.into_bytes(), tail.into()].concat());
            }
        }
    }
}

struct LogFile {
    name: String,
    file: io::Result<File>,
    room: u64,
    pending: Vec<u8>,
    /// Once the log is cut: how many bytes came since, and the last of them.
    cut: Option<(u64, VecDeque<u8>)>,
}

impl LogFile {
    fn new(file: io::Result<File>, path: &Path, limit: u64) -> Self {
        let length = file.as_ref().ok().and_then(|file| file.metadata().ok()).map_or(0, |file| file.len());
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Self { name, file, room: limit.saturating_sub(length), pending: Vec::new(), cut: None }
    }

    /// Writes as much as fits, and cuts the log if there is more. Returns why, if it does.
    fn flush(&mut self, in_whole_lines: bool) -> Option<String> {
        let pending = Some(std::mem::take(&mut self.pending)).filter(|pending| !pending.is_empty())?;
        let mut bytes = &pending[..];
        let mut fits = bytes.len().min(usize::try_from(self.room).unwrap_or(usize::MAX));
        if in_whole_lines {
            fits = bytes[..fits].iter().rposition(|byte| *byte == b'\n').map_or(0, |end| end + 1);
        }
        let mut complaint = None;
        if self.cut.is_none() {
            let (head, rest) = bytes.split_at(fits);
            self.room -= head.len() as u64;
            let written = self.file.as_mut().map_err(|error| error.to_string());
            complaint = match written.and_then(|file| file.write_all(head).map_err(|error| error.to_string())) {
                Ok(()) if rest.is_empty() => return None,
                Ok(()) => Some(format!("{} reached `log_limit`; only its beginning and its end are kept", self.name)),
                Err(error) => Some(format!("{} is incomplete: {error}", self.name)),
            };
            bytes = rest;
        }
        let (length, tail) = self.cut.get_or_insert_default();
        *length += bytes.len() as u64;
        tail.extend(bytes);
        tail.drain(..tail.len().saturating_sub(TAIL));
        complaint
    }
}
