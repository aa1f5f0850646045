//! Prints all that a trace holds, to check an importer by: `cargo run -p hoptap-traces --example describe -- FILE`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use hoptap_traces::{Options, Trace};

#[derive(Parser)]
struct Arguments {
    file: PathBuf,
    /// Print only the counts.
    #[arg(long)]
    brief: bool,
    #[command(flatten)]
    options: Options,
}

fn main() -> io::Result<ExitCode> {
    let arguments = Arguments::parse();
    match hoptap_traces::load(&arguments.file, &arguments.options) {
        Ok(trace) => describe(&trace, arguments.brief).map(|()| ExitCode::SUCCESS),
        Err(error) => {
            eprintln!("{error}");
            Ok(ExitCode::from(2))
        }
    }
}

fn describe(Trace { format, nodes, links, contacts, notes, .. }: &Trace, brief: bool) -> io::Result<()> {
    notes.iter().for_each(|note| eprintln!("note: {note}"));
    let mut out = BufWriter::new(io::stdout().lock());
    let waypoints: usize = nodes.iter().map(|node| node.path.len()).sum();
    writeln!(
        out,
        "{format}: {} nodes, {waypoints} waypoints, {} links, {} contacts",
        nodes.len(),
        links.len(),
        contacts.len()
    )?;
    if !brief {
        for node in nodes {
            writeln!(out, "node {}", node.id)?;
            for waypoint in node.path.iter() {
                let (at, position, state) =
                    (waypoint.at, waypoint.position, if waypoint.present { "" } else { " absent" });
                writeln!(out, "  {at:.6} {:.6} {:.6} {:.6}{state}", position.x, position.y, position.z)?;
            }
        }
        links.iter().try_for_each(|link| writeln!(out, "{link:?}"))?;
        contacts.iter().try_for_each(|contact| writeln!(out, "{contact:?}"))?;
    }
    out.flush()
}
