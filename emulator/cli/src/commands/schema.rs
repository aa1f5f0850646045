//! `hoptap schema`.

use crate::failure::{Outcome, written};
use crate::print;

/// Print the JSON Schema of scenario files, for completion in editors
#[derive(clap::Args)]
#[command(after_help = "Save it with `hoptap schema > hoptap.schema.json`, and begin each scenario with the line\n\
    #:schema ./hoptap.schema.json")]
pub(crate) struct Args {}

pub(crate) fn main(_: &Args) -> Outcome {
    written(print::to_stdout(&format!("{:#}", hoptap_scenario::schema())))
}
