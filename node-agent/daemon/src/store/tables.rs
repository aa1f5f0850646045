//! The redb file. Release 0.1 knows `meta`, `items` and `holders`, and leaves the other tables alone.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use bytes::Bytes;
use node_agent_protocol::{Change, Holder, Stored};
use node_agent_wire::{Item, Key, Metadata};
use redb::{Database, ReadableTable, StorageBackend, TableDefinition};

pub(super) type Failure = Box<dyn std::error::Error + Send + Sync>;

const FORMAT: u32 = 1;
const META: TableDefinition<&str, u32> = TableDefinition::new("meta");
/// Key to version and value.
const ITEMS: TableDefinition<&str, (u64, &[u8])> = TableDefinition::new("items");
/// Session to address, term and the time-out for an acknowledgement, both in microseconds.
const HOLDERS: TableDefinition<u64, (&str, u64, Option<u64>)> = TableDefinition::new("holders");
/// Key to the version that it describes, its date, its content type and its content encoding.
const METADATA: TableDefinition<&str, MetadataRow> = TableDefinition::new("metadata");
type MetadataRow = (u64, u64, Option<&'static str>, Option<&'static str>);
/// `serial` counts the commits that changed items, and `deleted` is the highest version of a deleted item.
const COUNTERS: TableDefinition<&str, u64> = TableDefinition::new("counters");

/// The source has every item in memory, so redb need cache little more than its inner pages.
const CACHE_BYTES: usize = 512 << 10;

/// Checks every page's checksum, which a plain open does not.
pub(super) fn connect(file: File, fsync: bool) -> Result<Database, redb::DatabaseError> {
    let mut builder = Database::builder();
    builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true).create_with_backend(Disk { file, fsync })
}

/// The contents and the serial. An existing store is not written to, so that it opens on a full disk.
pub(super) fn load(database: &Database) -> Result<(Stored, u64), Failure> {
    let mut stored = Stored::default();
    let transaction = database.begin_write()?;
    let format = transaction.open_table(META)?.get("format")?.map(|format| format.value());
    if let Some(format) = format.filter(|format| *format != FORMAT) {
        return Err(format!("it has format {format}, and this release reads format {FORMAT}").into());
    }
    for entry in transaction.open_table(ITEMS)?.iter()? {
        let (key, item) = entry?;
        let (version, value) = item.value();
        stored.items.insert(key.value().parse()?, Item::new(version, Bytes::copy_from_slice(value)));
    }
    for entry in transaction.open_table(METADATA)?.iter()? {
        let (key, row) = entry?;
        let (version, modified, content_type, content_encoding) = row.value();
        let text = |text: Option<&str>| text.map(str::parse).transpose();
        if let Some(item) = stored.items.get_mut(&key.value().parse()?).filter(|item| item.version == version) {
            let (content_type, content_encoding) = (text(content_type)?, text(content_encoding)?);
            item.metadata = Metadata { modified, content_type, content_encoding }.into();
        }
    }
    for entry in transaction.open_table(HOLDERS)?.iter()? {
        let (session, holder) = entry?;
        let (address, term, ack_timeout) = holder.value();
        let (term, ack_timeout) = (Duration::from_micros(term), ack_timeout.map(Duration::from_micros));
        stored.holders.insert(session.value(), Holder { address: address.parse()?, term, ack_timeout, keys: None });
    }
    let counter = |name| Ok::<_, Failure>(transaction.open_table(COUNTERS)?.get(name)?.map_or(0, |row| row.value()));
    let serial = counter("serial")?;
    stored.deleted = counter("deleted")?;
    if format.is_some() {
        transaction.abort()?;
    } else {
        transaction.open_table(META)?.insert("format", FORMAT)?;
        transaction.commit()?;
    }
    Ok((stored, serial))
}

pub(super) fn write(database: &Database, serial: u64, changes: &[&Change]) -> Result<(), Failure> {
    let micros = |span: Duration| span.as_micros() as u64;
    let transaction = database.begin_write()?;
    {
        let (mut items, mut holders) = (transaction.open_table(ITEMS)?, transaction.open_table(HOLDERS)?);
        let (mut metadata, mut counters) = (transaction.open_table(METADATA)?, transaction.open_table(COUNTERS)?);
        counters.insert("serial", serial)?;
        for change in changes {
            match change {
                Change::Item(key, item) => {
                    items.insert(key.as_str(), (item.version, &item.value[..]))?;
                    if let Some(Metadata { modified, content_type, content_encoding }) = item.metadata.0.as_deref() {
                        let [kind, encoding] =
                            [content_type, content_encoding].map(|text| text.as_ref().map(Key::as_str));
                        metadata.insert(key.as_str(), (item.version, *modified, kind, encoding))?;
                    }
                }
                Change::Deleted(key, version) => {
                    items.remove(key.as_str())?;
                    metadata.remove(key.as_str())?;
                    let highest = counters.get("deleted")?.map_or(0, |row| row.value());
                    counters.insert("deleted", highest.max(*version))?;
                }
                Change::Holder(session, Some(Holder { address, term, ack_timeout, .. })) => {
                    holders.insert(session, (address.to_string().as_str(), micros(*term), ack_timeout.map(micros)))?;
                }
                Change::Holder(session, None) => drop(holders.remove(session)?),
            }
        }
    }
    Ok(transaction.commit()?)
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
