//! The file beside the store that a backup of the store leaves out: who may hold leases, and how far the store had got.
//!
//! Its first line has the format and the store's serial, and is rewritten in place. Each further line is a checksum and
//! a JSON object for one cache, and the last for a cache counts.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use node_agent_protocol::Holder;
use node_agent_wire::Session;
use serde::{Deserialize, Serialize};

const HEADING: &str = "node-agent leases 1 ";

/// The file is written anew when it has grown by this many bytes and doubled.
const SLACK: u64 = 256 << 10;

#[derive(Serialize, Deserialize)]
struct Line {
    session: Session,
    holder: Option<Leases>,
}

#[derive(Serialize, Deserialize)]
struct Leases {
    address: SocketAddr,
    term: Duration,
    ack_timeout: Option<Duration>,
    keys: Option<Vec<String>>,
}

#[derive(Default, PartialEq)]
pub(super) struct Contents {
    pub serial: u64,
    pub holders: BTreeMap<Session, Holder>,
}

pub(super) struct Journal {
    path: PathBuf,
    file: File,
    fsync: bool,
    length: u64,
    compact_at: u64,
}

impl Journal {
    /// The contents, and the length of the lines that are whole.
    pub fn read(path: &Path) -> io::Result<(Contents, u64)> {
        let (bytes, damaged) = (fs::read(path)?, || io::Error::other("it is damaged"));
        // A crash may have cut the last line short. No lease that it describes had been granted.
        let length = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        let mut lines = str::from_utf8(&bytes[..length]).map_err(|_| damaged())?.lines();
        let serial = lines.next().and_then(|line| line.strip_prefix(HEADING)?.parse().ok()).ok_or_else(damaged)?;
        let mut holders = BTreeMap::new();
        for line in lines {
            match decode(line).ok_or_else(damaged)? {
                (session, Some(holder)) => drop(holders.insert(session, holder)),
                (session, None) => drop(holders.remove(&session)),
            }
        }
        Ok((Contents { serial, holders }, length as u64))
    }

    /// Goes on with a file as it is, which takes no room on the disk.
    pub fn resume(path: &Path, serial: u64, length: u64, fsync: bool) -> io::Result<Journal> {
        let file = File::options().write(true).open(path)?;
        file.set_len(length)?;
        // Opening the store has touched it, and the journal must be the later of the two.
        file.write_all_at(heading(serial).as_bytes(), 0)?;
        Ok(Journal { path: path.into(), file, fsync, length, compact_at: SLACK })
    }

    pub fn create(path: &Path, contents: &Contents, fsync: bool) -> io::Result<Journal> {
        let lines = contents.holders.iter().map(|(&session, holder)| encode(session, Some(holder)));
        let (text, draft) = (heading(contents.serial) + &lines.collect::<String>(), path.with_added_extension("new"));
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(text.as_bytes())?;
            fsync.then(|| file.sync_data()).transpose()?;
            fs::rename(&draft, path)?;
            fsync.then(|| super::sync_folder(path)).transpose()?;
            Ok(file)
        };
        let (file, length) = (write().inspect_err(|_: &io::Error| drop(fs::remove_file(&draft)))?, text.len() as u64);
        Ok(Journal { path: path.into(), file, fsync, length, compact_at: 2 * length + SLACK })
    }

    /// The serial is not waited for: one that lags behind the store's only makes the next run more careful.
    pub fn append(&mut self, serial: u64, holders: &[(Session, Option<&Holder>)]) -> io::Result<()> {
        self.file.write_all_at(heading(serial).as_bytes(), 0)?;
        if holders.is_empty() {
            return Ok(());
        }
        let lines: String = holders.iter().map(|&(session, holder)| encode(session, holder)).collect();
        self.file.write_all_at(lines.as_bytes(), self.length)?;
        self.length += lines.len() as u64;
        self.fsync.then(|| self.file.sync_data()).transpose()?;
        if self.length > self.compact_at && crate::disk::free_bytes(&self.file) > self.length {
            *self = Journal::create(&self.path, &Journal::read(&self.path)?.0, self.fsync)?;
        }
        Ok(())
    }
}

fn heading(serial: u64) -> String {
    format!("{HEADING}{serial:020}\n")
}

fn checksum(json: &str) -> String {
    blake3::hash(json.as_bytes()).to_hex()[..8].into()
}

fn encode(session: Session, holder: Option<&Holder>) -> String {
    let holder = holder.map(|&Holder { address, term, ack_timeout, ref keys }| {
        let keys = keys.as_ref().map(|keys| keys.iter().map(ToString::to_string).collect());
        Leases { address, term, ack_timeout, keys }
    });
    let json = serde_json::to_string(&Line { session, holder }).expect("it has no map");
    format!("{} {json}\n", checksum(&json))
}

fn decode(line: &str) -> Option<(Session, Option<Holder>)> {
    let (_, json) = line.split_once(' ').filter(|(sum, json)| *sum == checksum(json))?;
    let Line { session, holder } = serde_json::from_str(json).ok()?;
    let Some(Leases { address, term, ack_timeout, keys }) = holder else { return Some((session, None)) };
    let keys = keys.map(|keys| keys.iter().map(|key| key.parse()).collect::<Result<BTreeSet<_>, _>>());
    Some((session, Some(Holder { address, term, ack_timeout, keys: keys.transpose().ok()? })))
}
