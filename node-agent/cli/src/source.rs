//! `node-agent source`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};
use node_agent_core::{Agent, AgentSetup, Sizes, item_key, sample_value};
use node_agent_daemon::{Daemon, Opened, Store};
use node_agent_history::Role;
use node_agent_protocol::{Change, Promise, Scheme, Serving, SourceSetup, Stored};
use node_agent_wire::{Item, MAX_VALUE, Version};

use crate::values::{self, SERVER_PORT};
use crate::{Error, node, serving, workload};

#[derive(Args)]
pub struct Options {
    /// Serve only these schemes [default: all but as, ts and at, as each cache asks]
    #[arg(long, value_name = "SCHEME", value_parser = values::scheme(), value_delimiter = ',')]
    scheme: Vec<&'static Scheme>,
    /// Keep the items in this file
    #[arg(long, value_name = "FILE", default_value = "items.redb")]
    store: PathBuf,
    /// Do not wait for the disk: writes survive kill -9 but not a power cut, and a fast clock is not held up
    #[arg(long)]
    no_fsync: bool,
    /// The time to live that it gives under cache-data, cache-path and hybrid-cache [default: 60]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    ttl: Option<Duration>,
    /// Write an item this often, on average
    #[arg(id = "interval", long = "update-interval", value_name = "TIME", value_parser = values::positive_time)]
    #[arg(help_heading = "Workload")]
    update_interval: Option<Duration>,
    /// The size of the workload's values
    #[arg(long, value_name = "BYTES", default_value = "64")]
    #[arg(value_parser = value_parser!(u32).range(..=MAX_VALUE as i64), help_heading = "Workload")]
    value_size: u32,
    /// Give each item its own size, from --value-size up to this
    #[arg(long, value_name = "BYTES", value_parser = value_parser!(u32).range(..=MAX_VALUE as i64))]
    #[arg(help_heading = "Workload")]
    max_value_size: Option<u32>,
    #[command(flatten)]
    serving: serving::Options,
    #[command(flatten)]
    workload: workload::Options,
    #[command(flatten)]
    node: node::Options,
}

impl Options {
    pub fn run(self) -> Result<(), Error> {
        let sizes = Sizes(self.value_size as usize, self.max_value_size.unwrap_or(self.value_size) as usize);
        if sizes.1 < sizes.0 {
            return Err(Error::input("--max-value-size is below --value-size; raise it"));
        }
        Scheme::check_source(&self.scheme).map_err(Error::input)?;
        let node = self.node.prepare(Role::Source, SERVER_PORT)?;
        let workload = self.workload.workload(&node, self.update_interval, Some(sizes))?;
        let serving = self.serving.serving(&self.scheme);
        let serving = Serving { ttl: self.ttl.unwrap_or(serving.ttl), ..serving };
        let Opened { mut store, mut stored, warnings } = Store::open(&self.store, !self.no_fsync, node.resumed)?;
        // No item is written once in a microsecond, so this is past every version of earlier runs.
        let first_version = node.clock.made_at().as_micros() as Version;
        let created = self.missing_items(&stored, first_version.max(stored.deleted + 1), sizes);
        store.apply(&created)?;
        created.into_iter().for_each(|change| stored.apply(change));

        // Only now that the store is locked is it certain that the earlier run grants nothing more.
        let now = node.clock.now();
        let setup = SourceSetup { session: node.session, timing: node.timing, serving, stored, first_version };
        let names: Vec<_> = self.scheme.iter().map(|scheme| scheme.name).collect();
        let setup = AgentSetup {
            name: node.name,
            role: Role::Source,
            scheme: if names.is_empty() { "any".into() } else { names.join(",") },
            promise: Promise::STRONG,
            prefixes: Vec::new(),
            machine: Scheme::start_source(now, setup).map_err(Error::input)?,
            link: node.link,
            workload,
        };
        let daemon = Daemon { warnings, ..self.node.daemon(node.clock, node.socket, Some(store))? };
        Ok(daemon.run(Agent::start(node.now, setup))?)
    }

    fn missing_items(&self, stored: &Stored, version: Version, sizes: Sizes) -> Vec<Change> {
        let count = self.workload.items.unwrap_or(self.update_interval.is_some().into());
        let longest = sample_value(0, sizes.1);
        let missing = (1..=count).filter(|&number| !stored.items.contains_key(&item_key(number)));
        missing
            .map(|number| Change::Item(item_key(number), Item::new(version, longest.slice(..sizes.of(number)))))
            .collect()
    }
}
