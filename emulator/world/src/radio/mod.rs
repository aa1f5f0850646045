//! The radio. `access` is the boundary behind which transmitters queue their frames and take turns, and
//! `collision_free` the access method behind it. `channels` puts each transmitter on its channel, and `reception` says
//! whether and when a transmission arrives.

mod access;
mod channels;
mod collision_free;
mod reception;

pub(crate) use access::{Context, QueuedFrame};
pub(crate) use channels::{Channels, Transmitter};
pub(crate) use reception::{Reception, SeededDraw};
