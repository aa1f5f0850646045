//! The options of the hosts and stations of `as`, `ts` and `at`.

use std::time::Duration;

use clap::{Args, value_parser};
use node_agent_daemon::Carrier;
use node_agent_protocol::Reports;

use crate::{Error, values};

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Hosts and stations under as, ts and at")]
pub struct Options {
    /// A host sleeps while this interface has no carrier [default: that of the default route]
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,
    /// L: the time between a station's broadcasts; under as, keep it below half of δ [default: 2 under as, else 10]
    #[arg(long, value_name = "TIME", value_parser = values::positive_time)]
    report_period: Option<Duration>,
    /// k: how many periods a report of ts covers [default: 100]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=100_000))]
    report_window: Option<u32>,
}

impl Options {
    pub fn reports(&self) -> Reports {
        Reports { period: self.report_period, window: self.report_window.unwrap_or(Reports::default().window) }
    }

    pub fn carrier(&self) -> Result<Option<Carrier>, Error> {
        Ok(self.interface.as_deref().map_or_else(Carrier::of_default_route, |name| Carrier::of(name).map(Some))?)
    }
}
