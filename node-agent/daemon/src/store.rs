//! What a source keeps across a crash, in a redb file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytes::Bytes;
use node_agent_protocol::{Change, Holder, Stored};
use node_agent_wire::Item;
use redb::{Database, ReadableTable, StorageBackend, TableDefinition};

use crate::Error;

type Failure = Box<dyn std::error::Error + Send + Sync>;

const FORMAT: u32 = 1;
const META: TableDefinition<&str, u32> = TableDefinition::new("meta");
/// Key to version and value.
const ITEMS: TableDefinition<&str, (u64, &[u8])> = TableDefinition::new("items");
/// Session to address, term and ack_timeout, both in microseconds.
const HOLDERS: TableDefinition<u64, (&str, u64, Option<u64>)> = TableDefinition::new("holders");

/// The source has every item in memory, so redb need cache little more than its inner pages.
const CACHE_BYTES: usize = 512 << 10;

/// An open store, which no other process can open meanwhile.
pub struct Store {
    path: PathBuf,
    database: Database,
}

impl Store {
    /// Opens or creates a store and reads all of it. Without `fsync`, a change survives the death of the process but
    /// not that of the machine.
    pub fn open(path: &Path, fsync: bool) -> Result<(Store, Stored), Error> {
        let opened = connect(path, fsync).and_then(|database| Ok((load(&database)?, database)));
        let (stored, database) = opened.map_err(|error| Error::Store(path.into(), error))?;
        Ok((Store { path: path.into(), database }, stored))
    }

    /// Makes all the changes or none, and returns when they are durable.
    pub fn apply(&self, changes: &[Change]) -> Result<(), Error> {
        if changes.is_empty() {
            return Ok(());
        }
        self.write(changes).map_err(|error| Error::Store(self.path.clone(), error))
    }

    fn write(&self, changes: &[Change]) -> Result<(), Failure> {
        let micros = |span: Duration| span.as_micros() as u64;
        let transaction = self.database.begin_write()?;
        {
            let (mut items, mut holders) = (transaction.open_table(ITEMS)?, transaction.open_table(HOLDERS)?);
            for change in changes {
                match change {
                    Change::Item(key, item) => drop(items.insert(key.as_str(), (item.version, &item.value[..]))?),
                    Change::Holder(session, Some(Holder { address, term, ack_timeout })) => {
                        holders
                            .insert(session, (address.to_string().as_str(), micros(*term), ack_timeout.map(micros)))?;
                    }
                    Change::Holder(session, None) => drop(holders.remove(session)?),
                }
            }
        }
        Ok(transaction.commit()?)
    }
}

fn connect(path: &Path, fsync: bool) -> Result<Database, Failure> {
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    file.try_lock().map_err(|_| "another source has it open")?;
    if fsync {
        // A new file is durable only when its folder is.
        File::open(std::path::absolute(path)?.parent().unwrap_or(path))?.sync_all()?;
    }
    Ok(Database::builder().set_cache_size(CACHE_BYTES).create_with_backend(Disk { file, fsync })?)
}

fn load(database: &Database) -> Result<Stored, Failure> {
    let mut stored = Stored::default();
    let transaction = database.begin_write()?;
    if let Some(format) = transaction.open_table(META)?.insert("format", FORMAT)?.map(|old| old.value())
        && format != FORMAT
    {
        return Err(format!("it has format {format}, and this release reads format {FORMAT}").into());
    }
    for entry in transaction.open_table(ITEMS)?.iter()? {
        let (key, item) = entry?;
        let (version, value) = item.value();
        stored.items.insert(key.value().parse()?, Item { version, value: Bytes::copy_from_slice(value) });
    }
    for entry in transaction.open_table(HOLDERS)?.iter()? {
        let (session, holder) = entry?;
        let (address, term, ack_timeout) = holder.value();
        let (term, ack_timeout) = (Duration::from_micros(term), ack_timeout.map(Duration::from_micros));
        stored.holders.insert(session.value(), Holder { address: address.parse()?, term, ack_timeout });
    }
    transaction.commit()?;
    Ok(stored)
}

/// A file whose fsync can be turned off. redb's own way to skip it keeps commits in memory, where `kill -9` loses them.
#[derive(Debug)]
struct Disk {
    file: File,
    fsync: bool,
}

impl StorageBackend for Disk {
    fn len(&self) -> Result<u64, redb::BackendError> {
        backend(self.file.metadata().map(|metadata| metadata.len()))
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), redb::BackendError> {
        backend(self.file.read_exact_at(out, offset))
    }

    fn set_len(&self, length: u64) -> Result<(), redb::BackendError> {
        backend(self.file.set_len(length))
    }

    fn sync_data(&self) -> Result<(), redb::BackendError> {
        backend(if self.fsync { self.file.sync_data() } else { Ok(()) })
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), redb::BackendError> {
        backend(self.file.write_all_at(data, offset))
    }
}

fn backend<T>(result: io::Result<T>) -> Result<T, redb::BackendError> {
    Ok(result?)
}
