//! `hoptap positions`.

use std::io::{IsTerminal, stdout};
use std::path::{Path, PathBuf};

use hoptap_input::{InputError, Seconds, TextReader};
use hoptap_world::{Discard, Time, World};

use super::Overrides;
use crate::failure::{Outcome, written};
use crate::print::{self, STRONG};

/// Paths are walked step by step, so a time beyond both the duration and this is taken for a slip.
const FURTHEST: f64 = 1e6;

/// Describe or draw a trace, or print where the nodes of a trace or a scenario are at one time, as CSV
#[derive(clap::Args)]
pub(crate) struct Args {
    /// A trace, a folder or a pattern of traces, a scenario file, or a name from `hoptap list`
    #[arg(required = true)]
    file: Vec<String>,
    /// The scenario time, such as 90 or 1.5min. Without it, a trace is described, and a pipe or a file gets time 0
    #[arg(long, value_name = "SECONDS")]
    at: Option<Seconds>,
    #[command(flatten, next_help_heading = "For a scenario")]
    overrides: Overrides,
    /// Draw the tracks, links or contacts
    #[arg(long, value_name = "FILE.svg", help_heading = "For a trace")]
    plot: Option<PathBuf>,
    #[command(flatten, next_help_heading = "For a trace")]
    options: hoptap_traces::Options,
}

pub(crate) fn main(args: &Args) -> Outcome {
    match &args.file[..] {
        [name] if is_scenario(Path::new(name)) => of_scenario(name, args),
        _ => of_trace(args),
    }
}

fn of_trace(args: &Args) -> Outcome {
    // This also keeps `--plot *.csv` from overwriting a trace.
    if let Some(path) = args.plot.as_ref().filter(|path| !has_extension(path, "svg")) {
        let error = InputError::new("--plot writes SVG").fix("give a name that ends in .svg");
        return Err(error.in_file(path.display()).into());
    }
    let (trace, title) = match &args.file[..] {
        [one] => (hoptap_traces::load(Path::new(one), &args.options)?, one.clone()),
        all => (hoptap_traces::load_all(all, &args.options)?, format!("{} and {} more", all[0], all.len() - 1)),
    };
    trace.notes.iter().for_each(|note| print::to_stderr(&print::plain(&format!("note: {note}"))));
    if let Some(path) = &args.plot {
        std::fs::write(path, trace.plot(&title)).map_err(|error| {
            InputError::new(format!("cannot write the plot: {error}")).fix("check the folder").in_file(path.display())
        })?;
    }
    if args.at.is_none() {
        let rows =
            trace.describe().into_iter().chain(args.plot.as_ref().map(|path| ("plot", path.display().to_string())));
        let rows = print::table(rows.map(|(name, value)| vec![format!("  {name}"), value]));
        let description = format!("{STRONG}{}{STRONG:#}\n{rows}", print::plain(&title));
        if args.plot.is_some() || stdout().is_terminal() {
            return written(print::to_stdout(&description));
        }
        // Scripts that leave out --at rely on the CSV of time 0.
        print::to_stderr(&description);
    }
    written(trace.write_positions(args.at.unwrap_or_default().0, stdout().lock()))
}

fn of_scenario(name: &str, args: &Args) -> Outcome {
    let (plan, at) = (args.overrides.plan(name)?, args.at.unwrap_or_default().0);
    if args.plot.is_some() {
        let error = InputError::new("--plot draws a trace, and this is a scenario").in_file(name);
        return Err(error.fix("name the trace's own file, or see the map in the report of a run").into());
    }
    if at > plan.timing.duration.unwrap_or_default().seconds().max(FURTHEST) {
        let message = format!("--at {at} is far past the end of the scenario");
        return Err(InputError::new(message).fix("give an earlier time, or --set a longer duration").into());
    }
    // Only paths and faults move a node, and a world without links gets there much sooner.
    let mut spec = plan.network.world();
    spec.nodes.iter_mut().for_each(|node| node.range = 0.0);
    let mut world = World::new(spec, &mut Discard);
    world.advance(Time::from_seconds(at), &mut Discard);
    let rows = world.nodes().filter_map(|node| Some((plan.network.names.of(node), world.position(node)?)));
    written(hoptap_traces::write_positions(rows, stdout().lock()))
}

/// By its name, or else by a table that only scenarios have. A pipe can be read only once, and is taken for a trace.
fn is_scenario(path: &Path) -> bool {
    let has_nodes = |reader: TextReader| reader.head().lines().any(|line| line.trim_start().starts_with("[[nodes]]"));
    let is_bundled = || hoptap_scenario::bundled().iter().any(|(name, _)| path == Path::new(name));
    has_extension(path, "toml")
        || !path.exists() && !hoptap_traces::is_pattern(path)
        || path.is_dir() && (is_bundled() || path.join("scenario.toml").is_file())
        || path.is_file() && TextReader::open(path, u64::MAX).is_ok_and(has_nodes)
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}
