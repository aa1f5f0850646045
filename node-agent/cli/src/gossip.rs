//! The options of `fcpp-gossip`.

use std::time::Duration;

use clap::{ArgAction, Args, builder::BoolishValueParser};
use node_agent_protocol::Gossip;

use crate::values;

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Propagation under fcpp-gossip")]
pub struct Options {
    /// Tell peers of new version numbers [default: true]
    #[arg(long, value_name = "BOOL", action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    gossip_versions: Option<bool>,
    /// Pass invalidations on [default: true]
    #[arg(long, value_name = "BOOL", action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    gossip_invalidations: Option<bool>,
    /// Pass new values on [default: true]
    #[arg(long, value_name = "BOOL", action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    gossip_data: Option<bool>,
    /// Offer a value first, and send it only to peers that lack it [default: true]
    #[arg(long, value_name = "BOOL", action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    gossip_prescan: Option<bool>,
    /// Gather news for this long before telling it [default: 0]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    gossip_batch: Option<Duration>,
    /// Talk only to this many peers, the nearest by hops; 0 for all [default: 2]
    #[arg(long, value_name = "N")]
    gossip_nearest: Option<usize>,
    /// The time between searches for peers [default: 300]
    #[arg(long, value_name = "TIME", value_parser = values::positive_time)]
    gossip_discovery: Option<Duration>,
    /// Also tell peers this often of the versions held, news or not; 0 for never [default: 0]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    gossip_period: Option<Duration>,
}

impl Options {
    pub fn or(&self, default: Gossip) -> Gossip {
        Gossip {
            versions: self.gossip_versions.unwrap_or(default.versions),
            invalidations: self.gossip_invalidations.unwrap_or(default.invalidations),
            data: self.gossip_data.unwrap_or(default.data),
            prescan: self.gossip_prescan.unwrap_or(default.prescan),
            batch: self.gossip_batch.unwrap_or(default.batch),
            nearest: self.gossip_nearest.unwrap_or(default.nearest),
            discovery: self.gossip_discovery.unwrap_or(default.discovery),
            period: self.gossip_period.unwrap_or(default.period),
        }
    }
}
