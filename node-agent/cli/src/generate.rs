//! `node-agent generate`, for packaging.

use std::path::PathBuf;
use std::{fs, io};

use clap::Args;
use clap_complete::Shell;

use crate::{Error, command};

#[derive(Args)]
pub struct Options {
    /// Where to make man/ and completions/
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Options {
    pub fn run(self) -> Result<(), Error> {
        self.write().map_err(|error| Error::input(format!("cannot write under {}: {error}", self.folder.display())))
    }

    fn write(&self) -> io::Result<()> {
        let [man, completions] = ["man", "completions"].map(|name| self.folder.join(name));
        fs::create_dir_all(&man)?;
        fs::create_dir_all(&completions)?;
        for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
            clap_complete::generate_to(shell, &mut command(), "node-agent", &completions)?;
        }
        clap_mangen::generate_to(command(), man)
    }
}
