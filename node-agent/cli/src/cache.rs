//! `node-agent cache`.

use std::net::SocketAddr;
use std::time::Duration;

use clap::{Args, value_parser};
use node_agent_core::{Agent, AgentSetup};
use node_agent_daemon::{Daemon, Upstream};
use node_agent_history::Role;
use node_agent_protocol::{CacheSetup, Engine, Scheme, Timing};

use crate::values::{self, CACHE_PORT, SERVER_PORT};
use crate::{Error, cell, forwarding, gossip, node, prefixes, serving, workload};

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
    /// The share of reads that fcpp and budget keep within δ [default: 0.9]
    #[arg(short, long, value_name = "SHARE", value_parser = values::number(0.0..=1.0))]
    p: Option<f64>,
    /// For keys that begin with PREFIX, other SETTINGS: any of delta=TIME,p=SHARE,source=HOST[:PORT]. May be repeated
    #[arg(long, num_args = 2, value_names = ["PREFIX", "SETTINGS"])]
    prefix: Vec<String>,
    /// Under budget, never serve a value that the source vouched for longer ago [default: 120]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    max_age: Option<Duration>,
    /// The lease to ask for [default: 10 under lease, 60 under the callback schemes, the longest under push-ack]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    lease: Option<Duration>,
    /// The time to live under ttl [default: 60]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    ttl: Option<Duration>,
    /// Hold at most this many items, evicting the least recently used [default: 1024]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    capacity: Option<u32>,
    /// Hold at most this much of values, likewise [default: no limit]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    capacity_bytes: Option<u64>,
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
    gossip: gossip::Options,
    #[command(flatten)]
    forwarding: forwarding::Options,
    #[command(flatten)]
    cell: cell::Options,
    #[command(flatten)]
    workload: workload::Options,
    #[command(flatten)]
    node: node::Options,
}

impl Options {
    pub fn run(self) -> Result<(), Error> {
        let is_cellular = self.scheme.engine == Engine::Cellular;
        let (role, port) = match (self.serve.is_empty(), is_cellular) {
            (true, _) => (Role::Cache, CACHE_PORT),
            (false, false) => (Role::Gateway, SERVER_PORT),
            // Where the broadcasts of its hosts go.
            (false, true) => (Role::Station, CACHE_PORT),
        };
        let is_host = role == Role::Cache && is_cellular;
        if self.source.is_none() && !is_host {
            return Err(Error::input("this cache needs to know where the items are; add --source HOST"));
        }
        if is_cellular && self.capacity_bytes.is_some() {
            return Err(Error::input("under as, ts and at only the number of items is bounded; use --capacity"));
        }
        let mut prefixes = prefixes::parse(&self.prefix).map_err(Error::input)?;
        let carrier = if is_host { self.cell.carrier()? } else { None };
        let node = self.node.prepare(role, port)?;

        let mut upstreams = Vec::new();
        let mut find = |position, source: &str| {
            let (host, port) = values::host_and_port(source, if is_host { CACHE_PORT } else { SERVER_PORT })?;
            let upstream = Upstream::find(position, host, port, node.socket.address())?;
            upstreams.push(upstream.clone());
            Ok::<_, String>(upstream.address())
        };
        let upstream = self.source.as_deref().map(|source| find(0, source)).transpose().map_err(Error::input)?;
        for (position, (rule, source)) in (1..).zip(&mut prefixes) {
            rule.upstream = source.map(|source| find(position, source)).transpose().map_err(Error::input)?;
        }
        let setup = CacheSetup {
            prefixes: prefixes.into_iter().map(|(rule, _)| rule).collect(),
            serving: (role != Role::Cache).then(|| self.serving.serving(&self.serve)),
            ..self.setup(&node, upstream.unwrap_or((values::EVERYWHERE, 0).into()))
        };
        let promises = setup.prefixes.iter().map(|rule| (rule.prefix.clone(), self.scheme.promise(&setup.under(rule))));
        let setup = AgentSetup {
            role,
            scheme: self.scheme.name.into(),
            promise: self.scheme.promise(&setup),
            prefixes: promises.collect(),
            machine: self.scheme.start_cache(node.now, setup).map_err(Error::input)?,
            workload: self.workload.workload(&node, self.query_interval, None)?.while_awake(),
            name: node.name,
            link: node.link,
        };
        let intercepts = self.scheme.engine == Engine::Path;
        let daemon = Daemon { carrier, upstreams, intercepts, ..self.node.daemon(node.clock, node.socket, None)? };
        Ok(daemon.run(Agent::start(node.now, setup))?)
    }

    fn setup(&self, node: &node::Node, upstream: SocketAddr) -> CacheSetup {
        let default = CacheSetup::new(node.session, upstream);
        CacheSetup {
            timing: Timing {
                deadline: self.deadline.unwrap_or(node.timing.deadline),
                drift: self.drift.unwrap_or(node.timing.drift),
                ..node.timing
            },
            delta: self.delta.unwrap_or(default.delta),
            p: self.p.unwrap_or(default.p),
            lease: self.lease,
            ttl: self.ttl.unwrap_or(default.ttl),
            max_age: self.max_age.unwrap_or(default.max_age),
            capacity: self.capacity.map_or(default.capacity, |capacity| capacity as usize),
            capacity_bytes: self.capacity_bytes.map_or(default.capacity_bytes, |bytes| bytes as usize),
            gossip: self.gossip.or(default.gossip),
            forwarding: self.forwarding.or(default.forwarding),
            reports: self.cell.reports(),
            ..default
        }
    }
}
