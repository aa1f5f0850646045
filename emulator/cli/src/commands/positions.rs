//! `hoptap positions`.

use std::io::{BufWriter, Write};
use std::path::Path;

use hoptap_input::{InputError, Seconds, TextReader};
use hoptap_world::{Discard, Time, World};

use super::Overrides;
use crate::failure::{Outcome, written};
use crate::print;

/// Paths are walked step by step, so a time beyond both the duration and this is taken for a slip.
const FURTHEST: f64 = 1e6;

/// Print where the nodes of a scenario or a trace are at one time, as CSV
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A trace, a scenario file, or a name from `hoptap list`
    file: String,
    /// The scenario time, such as 90 or 1.5min
    #[arg(long, value_name = "SECONDS", default_value = "0")]
    at: Seconds,
    #[command(flatten, next_help_heading = "For a scenario")]
    overrides: Overrides,
    #[command(flatten, next_help_heading = "For a trace")]
    options: hoptap_traces::Options,
}

pub(crate) fn main(args: &Args) -> Outcome {
    let (path, mut out) = (Path::new(&args.file), BufWriter::new(std::io::stdout().lock()));
    if path.exists() && !is_scenario(path) {
        let trace = hoptap_traces::load(path, &args.options)?;
        trace.notes.iter().for_each(|note| print::to_stderr(&print::plain(&format!("note: {note}"))));
        return written(trace.write_positions(args.at.0, &mut out).and_then(|()| out.flush()));
    }
    let plan = args.overrides.plan(&args.file)?;
    if args.at.0 > plan.duration.unwrap_or(0.0).max(FURTHEST) {
        let message = format!("--at {} is far past the end of the scenario", args.at.0);
        return Err(InputError::new(message).mend("give an earlier time, or --set a longer duration").into());
    }
    // Only paths and faults move a node, and a world without links gets there much sooner.
    let mut spec = plan.world();
    spec.nodes.iter_mut().for_each(|node| node.range = 0.0);
    let mut world = World::new(spec, &mut Discard);
    world.advance(Time::from_seconds(args.at.0), &mut Discard);
    let rows = world.nodes().filter_map(|node| Some((plan.names.of(node), world.position(node)?)));
    written(hoptap_traces::write_positions(rows, &mut out).and_then(|()| out.flush()))
}

/// By its name, or else by a table that only scenarios have. A pipe can be read only once, and is taken for a trace.
fn is_scenario(path: &Path) -> bool {
    let has_nodes = |reader: TextReader| reader.head().lines().any(|line| line.trim_start().starts_with("[[nodes]]"));
    path.is_dir()
        || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
        || (path.is_file() && TextReader::open(path, u64::MAX).is_ok_and(has_nodes))
}
