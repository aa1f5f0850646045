//! The nouns that every message shares.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use bytes::Bytes;

use crate::field::{DecodeError, Field, records, take};
use crate::session::{self, Session};

/// The largest value, in bytes.
pub const MAX_VALUE: usize = 64 * 1024;

/// Grows with each write to an item. An item that does not exist has version 0.
pub type Version = u64;

/// An item's name: 1 to 255 bytes of UTF-8 without control characters.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(Arc<str>);

#[derive(Debug, thiserror::Error)]
#[error("a key must be 1 to 255 bytes of text without control characters")]
pub struct BadKey;

impl Key {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Key {
    type Err = BadKey;

    fn from_str(text: &str) -> Result<Self, BadKey> {
        let valid = (1..=255).contains(&text.len()) && !text.contains(char::is_control);
        valid.then(|| Key(text.into())).ok_or(BadKey)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl Field for Key {
    fn put(&self, out: &mut Vec<u8>) {
        out.push(self.0.len() as u8);
        out.extend(self.0.as_bytes());
    }

    fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let length = u8::get(input)?;
        let text = str::from_utf8(take(input, length.into())?).ok();
        text.and_then(|text| text.parse().ok()).ok_or(DecodeError::Malformed("key"))
    }
}

records! {
    /// What an HTTP client said of a value, and when.
    pub struct Metadata {
        /// Unix time in seconds. No two versions of an item share one that has passed.
        pub modified: u64,
        pub content_type: Option<Key>,
        pub content_encoding: Option<Key>,
    }

    pub struct Item {
        pub version: Version,
        /// At most [`MAX_VALUE`] bytes.
        pub value: Bytes,
        pub metadata: Trailer,
    }
}

/// Metadata as a message's last field. It takes no byte when absent, which leaves the message as release 0.1 has it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trailer(pub Option<Arc<Metadata>>);

impl Trailer {
    pub const NONE: Trailer = Trailer(None);

    /// The metadata, if the receiver can decode it.
    pub fn for_receiver(&self, receiver: Session) -> Trailer {
        Trailer(self.0.clone().filter(|_| session::has_extensions(receiver)))
    }
}

impl From<Metadata> for Trailer {
    fn from(metadata: Metadata) -> Self {
        Trailer(Some(Arc::new(metadata)))
    }
}

impl Field for Trailer {
    fn put(&self, out: &mut Vec<u8>) {
        if let Some(metadata) = &self.0 {
            true.put(out);
            metadata.put(out);
        }
    }

    fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let Some(rest) = input.strip_prefix(&[1]) else { return Ok(Trailer::NONE) };
        *input = rest;
        Metadata::get(input).map(Trailer::from)
    }
}

impl Item {
    /// What a read yields of a key that was never written, or was deleted.
    pub const ABSENT: Item = Item::new(0, Bytes::new());

    pub const fn new(version: Version, value: Bytes) -> Item {
        Item { version, value, metadata: Trailer::NONE }
    }

    pub fn exists(&self) -> bool {
        self.version != 0
    }

    /// The value and the metadata to send to a cache that holds the version `have`.
    pub fn unless_held(&self, have: Version, receiver: Session) -> (Option<Bytes>, Trailer) {
        if self.version == have {
            return (None, Trailer::NONE);
        }
        (Some(self.value.clone()), self.metadata.for_receiver(receiver))
    }

    /// The item that a reply brings, or confirms if this is the copy that its request named.
    pub fn updated(self, version: Version, value: Option<Bytes>, metadata: Trailer) -> Option<Item> {
        value.map(|value| Item { version, value, metadata }).or((self.version == version).then_some(self))
    }
}
