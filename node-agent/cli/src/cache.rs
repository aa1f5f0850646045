//! `node-agent cache`.

use std::time::Duration;

use clap::{ArgAction, Args, builder::BoolishValueParser, value_parser};
use node_agent_core::{Agent, AgentSetup};
use node_agent_daemon::Daemon;
use node_agent_history::Role;
use node_agent_protocol::{CacheSetup, Gossip, Scheme, Stored, Timing};

use crate::values::{self, CACHE_PORT, SERVER_PORT};
use crate::{Error, cell, node, serving, workload};

#[derive(Args)]
pub struct Options {
    /// The source, or the gateway above this cache. A host under as, ts or at finds its station without it
    #[arg(long, value_name = "HOST[:PORT]")]
    source: Option<String>,
    /// How copies are kept consistent
    #[arg(long, value_name = "SCHEME", default_value = "fcpp", value_parser = values::scheme())]
    scheme: &'static Scheme,
    /// δ: a read may be this stale and still count as consistent [default: 5]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    delta: Option<Duration>,
    /// The share of reads that fcpp keeps within δ [default: 0.9]
    #[arg(short, long, value_name = "SHARE", value_parser = values::number(0.0..=1.0))]
    p: Option<f64>,
    /// The lease to ask for [default: 10 under lease, 60 under the callback schemes, the longest under push-ack]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    lease: Option<Duration>,
    /// The time to live under ttl [default: 60]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    ttl: Option<Duration>,
    /// Hold at most this many items, evicting the least recently used [default: 1024]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    capacity: Option<u32>,
    /// Fail a read that is not validated in this time [default: 5]
    #[arg(long, value_name = "TIME", value_parser = values::positive_time)]
    deadline: Option<Duration>,
    /// The fraction by which two clocks' rates may differ; every term is cut by it [default: 0.001]
    #[arg(long, value_name = "FRACTION", value_parser = values::number(0.0..=0.1))]
    drift: Option<f64>,
    /// Be a gateway, serving caches that use these schemes; with as, ts or at, be a station
    #[arg(long, value_name = "SCHEME", value_parser = values::scheme(), value_delimiter = ',')]
    #[arg(help_heading = "Serving caches", hide_possible_values = true)]
    serve: Vec<&'static Scheme>,
    /// Read an item this often, on average
    #[arg(id = "interval", long = "query-interval", value_name = "TIME", value_parser = values::positive_time)]
    #[arg(help_heading = "Workload")]
    query_interval: Option<Duration>,
    #[command(flatten)]
    serving: serving::Options,
    #[command(flatten)]
    gossip: GossipOptions,
    #[command(flatten)]
    cell: cell::Options,
    #[command(flatten)]
    workload: workload::Options,
    #[command(flatten)]
    node: node::Options,
}

#[derive(Args)]
#[command(next_help_heading = "Propagation under fcpp-gossip")]
struct GossipOptions {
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
}

impl GossipOptions {
    fn or(&self, default: Gossip) -> Gossip {
        Gossip {
            versions: self.gossip_versions.unwrap_or(default.versions),
            invalidations: self.gossip_invalidations.unwrap_or(default.invalidations),
            data: self.gossip_data.unwrap_or(default.data),
            prescan: self.gossip_prescan.unwrap_or(default.prescan),
            batch: self.gossip_batch.unwrap_or(default.batch),
            nearest: self.gossip_nearest.unwrap_or(default.nearest),
            discovery: self.gossip_discovery.unwrap_or(default.discovery),
        }
    }
}

impl Options {
    pub fn run(self) -> Result<(), Error> {
        let (role, port) = match (self.serve.is_empty(), self.scheme.is_leasing()) {
            (true, _) => (Role::Cache, CACHE_PORT),
            (false, true) => (Role::Gateway, SERVER_PORT),
            // Where the broadcasts of its hosts go.
            (false, false) => (Role::Station, CACHE_PORT),
        };
        let is_host = role == Role::Cache && !self.scheme.is_leasing();
        let upstream = match &self.source {
            Some(source) => {
                let usual = if is_host { CACHE_PORT } else { SERVER_PORT };
                values::resolve(source, usual, self.node.address(port)).map_err(Error::input)?
            }
            None if is_host => (values::EVERYWHERE, 0).into(),
            None => return Err(Error::input("this cache needs to know where the items are; add --source HOST")),
        };
        let carrier = if is_host { self.cell.carrier()? } else { None };
        let node = self.node.prepare()?;
        let default = CacheSetup::new(node.session, upstream);
        let setup = CacheSetup {
            timing: Timing {
                deadline: self.deadline.unwrap_or(node.timing.deadline),
                drift: self.drift.unwrap_or(node.timing.drift),
                ..node.timing
            },
            delta: self.delta.unwrap_or(default.delta),
            p: self.p.unwrap_or(default.p),
            lease: self.lease,
            ttl: self.ttl.unwrap_or(default.ttl),
            capacity: self.capacity.map_or(default.capacity, |capacity| capacity as usize),
            gossip: self.gossip.or(default.gossip),
            reports: self.cell.reports(),
            serving: (role != Role::Cache).then(|| self.serving.serving(&self.serve)),
            ..default
        };
        let setup = AgentSetup {
            role,
            scheme: self.scheme.name.into(),
            promise: self.scheme.promise(&setup),
            machine: self.scheme.start_cache(node.now, setup).map_err(Error::input)?,
            workload: self.workload.workload(&node, self.query_interval, None)?.while_awake(),
            name: node.name,
            link: node.link,
        };
        let daemon = Daemon { carrier, ..self.node.daemon(node.clock, self.node.bind(port)?, None)? };
        Ok(daemon.run(Agent::start(node.now, setup, &Stored::default()))?)
    }
}
