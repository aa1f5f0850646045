//! `node-agent audit`.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use node_agent_audit::{Audit, Verdict};

use crate::{Error, print, values};

#[derive(Args)]
pub struct Options {
    /// History files, or folders in which to find every history.jsonl
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Leave out what happened before this time, while the caches warmed up
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    from: Option<Duration>,
    /// Exit with 0 whatever the verdict
    #[arg(long)]
    exit_zero: bool,
}

impl Options {
    pub fn run(self) -> Result<(), Error> {
        let records = node_agent_audit::load(&self.paths).map_err(Error::input)?;
        let from = self.from.map_or(f64::NEG_INFINITY, |from| from.as_secs_f64());
        let audit = Audit::of(&records, from).map_err(Error::input)?;
        print(layout(&serde_json::to_value(&audit).map_err(Error::host)?).as_bytes())?;
        match audit.verdict {
            Verdict::Fail if !self.exit_zero && audit.reused_versions > 0 => Err(Error::failed(
                "the source gave a version out twice, so caches may serve a dead value; restart the caches",
            )),
            Verdict::Unknown if !self.exit_zero && audit.gaps > 0 => {
                Err(Error::failed("an agent could not write all of its history; judge what came after with --from"))
            }
            Verdict::Fail if !self.exit_zero => {
                Err(Error::failed("a promise was broken; the report lists the worst stale reads"))
            }
            Verdict::Unknown if !self.exit_zero => {
                Err(Error::failed("a promise has no answered read to show; check that the caches reach the source"))
            }
            _ => Ok(()),
        }
    }
}

/// One line for each top-level key, so that the figures can be read and the report's points stay out of the way.
fn layout(audit: &serde_json::Value) -> String {
    let lines: Vec<_> =
        audit.as_object().into_iter().flatten().map(|(key, value)| format!("  {key:?}: {value}")).collect();
    format!("{{\n{}\n}}\n", lines.join(",\n"))
}
