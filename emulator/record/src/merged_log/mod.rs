//! All commands' lines and the events of a run, in the order of their times, while the run goes on or after it.
//!
//! Each file is in order by itself, so this is a merge over a heap of the files' next times. A line is written a moment
//! after it gets its time. To follow a run in order, a look therefore yields only up to the last line that the look
//! before had seen: whatever is earlier than that has had the time between the two looks to reach its file.

mod file;
mod reader;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, HashSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

pub use self::file::LogFile;
use self::reader::Reader;
use crate::{Description, Event, EventKind, RecordError, RunFolder, Stream};

/// The bytes of buffer that all files share.
const BUFFERS: usize = 16 << 20;

/// A line that a command printed, or an event.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// Scenario seconds. The lines of release 0.1.0 have none.
    pub t: Option<f64>,
    /// Empty for an event of several nodes.
    pub node: String,
    /// The name of the command's log. Empty for a fault.
    pub command: String,
    pub origin: Origin,
    /// One line, [`printable`].
    pub text: String,
}

impl Entry {
    fn is_end(&self) -> bool {
        matches!(&self.origin, Origin::Event(event) if event.0.what == EventKind::End)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Origin {
    Output(Stream),
    Event(Box<(Event, Description)>),
    /// This many bytes that [`LogFile::abridge`] has left out.
    Gap(u64),
}

/// Which entries are wanted. By default, all but the changes of links.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// None stands for all.
    pub nodes: HashSet<String>,
    /// A log's name, or the part before or after its first dot. None stands for all. Faults are of no command, and stay.
    pub commands: Vec<String>,
    pub since: Option<f64>,
    pub until: Option<f64>,
    pub without_events: bool,
    pub with_links: bool,
}

impl Selection {
    /// Whether `word`, as one of [`Self::commands`], stands for the log `command`.
    pub fn names(word: &str, command: &str) -> bool {
        word == command || command.split_once('.').is_some_and(|(kind, name)| word == kind || word == name)
    }

    fn has_node(&self, node: &str) -> bool {
        self.nodes.is_empty() || self.nodes.contains(node)
    }

    fn has_command(&self, command: &str) -> bool {
        self.commands.is_empty() || self.commands.iter().any(|word| Self::names(word, command))
    }

    fn has_event(&self, event: &Description) -> bool {
        (event.nodes.is_empty() || event.nodes.iter().any(|node| self.has_node(node)))
            && (event.command.is_empty() || self.has_command(&event.command))
    }
}

/// A file's next entry. Of one instant, events come first, and then the files in the order of their names.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Next {
    /// The `end` event has the time at which the clock stopped, but is written after the programs' last lines.
    is_end: bool,
    nanoseconds: u64,
    /// `None` is the events.
    file: Option<usize>,
    is_due: bool,
}

/// An iterator over what the latest [`Self::look`] has found. It keeps no file open.
pub struct MergedLog {
    folder: RunFolder,
    selection: Selection,
    events: Reader,
    /// The next event, with where its line began.
    event: Option<(u64, Entry)>,
    event_lines: usize,
    files: Vec<LogFile>,
    seen: HashSet<PathBuf>,
    /// Empty until the first entry is asked for, so that files can be abridged before.
    heap: BinaryHeap<Reverse<Next>>,
    needs_heap: bool,
    /// How many in the heap are due.
    due: usize,
    /// The time of the latest entry, in nanoseconds.
    latest: u64,
    takes_all: bool,
    is_past_until: bool,
    /// The `stdout.log` and `stderr.log` of release 0.1.0, the last first.
    untimed: Vec<(Stream, LogFile)>,
    /// The names of all commands that were come across, selected or not.
    pub commands: BTreeSet<String>,
    /// What could not be read, by file, for the caller to take.
    pub warnings: Vec<String>,
}

impl MergedLog {
    pub fn open(folder: &RunFolder, selection: Selection) -> Result<Self, RecordError> {
        let mut events = Reader::new(folder.events());
        events.look(false).map_err(|source| RecordError::Unreadable { path: folder.events(), source })?;
        Ok(Self {
            folder: folder.clone(),
            selection,
            events: Reader::new(events.path),
            event: None,
            event_lines: 0,
            files: Vec::new(),
            seen: HashSet::new(),
            heap: BinaryHeap::new(),
            needs_heap: false,
            due: 0,
            latest: 0,
            takes_all: false,
            is_past_until: false,
            untimed: Vec::new(),
            commands: BTreeSet::new(),
            warnings: Vec::new(),
        })
    }

    /// Finds new files and lines, and holds back those that an earlier line may still precede.
    pub fn look(&mut self) {
        self.find(false);
    }

    /// Finds all that is left. Unless the run `has_ended`, a line without its line break is still being written.
    pub fn look_last(&mut self, has_ended: bool) {
        self.find(has_ended);
        self.takes_all = true;
        if self.has_times() || self.selection.since.is_some() || self.selection.until.is_some() {
            return;
        }
        for node in self.names_in(&self.folder.path().join("nodes")) {
            for (stream, path) in Stream::BOTH.into_iter().zip(RunFolder::logs(&self.folder.node(&node))) {
                let command = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
                self.commands.insert(command.clone());
                if self.selection.has_node(&node) && self.selection.has_command(&command) {
                    let mut file = LogFile::new(path, &node, &command);
                    let looked = file.reader.look(has_ended);
                    warn(&mut self.warnings, &mut file.reader, looked);
                    self.untimed.push((stream, file));
                }
            }
        }
        self.untimed.reverse();
    }

    /// False for a run of release 0.1.0, whose lines follow its events, node by node.
    pub fn has_times(&self) -> bool {
        self.folder.command_logs().exists() || !self.folder.path().join("nodes").exists()
    }

    /// Whether it has come to an entry later than [`Selection::until`].
    pub fn is_past_until(&self) -> bool {
        self.is_past_until
    }

    pub fn files_mut(&mut self) -> &mut [LogFile] {
        &mut self.files
    }

    fn find(&mut self, has_ended: bool) {
        for node in self.names_in(&self.folder.command_logs()) {
            if !self.selection.has_node(&node) {
                continue;
            }
            let folder = self.folder.command_logs().join(&node);
            for name in self.names_in(&folder) {
                let path = folder.join(&name);
                let Some(command) = name.strip_suffix(".log").filter(|_| self.seen.insert(path.clone())) else {
                    continue;
                };
                self.commands.insert(command.into());
                if self.selection.has_command(command) {
                    self.files.push(LogFile::new(path, &node, command));
                }
            }
        }
        let chunk = (BUFFERS / self.files.len().max(1)).clamp(512, 64 << 10);
        self.files.retain_mut(|file| {
            file.reader.chunk = chunk;
            let looked = file.reader.look(has_ended);
            warn(&mut self.warnings, &mut file.reader, looked).is_some()
        });
        let looked = self.events.look(has_ended);
        warn(&mut self.warnings, &mut self.events, looked);
        (self.heap, self.due, self.needs_heap) = (BinaryHeap::new(), 0, true);
    }

    /// `n2` comes before `n10`.
    fn names_in(&mut self, folder: &Path) -> Vec<String> {
        let entries = fs::read_dir(folder).inspect_err(|error| {
            let is_absent = matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory);
            if !is_absent && self.seen.insert(folder.into()) {
                self.warnings.push(format!("{} is left out: {error}", folder.display()));
            }
        });
        let entries = entries.into_iter().flatten().flatten();
        let mut names: Vec<_> = entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        names.sort_by_cached_key(|name| {
            (name.trim_end_matches(|c: char| c.is_ascii_digit()).to_owned(), name.len(), name.clone())
        });
        names
    }

    fn queue(&mut self, file: Option<usize>) {
        let next = if let Some(file) = file.map(|place| &mut self.files[place]) {
            let t = file.next_time();
            let t = warn(&mut self.warnings, &mut file.reader, t).flatten();
            t.map(|t| (t, file.reader.offset < file.reader.earlier_length))
        } else {
            self.event = self.event.take().or_else(|| self.read_event());
            self.event.as_ref().map(|(offset, event)| (event.t.unwrap_or(0.0), *offset < self.events.earlier_length))
        };
        if let Some((t, is_due)) = next {
            let is_end = file.is_none() && self.event.as_ref().is_some_and(|(_, event)| event.is_end());
            self.due += usize::from(is_due);
            self.heap.push(Reverse(Next { is_end, nanoseconds: nanoseconds(t), file, is_due }));
        }
    }

    fn read_event(&mut self) -> Option<(u64, Entry)> {
        while !self.selection.without_events {
            let offset = self.events.offset;
            // Changes of links can be millions, and are not worth parsing to be dropped.
            let is_link = |line: &[u8]| str::from_utf8(line).is_ok_and(|line| line.contains("\"event\":\"link_"));
            let is_wanted = |line: &[u8]| self.selection.with_links || !is_link(line);
            let line = self.events.line(|line| is_wanted(line).then(|| serde_json::from_slice::<Event>(line)));
            let line = warn(&mut self.warnings, &mut self.events, line)??;
            self.event_lines += 1;
            let event = match line {
                Some(Ok(event)) => event,
                // The last line of a run that was killed may be cut off.
                Some(Err(error)) if !error.is_eof() || self.events.offset < self.events.length => {
                    if self.seen.insert(self.folder.events()) {
                        let (path, line) = (self.events.path.display(), self.event_lines);
                        self.warnings.push(format!("{path}:{line} is damaged; such lines are left out"));
                    }
                    continue;
                }
                _ => continue,
            };
            let Some(words) = Description::of(&event) else { continue };
            if !words.command.is_empty() {
                self.commands.insert(words.command.clone());
            }
            if self.selection.has_event(&words) && (self.selection.with_links || !words.kind.starts_with("link ")) {
                let (node, command) = (words.node().unwrap_or_default().into(), words.command.clone());
                let (t, text) = (Some(event.t), printable(words.text()));
                return Some((
                    offset,
                    Entry { t, node, command, text, origin: Origin::Event(Box::new((event, words))) },
                ));
            }
        }
        None
    }

    fn next_timed(&mut self) -> Option<Entry> {
        if std::mem::take(&mut self.needs_heap) {
            std::iter::once(None).chain((0..self.files.len()).map(Some)).for_each(|file| self.queue(file));
        }
        while (self.takes_all || self.due > 0) && !self.is_past_until {
            let Reverse(mut next) = self.heap.pop()?;
            self.latest = self.latest.max(next.nanoseconds);
            if let Some((_, end)) = self.event.as_mut().filter(|_| next.is_end && next.nanoseconds < self.latest) {
                (next.nanoseconds, end.t) = (self.latest, Some(self.latest as f64 / 1e9));
            }
            self.due -= usize::from(next.is_due);
            if self.selection.until.is_some_and(|until| next.nanoseconds > nanoseconds(until)) {
                self.is_past_until = true;
                break;
            }
            let is_early = self.selection.since.is_some_and(|since| next.nanoseconds < nanoseconds(since));
            let entry = if let Some(file) = next.file.map(|place| &mut self.files[place]) {
                let line = if is_early {
                    file.skip().map(|whole| whole.then_some(None))
                } else {
                    file.take().map(|line| line.map(Some))
                };
                // A line that is not whole yet waits for the next look.
                let Some(line) = warn(&mut self.warnings, &mut file.reader, line).flatten() else { continue };
                line
            } else {
                self.event.take().map(|(_, event)| event).filter(|_| !is_early)
            };
            self.queue(next.file);
            if entry.is_some() {
                return entry;
            }
        }
        None
    }

    fn next_untimed(&mut self) -> Option<Entry> {
        loop {
            let (stream, file) = self.untimed.last_mut()?;
            let line = file.reader.line(|line| String::from_utf8_lossy(line).into_owned());
            match warn(&mut self.warnings, &mut file.reader, line).flatten() {
                Some(text) => return Some(file.entry(None, Origin::Output(*stream), text)),
                None => drop(self.untimed.pop()),
            }
        }
    }
}

impl Iterator for MergedLog {
    type Item = Entry;

    fn next(&mut self) -> Option<Entry> {
        self.next_timed().or_else(|| self.next_untimed())
    }
}

fn nanoseconds(t: f64) -> u64 {
    (t * 1e9).round() as u64
}

/// On an error, what is known of the file is passed over. One that is gone is no cause for a warning.
fn warn<T>(warnings: &mut Vec<String>, reader: &mut Reader, result: io::Result<T>) -> Option<T> {
    let error = match result {
        Ok(value) => return Some(value),
        Err(error) => error,
    };
    if error.kind() != io::ErrorKind::NotFound {
        warnings.push(format!("{} is left out: {error}", reader.path.display()));
    }
    reader.skip_to(reader.length);
    None
}

/// A line without its escape sequences, and without any other character that could steer a terminal.
pub fn printable(line: String) -> String {
    if !line.contains(|c: char| c.is_control() && c != '\t') {
        return line;
    }
    let harmless = |c: char| match c {
        '\r' | '\n' => ' ',
        _ if c.is_control() && c != '\t' => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    anstream::adapter::strip_str(&line).flat_map(str::chars).map(harmless).collect()
}
