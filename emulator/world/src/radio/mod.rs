//! The radio: `fate` says whether and when a transmission arrives, and `medium` whose turn it is to transmit.

mod fate;
mod medium;

pub(crate) use fate::{Dice, LinkMemory, Passage};
pub(crate) use medium::{Air, Waiting};
