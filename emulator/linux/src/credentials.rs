//! Who this process is, and who it was before it made itself root of a user namespace.

use std::sync::OnceLock;

use nix::unistd::Uid;

/// Set once the process is in a user namespace of its own: its user before, and the capabilities that it lacked.
pub(crate) static BEFORE_USER_NAMESPACE: OnceLock<(Uid, String)> = OnceLock::new();

/// Whether the process has the capability with this number just now.
pub(crate) fn has_capability(bit: u32) -> bool {
    status_mask("CapEff") >> bit & 1 == 1
}

/// A mask from this process's status file.
pub(crate) fn status_mask(field: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let value = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
    value.and_then(|bits| u64::from_str_radix(bits.trim(), 16).ok()).unwrap_or(0)
}
