//! Finds history files and parses them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use node_agent_history::{Event, FILE_NAME, FORMAT, Record, rotated};

use crate::Error;

/// Reads the named files, and every `history.jsonl` under the named folders, each after the one that it succeeds.
pub fn load(paths: &[PathBuf]) -> Result<Vec<Record>, Error> {
    let mut files = Vec::new();
    for path in paths {
        let before = files.len();
        find(path, &mut files).map_err(|error| Error::Read(path.clone(), error))?;
        if files.len() == before {
            return Err(Error::NoHistory(path.clone()));
        }
    }
    let (mut records, mut seen) = (Vec::new(), BTreeSet::new());
    for file in files.iter().filter(|file| seen.insert(file.canonicalize().unwrap_or_else(|_| file.to_path_buf()))) {
        let bytes = fs::read(file).map_err(|error| Error::Read(file.clone(), error))?;
        parse(file, &bytes, &mut records)?;
    }
    Ok(records)
}

fn find(path: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if !fs::metadata(path)?.is_dir() {
        let rotated = rotated(path);
        files.extend(rotated.is_file().then_some(rotated));
        files.push(path.into());
        return Ok(());
    }
    let mut entries = fs::read_dir(path)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        if entry.file_name() == FILE_NAME || entry.file_type()?.is_dir() {
            find(&entry.path(), files)?;
        }
    }
    Ok(())
}

fn parse(path: &Path, bytes: &[u8], records: &mut Vec<Record>) -> Result<(), Error> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    for (text, line) in bytes.split_inclusive(|&byte| byte == b'\n').zip(1..) {
        let problem = match serde_json::from_slice(text) {
            Ok(Record { event: Event::Start { format, .. }, .. }) if format != FORMAT => {
                format!("the history has format {format}, and this release reads format {FORMAT}")
            }
            Ok(record) => {
                records.push(record);
                continue;
            }
            Err(_) if text.trim_ascii().is_empty() => continue,
            // A crash cut the last write short. Nothing that it describes had left the node.
            Err(error) if error.is_eof() && !text.ends_with(b"\n") => continue,
            Err(error) => format!("not a record ({})", error.to_string().split(" at line ").next().unwrap_or_default()),
        };
        return Err(Error::Line { path: path.into(), line, problem });
    }
    Ok(())
}
