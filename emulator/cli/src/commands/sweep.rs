//! `hoptap sweep`.

use std::process::ExitCode;

use hoptap_sweep::SweepArgs;

use crate::failure::Outcome;

/// Run a scenario at many settings and seeds, and write tables and plots
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    sweep: SweepArgs,
}

pub(crate) fn main(args: Args) -> Outcome {
    Ok(if hoptap_sweep::main(args.sweep)? { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
