//! The datagrams that agents exchange, laid out as `docs/wire.md` describes.
//!
//! - A [`Datagram`] is a header and one [`Frame`], optionally sealed with a [`SharedKey`].
//! - A frame is a whole [`Message`], or serves the link: it carries part of a long message, or proves a sender live.
//! - A message is what the schemes read and write.
//!
//! Bytes are checked once, by [`Datagram::decode`], which never panics and allocates in proportion to its input.

mod datagram;
mod field;
mod item;
mod message;
pub mod session;

pub use datagram::{Datagram, Frame, MAX_DATAGRAM, SharedKey, link};
pub use field::DecodeError;
pub use item::{BadKey, Item, Key, MAX_VALUE, Metadata, Trailer, Version};
pub use message::{Message, budget, cell, gossip, lease, path};
pub use session::Session;
