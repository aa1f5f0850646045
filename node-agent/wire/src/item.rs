//! The nouns that every message shares.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use bytes::Bytes;

use crate::field::{DecodeError, Field, records, take};

/// The largest value, in bytes.
pub const MAX_VALUE: usize = 64 * 1024;

/// Grows with each write to an item. An item that does not exist has version 0.
pub type Version = u64;

/// A random number that names one run of one agent, from its start to its exit or crash.
pub type Session = u64;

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
    pub struct Item {
        /// The version that the source gave this value.
        pub version: Version,
        /// At most [`MAX_VALUE`] bytes.
        pub value: Bytes,
    }
}

impl Item {
    /// What a read of a key that was never written yields.
    pub const ABSENT: Item = Item { version: 0, value: Bytes::new() };

    /// Whether the key has been written.
    pub fn exists(&self) -> bool {
        self.version != 0
    }
}
