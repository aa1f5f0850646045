//! How much more a file's disk can take.

use std::fs::File;

/// A file system that states no size, or does not answer, counts as endless.
pub(crate) fn free_bytes(file: &File) -> u64 {
    let sized = nix::sys::statvfs::fstatvfs(file).ok().filter(|disk| disk.blocks() > 0);
    sized.map_or(u64::MAX, |disk| disk.blocks_available().saturating_mul(disk.fragment_size()))
}
