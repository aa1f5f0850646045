//! The engine of `budget`, in which a cache counts the reads that may have been stale.
//!
//! ```text
//! cache                      source
//!   | -- validate ---------->  |   subscribes the cache for a term
//!   | <------------ update --  |   the value, and when earlier versions were replaced
//!   | <------------ update --  |   the same, once after each write; a write never waits
//! ```
//!
//! Updates carry the source's clock, which the last answer ties to the cache's own. So one that was pushed validates a
//! copy and settles reads just as an answer does, however late it comes, and saves a request.

mod account;
mod cache;
mod publisher;

pub(crate) use cache::BudgetCache;
pub(crate) use publisher::Publisher;

pub(crate) const CODE: u8 = 15;
