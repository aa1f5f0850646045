//! A folder or a pattern of files as one trace, with a node for each file.

use std::path::{Path, PathBuf};

use hoptap_input::{InputError, quoted};
use hoptap_mobility::Waypoint;

use crate::builder::{Builder, Clock};
use crate::formats::{self, Source};
use crate::options::option_syntax;
use crate::{Contact, Coordinates, Format, Options, Trace, TraceLink, clock, finish, limits};

const FOLDER_DEPTH: usize = 16;

/// Whether `path` stands for the files that match it.
pub fn is_pattern(path: &Path) -> bool {
    !path.exists() && path.to_string_lossy().contains(['*', '?', '['])
}

/// Adds the files in a folder and below it, or those that match a pattern, or else the path itself.
pub(crate) fn list(path: &Path, files: &mut Vec<PathBuf>) -> Result<(), InputError> {
    let before = files.len();
    if is_pattern(path) {
        // A folder that exists is meant as it is, whatever marks its name has.
        let folder = path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(""));
        let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy()))
            .join(path.strip_prefix(folder).unwrap_or(path));
        let no_hidden = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let matches = glob::glob_with(&pattern.to_string_lossy(), no_hidden).map_err(|error| {
            InputError::new(format!("this is no pattern of files: {}", error.msg)).fix("write one such as cabs/*.txt")
        })?;
        for found in matches {
            let found = found.map_err(|error| InputError::from(error.error()).in_file(error.path().display()))?;
            walk(&found, 0, files)?;
        }
    } else if path.is_dir() {
        walk(path, 0, files)?;
    } else {
        files.push(path.to_owned());
    }
    if files.len() == before {
        return Err(InputError::new("there are no files here").fix("check the folder or the pattern"));
    }
    Ok(())
}

fn walk(path: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<(), InputError> {
    if files.len() > limits::FILES {
        return Err(limits::exceeded(limits::FILES, "files"));
    }
    if path.is_file() {
        files.push(path.to_owned());
    // A link to a folder may lead in a circle.
    } else if path.is_dir() && (depth == 0 || !path.is_symlink()) {
        if depth == FOLDER_DEPTH {
            return Err(limits::exceeded(FOLDER_DEPTH, "levels of folders"));
        }
        let entries = path.read_dir().and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let mut entries = entries.map_err(|error| InputError::from(error).in_file(path.display()))?;
        entries.sort_by_key(std::fs::DirEntry::file_name);
        for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
            walk(&entry.path(), depth + 1, files)?;
        }
    }
    Ok(())
}

pub(crate) fn load(files: &[PathBuf], options: &Options) -> Result<Trace, InputError> {
    let shared = |folder: &&Path| files.iter().all(|file| file.starts_with(folder));
    let root = files.first().and_then(|first| first.ancestors().skip(1).find(shared)).unwrap_or(Path::new(""));
    let (mut all, mut first) = (Builder::default(), None);
    let (mut read, mut unknown, mut failed) = (Vec::new(), None, Vec::new());
    for file in files {
        let relative = file.strip_prefix(root).unwrap_or(file);
        let name = relative.display().to_string();
        let in_file = |error: InputError| error.in_file(file.display());
        let source = Source::open(file, options).map(|source| Source { alone: false, ..source });
        let (format, source) = match source.and_then(|source| Ok((Format::of(&source)?, source))) {
            Ok(opened) => opened,
            Err(error) => {
                all.notes.count("skipped files that are no traces", || format!("{name} ({})", error.message()));
                unknown.get_or_insert(in_file(error));
                continue;
            }
        };
        match crate::read_file(source, format) {
            Ok(mut one) => {
                let frame = Frame::of(&mut one, options);
                let (_, known, other) = first.get_or_insert_with(|| (format, frame, name.clone()));
                known.admit(frame, other).map_err(in_file)?;
                all.notes.merge(std::mem::take(&mut one.notes), &name);
                join(&mut all, one, &node_name(relative)).map_err(in_file)?;
                read.push(file.clone());
            }
            Err(error) => {
                all.notes.count("skipped files that cannot be read", || format!("{name} ({})", error.message()));
                failed.push(in_file(error));
            }
        }
    }
    // The ONE's events need not pair up, and of those the last holds.
    if first.as_ref().is_some_and(|(format, ..)| *format != Format::OneContacts) {
        formats::merge_contacts(&mut all);
    }
    match first {
        Some((format, ..)) if 10 * failed.len() <= read.len() => {
            Ok(Trace { files: read, ..finish::finish(all, format, options)? })
        }
        _ => Err(failed.into_iter().next().or(unknown).unwrap_or_else(|| InputError::new("no file is named"))),
    }
}

/// What files must share to lie on one map and one time axis.
#[derive(Clone, Copy)]
struct Frame {
    coordinates: Option<Coordinates>,
    /// Whether the times count from the start, from midnight or from 1970.
    zero: Option<&'static str>,
}

impl Frame {
    fn of(builder: &mut Builder, options: &Options) -> Self {
        let coordinates =
            builder.waypoints().next().map(|_| options.coordinates.or(builder.coordinates).unwrap_or_default());
        let first = clock::first_time(builder).filter(|_| builder.times().any(|at| *at != 0.0));
        let zero = first.map(|first| match clock::is_absolute(builder, first) {
            false => "its start",
            true if first / clock::per_second(builder) < 365.0 * clock::DAY => "midnight",
            true if builder.time_unit == Some(crate::TimeUnit::Days) => "1899",
            true => "1970",
        });
        Self { coordinates, zero }
    }

    fn admit(&mut self, new: Self, other: &str) -> Result<(), InputError> {
        let apart = "give them to separate groups of nodes, or choose among them with a pattern such as *.csv";
        if self.coordinates.zip(new.coordinates).is_some_and(|(known, new)| known != new) {
            let message = format!("this file and {} do not have the same kind of coordinates", quoted(other));
            let option = option_syntax("coordinates", "\"lon-lat\"");
            return Err(InputError::new(message).fix(format!("{apart}\nor name one kind for all, as in {option}")));
        }
        if let Some((known, new)) = self.zero.zip(new.zero).filter(|(known, new)| known != new) {
            let message = format!("this file counts time from {new}, and {} from {known}", quoted(other));
            return Err(InputError::new(message).fix(apart));
        }
        *self = Self { coordinates: self.coordinates.or(new.coordinates), zero: self.zero.or(new.zero) };
        Ok(())
    }
}

fn node_name(file: &Path) -> String {
    let unpacked =
        if file.extension().is_some_and(|end| end == "gz") { file.with_extension("") } else { file.to_owned() };
    let is_counter = unpacked.extension().is_some_and(|end| end.as_encoded_bytes().iter().all(u8::is_ascii_digit));
    if is_counter { unpacked } else { unpacked.with_extension("") }.display().to_string()
}

/// A file's only node takes the file's name. Several keep their ids, and one id in files that follow each other in
/// time, such as a file for each day, is one node.
fn join(all: &mut Builder, mut one: Builder, name: &str) -> Result<(), InputError> {
    let per_second = clock::per_second(&one);
    one.times().for_each(|at| *at /= per_second);
    if !one.steps.is_empty() {
        // Each file's steps list only its own nodes.
        one.steps.sort_by(f64::total_cmp);
        for node in &mut one.nodes {
            node.path.sort_by(|a, b| a.at.total_cmp(&b.at));
            node.path = crate::steps::with_absences(&node.path, &one.steps);
        }
    }
    all.count_records(one.waypoints().count() + one.contacts.len() + one.links.len())?;
    all.coordinates = all.coordinates.or(one.coordinates);
    all.clock =
        if one.clock == Clock::Calendar || all.clock == Clock::Calendar { Clock::Calendar } else { Clock::Seconds };
    if all.columns.is_empty() {
        all.columns = one.columns;
    }
    let (only, mut indices) = (one.nodes.len() == 1, Vec::new());
    for node in one.nodes {
        let mut id = if only { name.to_owned() } else { node.id };
        while all.find(&id).is_some_and(|known| only || overlap(&all.nodes[known].path, &node.path)) {
            id = if only { format!("{id}-{}", all.nodes.len()) } else { format!("{name}/{id}") };
            all.notes.count_node("made ids differ that several files use at the same time", &id);
        }
        let index = all.node(&id)?;
        all.nodes[index].path.extend(node.path);
        indices.push(index);
    }
    all.links.extend(one.links.iter().map(|link| TraceLink {
        from: indices[link.from],
        to: indices[link.to],
        ..*link
    }));
    all.contacts.extend(one.contacts.iter().map(|contact| Contact {
        a: indices[contact.a],
        b: indices[contact.b],
        ..*contact
    }));
    Ok(())
}

/// By the ends of the two paths, so that many files cost no more than their rows.
fn overlap(known: &[Waypoint], new: &[Waypoint]) -> bool {
    let span = |path: &[Waypoint]| path.first().zip(path.last()).map(|(a, b)| (a.at.min(b.at), a.at.max(b.at)));
    span(known).zip(span(new)).is_some_and(|(known, new)| known.0 <= new.1 && new.0 <= known.1)
}
