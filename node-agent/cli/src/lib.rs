//! The command line: each subcommand is a module that turns its options into calls on the other crates.
//!
//! `node`, `serving` and `workload` hold the options that several roles share, and `values` parses single values.

mod audit;
mod cache;
mod cell;
mod client;
mod forwarding;
mod generate;
mod gossip;
mod model;
mod node;
mod prefixes;
mod serving;
mod source;
mod values;
mod workload;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// A cache daemon that keeps copies consistent over lossy and mobile networks
#[derive(Parser)]
#[command(name = "node-agent", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "Times are seconds, or have a unit: 500ms, 5s, 2min, 1h.\n\
    Exit status: 0 success, 1 a read, a write or an audit failed, 2 bad input, 3 this host cannot run it.";

#[derive(Subcommand)]
enum Command {
    /// Own the items, take writes and serve caches
    Source(Box<source::Options>),
    /// Hold copies of a source's items and answer reads
    Cache(Box<cache::Options>),
    /// Print an item's value
    Get(client::Get),
    /// Write an item at the source and print its version
    Put(client::Put),
    /// Delete an item at the source
    Delete(client::Delete),
    /// Judge histories and print the figures as JSON
    Audit(audit::Options),
    /// Print the papers' closed forms for given parameters
    Model(model::Options),
    /// Print a Wireshark plugin, in Lua, that decodes the messages
    Dissector,
    /// Write manual pages and shell completions
    #[command(hide = true)]
    Generate(generate::Options),
}

/// A sentence for the user, and the exit status that goes with it.
struct Error {
    status: u8,
    sentence: String,
}

impl Error {
    fn failed(sentence: impl Display) -> Error {
        Error { status: 1, sentence: sentence.to_string() }
    }

    fn input(sentence: impl Display) -> Error {
        Error { status: 2, sentence: sentence.to_string() }
    }

    fn host(sentence: impl Display) -> Error {
        Error { status: 3, sentence: sentence.to_string() }
    }
}

impl From<node_agent_daemon::Error> for Error {
    fn from(error: node_agent_daemon::Error) -> Error {
        Error::host(error)
    }
}

/// Writes a result to standard output. A reader that has seen enough, such as `head`, is no error.
fn print(bytes: &[u8]) -> Result<(), Error> {
    let mut out = io::stdout().lock();
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::host(format!("cannot print: {error}"))),
        _ => Ok(()),
    }
}

/// The whole command line, for manual pages and completions.
pub fn command() -> clap::Command {
    Cli::command()
}

/// Runs the command that the arguments name.
pub fn main() -> ExitCode {
    let result = match Cli::parse().command {
        Command::Source(options) => options.run(),
        Command::Cache(options) => options.run(),
        Command::Get(options) => options.run(),
        Command::Put(options) => options.run(),
        Command::Delete(options) => options.run(),
        Command::Audit(options) => options.run(),
        Command::Model(options) => options.run(),
        Command::Dissector => print(include_bytes!("../../wire/dissector.lua")),
        Command::Generate(options) => options.run(),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(Error { status, sentence }) => {
            eprintln!("error: {sentence}");
            ExitCode::from(status)
        }
    }
}

#[test]
fn the_options_are_consistent() {
    command().debug_assert();
}
