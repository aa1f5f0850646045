//! What a source keeps across a crash: the items in a redb file, and beside it a journal of the leases.
//!
//! The store names the caches that may hold leases too, so it is safe alone. The journal adds on which items, and
//! outlasts a store that is lost or put back from a backup.

mod journal;
mod tables;

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use journal::{Contents, Journal};
use node_agent_protocol::{Change, Holder, Stored};
use node_agent_wire::Session;
use redb::{Database, DatabaseError, StorageError};
use tables::Failure;

use crate::{Error, disk};

/// An open store, which no other process can open meanwhile.
pub struct Store {
    path: PathBuf,
    file: File,
    database: Database,
    fsync: bool,
    serial: u64,
    /// As the redb file has them, without keys.
    holders: BTreeMap<Session, Holder>,
    journal: Option<Journal>,
}

pub struct Opened {
    pub store: Store,
    pub stored: Stored,
    pub warnings: Vec<String>,
}

impl Store {
    /// Opens or creates a store and reads all of it. Without `fsync`, a change survives the death of the process but
    /// not that of the machine. `ran_before` says that there should be one.
    pub fn open(path: &Path, fsync: bool, ran_before: bool) -> Result<Opened, Error> {
        let failed = |error: Failure| Error::Store(path.into(), error);
        let (existed, journal_path) = (path.exists(), path.with_added_extension("leases"));
        let file = lock(path, fsync).map_err(failed)?;
        let (found, shown) = (file.metadata()?, path.display());
        // Whatever touched the store after the journal, such as release 0.1, may have granted leases on other items.
        let is_in_step = journal_path.metadata().and_then(|journal| journal.modified()).ok() >= found.modified().ok();
        let database = tables::connect(file.try_clone()?, fsync).map_err(|error| match error {
            DatabaseError::Storage(StorageError::Corrupted(cause)) if is_redb(&file) => {
                Error::Damaged(path.into(), cause)
            }
            error => failed(error.into()),
        })?;
        let (mut stored, serial) = tables::load(&database).map_err(failed)?;
        let holders = stored.holders.clone();
        let mut store = Store { path: path.into(), file, database, fsync, serial, holders, journal: None };

        let mut warnings = Vec::new();
        let journal = Journal::read(&journal_path).inspect_err(|error| {
            let shown = journal_path.display();
            warnings.extend(journal_path.exists().then(|| format!("cannot read {shown}: {error}; making it anew")));
        });
        let (journal, length) = journal.unwrap_or_default();
        stored.rolled_back = serial < journal.serial;
        if found.len() == 0 && (stored.rolled_back || existed || ran_before) {
            warnings.push(format!(
                "the store {shown} is missing or empty, though a source has run here before; starting with no items. \
                 If that is a mistake, stop the source and put a backup in its place"
            ));
        } else if stored.rolled_back {
            warnings.push(format!(
                "the store {shown} is older than when a source last used it, so later writes are lost; \
                 recalling the copies that caches have of them"
            ));
        }
        let is_exact = stored.rolled_back || (is_in_step && serial == journal.serial && length > 0);
        stored.holders =
            if is_exact { journal.holders.clone() } else { on_every_item(&journal.holders, stored.holders) };
        store.catch_up(&stored, journal.serial).map_err(failed)?;

        let contents = Contents { serial: store.serial, holders: stored.holders.clone() };
        let opened = match length > 0 && contents == journal {
            true => Journal::resume(&journal_path, store.serial, length, fsync),
            false => Journal::create(&journal_path, &contents, fsync),
        };
        match opened {
            Ok(journal) => store.journal = Some(journal),
            Err(error) => warnings.push(format!(
                "cannot write {}: {error}; after a restart every write will wait for the caches that held leases",
                journal_path.display()
            )),
        }
        Ok(Opened { store, stored, warnings })
    }

    /// Brings the redb file up to what the journal has shown.
    fn catch_up(&mut self, stored: &Stored, journal_serial: u64) -> Result<(), Failure> {
        let gone = self.holders.keys().filter(|session| !stored.holders.contains_key(session));
        let changes: Vec<_> = (gone.map(|&session| Change::Holder(session, None)))
            .chain(stored.holders.iter().map(|(&session, holder)| Change::Holder(session, Some(holder.clone()))))
            .collect();
        // A store of release 0.1 has no serial, and its loss would go unnoticed.
        let serial = self.serial.max(journal_serial).max((!stored.items.is_empty()).into());
        self.commit(serial, &changes)
    }

    pub(crate) fn waits_for_disk(&self) -> bool {
        self.fsync
    }

    pub(crate) fn free_bytes(&self) -> u64 {
        disk::free_bytes(&self.file)
    }

    /// Makes all the changes or none, and returns when they are durable.
    pub fn apply(&mut self, changes: &[Change]) -> Result<(), Error> {
        if changes.is_empty() {
            return Ok(());
        }
        let holders = changes.iter().filter_map(|change| match change {
            Change::Holder(session, holder) => Some((*session, holder.as_ref())),
            Change::Item(..) | Change::Deleted(..) => None,
        });
        let holders: Vec<_> = holders.collect();
        let written = self.commit(self.serial + u64::from(holders.len() < changes.len()), changes).and_then(|()| {
            Ok(self.journal.as_mut().map_or(Ok(()), |journal| journal.append(self.serial, &holders))?)
        });
        written.map_err(|error| Error::Store(self.path.clone(), error))
    }

    /// Writes the redb file, unless only the keys of holders have changed.
    fn commit(&mut self, serial: u64, changes: &[Change]) -> Result<(), Failure> {
        let is_new = |change: &&Change| match change {
            Change::Holder(session, Some(holder)) => {
                let row = Holder { keys: None, ..holder.clone() };
                self.holders.insert(*session, row.clone()) != Some(row)
            }
            Change::Holder(session, None) => self.holders.remove(session).is_some(),
            Change::Item(..) | Change::Deleted(..) => true,
        };
        let changes: Vec<_> = changes.iter().filter(is_new).collect();
        if serial != std::mem::replace(&mut self.serial, serial) || !changes.is_empty() {
            tables::write(&self.database, serial, &changes)?;
        }
        Ok(())
    }

    /// Leaves the journal as the later of the two files. Nothing is lost if this fails.
    pub(crate) fn close(self) {
        drop(self.database);
        if let Some(mut journal) = self.journal {
            drop(journal.append(self.serial, &[]));
        }
    }
}

/// The holders that either file names, with the longer term.
fn on_every_item(
    journal: &BTreeMap<Session, Holder>,
    mut store: BTreeMap<Session, Holder>,
) -> BTreeMap<Session, Holder> {
    for (&session, holder) in journal {
        let known = store.entry(session).or_insert_with(|| Holder { keys: None, ..holder.clone() });
        known.term = known.term.max(holder.term);
    }
    store
}

fn lock(path: &Path, fsync: bool) -> Result<File, Failure> {
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    file.try_lock().map_err(|_| "another source has it open")?;
    fsync.then(|| sync_folder(path)).transpose()?;
    Ok(file)
}

/// Tells a damaged store from a file that never was one.
fn is_redb(file: &File) -> bool {
    let mut magic = [0; 4];
    std::os::unix::fs::FileExt::read_exact_at(file, &mut magic, 0).is_ok() && magic == *b"redb"
}

/// A new file is durable only when its folder is.
fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(std::path::absolute(path)?.parent().unwrap_or(path))?.sync_all()
}
