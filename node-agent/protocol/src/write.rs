//! What an application asks of a source, and on which conditions: those of RFC 9110, section 13.

use bytes::Bytes;
use node_agent_wire::{Item, Trailer, Version};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Write {
    /// `None` deletes the item.
    pub value: Option<Bytes>,
    pub metadata: Trailer,
    pub preconditions: Preconditions,
}

impl Write {
    pub fn put(value: Bytes) -> Write {
        Write { value: Some(value), ..Write::default() }
    }

    pub fn delete() -> Write {
        Write::default()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Versions {
    Any,
    Listed(Vec<Version>),
}

impl Versions {
    pub fn include(&self, item: &Item) -> bool {
        item.exists()
            && match self {
                Versions::Any => true,
                Versions::Listed(versions) => versions.contains(&item.version),
            }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Preconditions {
    pub if_match: Option<Versions>,
    pub if_none_match: Option<Versions>,
    /// Unix time in seconds.
    pub if_unmodified_since: Option<u64>,
}

impl Preconditions {
    /// Steps 1 and 2 of section 13.2.2. A date is ignored beside If-Match, and for an item that has none.
    pub fn match_holds(&self, item: &Item) -> bool {
        match (&self.if_match, self.if_unmodified_since, &item.metadata.0) {
            (Some(versions), ..) => versions.include(item),
            (None, Some(date), Some(metadata)) => metadata.modified <= date,
            _ => true,
        }
    }

    pub fn hold(&self, item: &Item) -> bool {
        self.match_holds(item) && !self.if_none_match.as_ref().is_some_and(|versions| versions.include(item))
    }
}
