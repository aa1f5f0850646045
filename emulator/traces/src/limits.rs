//! How much a trace may hold. Each limit is far above real use, and bounds what a wrong file can cost.

use hoptap_input::InputError;

/// Before and after gunzip.
pub(crate) const FILE_BYTES: u64 = 1 << 30;
/// Of one line, row or XML tag.
pub(crate) const RECORD_BYTES: u64 = 1 << 20;
/// Of a line that holds a node's whole path.
pub(crate) const PATH_LINE_BYTES: u64 = 128 << 20;
/// Blank and skipped ones included, which cost time though no memory.
pub(crate) const LINES: usize = 50_000_000;
pub(crate) const ID_BYTES: usize = 256;
pub(crate) const NODES: usize = 1_000_000;
/// In a folder, or that match a pattern.
pub(crate) const FILES: usize = 100_000;
pub(crate) const LINKS: usize = 2_000_000;
/// Waypoints, commands, steps and contacts together; about 40 bytes each.
pub(crate) const RECORDS: usize = 20_000_000;
/// Numbers, strings, lists and objects in one GeoJSON feature: a line of a million points with their times.
pub(crate) const FEATURE_VALUES: usize = 5_000_000;
pub(crate) const XML_DEPTH: usize = 64;
/// 100 years.
pub(crate) const SECONDS: f64 = 100.0 * 365.25 * 86_400.0;

pub(crate) fn exceeded(limit: usize, what: &str) -> InputError {
    InputError::new(format!("the trace has more than the limit of {limit} {what}"))
        .fix("cut it down to the time and the nodes that the scenario needs")
}

pub(crate) fn too_long(what: &str, limit_bytes: u64) -> InputError {
    InputError::new(format!("{what} is longer than the limit of {}", hoptap_input::Bytes(limit_bytes)))
        .fix("look for a missing line end or an unclosed quote")
}
