//! `hoptap new`.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use hoptap_input::InputError;
use hoptap_scenario::{Source, quote};
use serde_json::{Value, json};

use crate::failure::{Outcome, written};
use crate::print::{self, plain};

const STARTER: &str = include_str!("new/starter.toml");

/// Write a commented scenario around your own command
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hoptap new mesh.toml --service --port 7000 -- ./my-daemon\n  \
    hoptap new --wait -- 'ping -c 3 node1 | tail -2'")]
pub(crate) struct Args {
    /// The file to write, which must not exist yet
    #[arg(default_value = "scenario.toml")]
    file: PathBuf,
    /// End the run when the command has exited on every node, and fail it if the command fails
    #[arg(long)]
    wait: bool,
    /// Run the command as a service, which must stay up, and add steps that test it
    #[arg(long, conflicts_with = "wait", requires = "command")]
    service: bool,
    /// The service is ready when this TCP or UDP port is open [default: when it has started]
    #[arg(long, requires = "service", value_parser = clap::value_parser!(u16).range(1..))]
    port: Option<u16>,
    /// What each node runs: a program and its arguments, or one line of shell [default: a ping]
    #[arg(last = true)]
    command: Vec<String>,
}

pub(crate) fn main(args: &Args) -> Outcome {
    let file = if args.file.extension().is_some() { args.file.clone() } else { args.file.with_extension("toml") };
    let (name, absolute) = (file.display().to_string(), std::path::absolute(&file).unwrap_or_else(|_| file.clone()));
    let folder = absolute.parent().unwrap_or(&absolute);
    let word = quote(&plain(&name)).replace('\n', "?");

    let has_service = args.service || (args.command.is_empty() && !args.wait);
    let mut source = Source::parse(&name, &starter(has_service).replace("FILE", &word), folder)?;
    let command = Some(template(&args.command, folder)).filter(|_| !args.command.is_empty());
    let settings = if has_service {
        let service = command.map(|run| match args.port {
            Some(port) => json!({ "run": run, "ready": { "port": port } }),
            None => json!({ "run": run }),
        });
        [("duration", Some("1min".into())), ("nodes.node.services.main", service)]
    } else {
        [("nodes.node.run", command.map(Value::from)), ("nodes.node.wait", args.wait.then_some(true.into()))]
    };
    for (key, value) in settings {
        value.iter().try_for_each(|value| source.set(key, value, "the command"))?;
    }
    source.plan()?;
    create(&file, &source.text()).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => InputError::new(format!("{name} exists already"))
            .fix("name another file, as in `hoptap new other.toml -- COMMAND`"),
        _ => InputError::new(format!("cannot write {name}: {error}"))
            .fix("name a file in a folder that you can write to"),
    })?;
    written(print::to_stdout(&format!("Wrote {word}. Run it with `hoptap run {word}`.")))
}

/// The starter has lines for a service with steps and lines for a plain command. The other kind stays as comments.
fn starter(has_service: bool) -> String {
    let (used, unused) = if has_service { ("#service ", "#command ") } else { ("#command ", "#service ") };
    STARTER.replace(used, "").replace(unused, "# ")
}

/// The command as a scenario's `run`, doing in a node's own folder what it would do here.
fn template(command: &[String], folder: &Path) -> String {
    let words: Vec<_> = match command {
        // Past the first of the shell's own signs, only the shell can tell which words are paths.
        [line] if !Path::new(line).is_file() => {
            let words: Vec<_> = line.split(' ').collect();
            let (simple, rest) = words.split_at(words.iter().take_while(|word| quote(word) == **word).count());
            let simple = simple.iter().enumerate().map(|(at, word)| argument(word, at == 0, folder));
            simple.chain(rest.iter().map(|word| literal(word))).collect()
        }
        words => words.iter().enumerate().map(|(at, word)| argument(word, at == 0, folder)).collect(),
    };
    words.join(" ")
}

/// One word, which still names the same file if it names one here.
fn argument(word: &str, is_program: bool, folder: &Path) -> String {
    let path = Path::new(word);
    let is_path = path.is_relative() && if word.contains('/') { path.exists() } else { !is_program && path.is_file() };
    let Some(absolute) = is_path.then(|| std::path::absolute(path).ok()).flatten() else {
        return literal(&quote(word));
    };
    let text = |path: &Path| literal(&quote(&path.to_string_lossy()));
    absolute
        .strip_prefix(folder)
        .map_or_else(|_| text(&absolute), |within| format!("{{{{ scenario_dir }}}}/{}", text(within)))
}

/// Text that a template leaves as it is.
fn literal(text: &str) -> String {
    if !text.contains("{{") && !text.contains("{%") {
        return text.to_owned();
    }
    format!("{{% raw %}}{}{{% endraw %}}", text.replace("endraw", "end{% endraw %}{% raw %}raw"))
}

fn create(path: &Path, text: &str) -> io::Result<()> {
    File::create_new(path)?.write_all(text.as_bytes()).inspect_err(|_| drop(fs::remove_file(path)))
}
