//! The options of `cache-data`, `cache-path` and `hybrid-cache`.

use std::time::Duration;

use clap::Args;
use node_agent_protocol::Forwarding;

use crate::values;

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Caching on the path")]
pub struct Options {
    /// cache-data keeps a passing value once it has forwarded this many requests for it [default: 2]
    #[arg(long, value_name = "N")]
    popular: Option<u32>,
    /// Keep a path to an asker that is nearer than the source by more than this many hops [default: 1]
    #[arg(long, value_name = "HOPS")]
    path_saving: Option<u8>,
    /// hybrid-cache keeps passing values up to this size, and paths to larger ones [default: 1024]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    small_value: Option<u64>,
    /// hybrid-cache keeps a path only if more than this is left of the time to live [default: 10]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    path_ttl: Option<Duration>,
}

impl Options {
    pub fn or(&self, default: Forwarding) -> Forwarding {
        Forwarding {
            popular: self.popular.unwrap_or(default.popular),
            hops_saved: self.path_saving.unwrap_or(default.hops_saved),
            small: self.small_value.map_or(default.small, |bytes| bytes as usize),
            ttl_left: self.path_ttl.unwrap_or(default.ttl_left),
        }
    }
}
