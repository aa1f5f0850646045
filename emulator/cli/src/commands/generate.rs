//! `hoptap generate`, for packaging.

use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::CommandFactory;
use clap_complete::Shell;

use crate::Cli;
use crate::failure::{Outcome, written};

/// Write the man pages and the shells' completions
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to make man/ and completions/
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub(crate) fn main(args: &Args) -> Outcome {
    written(write(&args.folder.join("man"), &args.folder.join("completions")))
}

fn write(man: &Path, completions: &Path) -> io::Result<()> {
    [man, completions].into_iter().try_for_each(fs::create_dir_all)?;
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut Cli::command(), "hoptap", completions)?;
    }
    clap_mangen::generate_to(Cli::command(), man)
}
