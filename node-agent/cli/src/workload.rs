//! The options that make an agent read or write by itself.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};
use node_agent_core::{Arrivals, Sizes, Synthetic, Workload};

use crate::node::Node;
use crate::{Error, values};

/// A restarted agent draws its workload again up to the present, which must not take long.
const MAX_SKIPPED: f64 = 1e7;

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Workload")]
pub struct Options {
    /// The workload uses item1 to itemN, which a source creates if it lacks them [default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub items: Option<u32>,
    /// How the intervals are distributed
    #[arg(long, value_name = "KIND", default_value = "poisson")]
    arrivals: Kind,
    /// The variance of gamma intervals, in s² [default: the mean squared, as for poisson]
    #[arg(long, value_name = "V", value_parser = values::number(1e-9..=1e18))]
    variance: Option<f64>,
    /// Choose item k in proportion to 1/k^S; 0 is uniform
    #[arg(long, value_name = "S", default_value = "0", value_parser = values::number(0.0..=10.0))]
    zipf: f64,
    /// With the agent's name, fixes the workload
    #[arg(long, value_name = "N", default_value = "1")]
    seed: u64,
    /// Replay a CSV file with the columns time, op, key, and optionally node and value
    #[arg(long, value_name = "FILE", conflicts_with = "interval")]
    replay: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    Poisson,
    Gamma,
    Fixed,
}

impl Options {
    /// Reads, or with `writes`, writes values of those sizes.
    pub fn workload(&self, node: &Node, interval: Option<Duration>, writes: Option<Sizes>) -> Result<Workload, Error> {
        if let Some(path) = &self.replay {
            let shown = path.display();
            let file = std::fs::read(path).map_err(|error| Error::input(format!("cannot read {shown}: {error}")))?;
            let workload = Workload::replay(node.origin, &file, &node.name, writes.map(|sizes| sizes.0));
            let workload = workload.map_err(|error| Error::input(format!("{shown}, {error}")))?;
            // No process starts at time 0 exactly, and a row for that time must not be lost.
            return Ok(if node.resumed { workload.since(node.now) } else { workload });
        }
        let Some(interval) = interval.map(|interval| interval.as_secs_f64()) else { return Ok(Workload::idle()) };
        if node.now.since(node.origin).as_secs_f64() / interval > MAX_SKIPPED {
            return Err(Error::input("--epoch is too long ago for this workload; give the time when the run began"));
        }
        let arrivals = match (self.arrivals, self.variance) {
            (Kind::Gamma, Some(variance)) if variance > 1e4 * interval * interval => {
                return Err(Error::input("the variance is over 10,000 times the mean interval squared; lower it"));
            }
            (Kind::Gamma, variance) => Arrivals::Gamma(variance.unwrap_or(interval * interval)),
            (_, Some(_)) => return Err(Error::input("only gamma intervals take --variance; add --arrivals gamma")),
            (Kind::Poisson, None) => Arrivals::Poisson,
            (Kind::Fixed, None) => Arrivals::Fixed,
        };
        let shape = Synthetic { interval, arrivals, items: self.items.unwrap_or(1), zipf: self.zipf, writes };
        Ok(Workload::synthetic(node.origin, self.seed, &node.name, shape).since(node.now))
    }
}
