//! `hoptap list`.

use std::path::Path;

use hoptap_scenario::Source;

use crate::failure::{Outcome, written};
use crate::print::{self, STRONG, table};

/// List the bundled scenarios and sweeps, or print one as a start for your own
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The one to print
    name: Option<String>,
}

pub(crate) fn main(args: &Args) -> Outcome {
    let section = |heading, entries: Vec<(String, String)>| {
        format!(
            "{STRONG}{heading}{STRONG:#}\n{}",
            table(entries.into_iter().map(|(name, about)| vec![format!("  {name}"), about]))
        )
    };
    written(print::to_stdout(&match &args.name {
        Some(name) => match hoptap_sweep::bundled_text(name) {
            Some(text) => text.to_owned(),
            None => Source::find(name, Path::new(""))?.text(),
        },
        None => [
            section("Scenarios, for `hoptap run NAME`:", hoptap_scenario::bundled()),
            section("Sweeps, for `hoptap sweep NAME`:", hoptap_sweep::bundled()),
        ]
        .join("\n\n"),
    }))
}
