//! `hoptap report`.

use std::path::PathBuf;

use hoptap_input::InputError;
use hoptap_record::RunFolder;

use crate::failure::{Outcome, written};
use crate::print;

/// Write a run folder's report.html again
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The run folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub(crate) fn main(args: &Args) -> Outcome {
    let folder = RunFolder::at(&args.folder);
    hoptap_report::write(&folder).map_err(|error| InputError::new(error.to_string()))?;
    written(print::to_stdout(&folder.report().display().to_string()))
}
