//! What the formats' texts have in common.

pub(crate) mod json;
pub(crate) mod lines;
pub(crate) mod number;
pub(crate) mod time;
pub(crate) mod xml;
