//! `node-agent source`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};
use node_agent_core::{Agent, AgentSetup, item_key, sample_value};
use node_agent_daemon::Store;
use node_agent_history::Role;
use node_agent_protocol::{Change, Promise, Scheme, SourceSetup, Stored};
use node_agent_wire::{Item, MAX_VALUE, Version};

use crate::values::{self, SERVER_PORT};
use crate::{Error, node, serving, workload};

#[derive(Args)]
pub struct Options {
    /// Serve only these schemes [default: every scheme that polls or leases, as each cache asks]
    #[arg(long, value_name = "SCHEME", value_parser = values::scheme(), value_delimiter = ',')]
    scheme: Vec<&'static Scheme>,
    /// Keep the items in this file
    #[arg(long, value_name = "FILE", default_value = "items.redb")]
    store: PathBuf,
    /// Do not wait for the disk: writes survive kill -9 but not a power cut, and a fast clock is not held up
    #[arg(long)]
    no_fsync: bool,
    /// Write an item this often, on average
    #[arg(id = "interval", long = "update-interval", value_name = "TIME", value_parser = values::positive_time)]
    #[arg(help_heading = "Workload")]
    update_interval: Option<Duration>,
    /// The size of the workload's values
    #[arg(long, value_name = "BYTES", default_value = "64")]
    #[arg(value_parser = value_parser!(u32).range(..=MAX_VALUE as i64), help_heading = "Workload")]
    value_size: u32,
    #[command(flatten)]
    serving: serving::Options,
    #[command(flatten)]
    workload: workload::Options,
    #[command(flatten)]
    node: node::Options,
}

impl Options {
    pub fn run(self) -> Result<(), Error> {
        let node = self.node.prepare()?;
        let workload = self.workload.workload(&node, self.update_interval, Some(self.value_size as usize))?;
        let serving = self.serving.serving(&self.scheme);
        let socket = self.node.bind(SERVER_PORT)?;
        let (store, mut stored) = Store::open(&self.store, !self.no_fsync)?;
        // No item is written once in a microsecond, so this is past every version of a store that was lost.
        let first_version = node.clock.made_at().as_micros() as Version;
        let created = self.missing_items(&stored, first_version);
        store.apply(&created)?;
        created.into_iter().for_each(|change| stored.apply(change));

        // Only now that the store is locked is it certain that the earlier run grants nothing more.
        let now = node.clock.now();
        let setup =
            SourceSetup { session: node.session, timing: node.timing, serving, stored: stored.clone(), first_version };
        let names: Vec<_> = self.scheme.iter().map(|scheme| scheme.name).collect();
        let setup = AgentSetup {
            name: node.name,
            role: Role::Source,
            scheme: if names.is_empty() { "any".into() } else { names.join(",") },
            promise: Promise::STRONG,
            machine: Scheme::start_source(now, setup).map_err(Error::input)?,
            link: node.link,
            workload,
        };
        let agent = Agent::start(node.now, setup, &std::mem::take(&mut stored));
        Ok(self.node.daemon(node.clock, socket, Some(store))?.run(agent)?)
    }

    fn missing_items(&self, stored: &Stored, version: Version) -> Vec<Change> {
        let count = self.workload.items.unwrap_or(self.update_interval.is_some().into());
        let item = Item { version, value: sample_value(0, self.value_size as usize) };
        let missing = (1..=count).map(item_key).filter(|key| !stored.items.contains_key(key));
        missing.map(|key| Change::Item(key, item.clone())).collect()
    }
}
