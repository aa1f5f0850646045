//! TCP segmentation offload that the world never notices.
//!
//! With a virtio-net header before each frame, a kernel hands over up to 64 KiB of TCP at once, which saves most of its
//! work. [`Splitter`] cuts that into the very frames that would have gone on a wire, so loss, delay, air time and
//! capture act on each. [`Joiner`] puts back together those that arrive in a row. Both are pure, and take any bytes.

mod checksum;
mod join;
mod segment;
mod split;

pub use join::Joiner;
pub use split::Splitter;

/// The length of `struct virtio_net_hdr`.
const HEADER: usize = 10;
const NEEDS_CHECKSUM: u8 = 1;
const GSO_NONE: u8 = 0;
const GSO_TCP_V4: u8 = 1;
const GSO_TCP_V6: u8 = 4;
