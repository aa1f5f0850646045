//! The options of a node that serves caches: a source or a gateway.

use std::time::Duration;

use clap::Args;
use node_agent_protocol::{Scheme, Serving};

use crate::values;

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Serving caches")]
pub struct Options {
    /// D: how long a write waits for acknowledgements under fcpp and push-ack [default: 2]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    update_delay: Option<Duration>,
    /// The cap on every lease [default: 300]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    max_lease: Option<Duration>,
}

impl Options {
    pub fn serving(&self, schemes: &[&'static Scheme]) -> Serving {
        let default = Serving::default();
        Serving {
            schemes: schemes.to_vec(),
            update_delay: self.update_delay.unwrap_or(default.update_delay),
            max_lease: self.max_lease.unwrap_or(default.max_lease),
            ..default
        }
    }
}
