//! All that hoptap asks of the Linux kernel, and the only crate with unsafe code. It knows nothing of radios.
//!
//! - [`privilege`] gets the right to make namespaces, and enough descriptors.
//! - [`network`] makes a network namespace with a TAP device for each node.
//! - [`ports`] reads and writes the TAPs in batches, through io_uring or epoll.
//! - [`process`] runs commands inside a node, so that none outlives it.
//!
//! Nothing here has a name on the host: each namespace lives only as long as a descriptor or a process of the run
//! holds it, so even `kill -9` leaves nothing to clean up.

mod error;
pub mod network;
pub mod ports;
pub mod privilege;
pub mod process;
#[allow(unsafe_code)]
mod sys;

pub use error::HostError;

/// A mask from this process's status file.
fn own_status_bits(field: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let value = status.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
    value.and_then(|bits| u64::from_str_radix(bits.trim(), 16).ok()).unwrap_or(0)
}
