//! `hoptap logs`.

use std::collections::{HashSet, VecDeque};
use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, StdoutLock, Write};
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anstyle::Style;
use hoptap_input::{InputError, Seconds, nearest, quoted};
use hoptap_record::{Entry, Event, MergedLog, NodeInfo, Origin, RecordError, RunFolder, Selection, Stream, printable};
use nix::poll::{PollFd, PollFlags, poll};
use regex_lite::Regex;
use serde::Serialize;

use crate::failure::{Outcome, written};
use crate::print::{self, BAD, STRONG};

/// The time between two looks at a run that is going, which is also how long a line may take to reach its file.
const PAUSE_MS: u16 = 400;
/// How long `--follow` waits for the folder of a run that was started just before.
const PATIENCE: Duration = Duration::from_secs(2);

/// Print the lines of all commands and the events of a run, merged by scenario time
#[derive(clap::Args)]
#[command(after_help = "Each line has the time, the node, the command, and then | for standard output, \
    ! for standard error or * for an event.")]
pub(crate) struct Args {
    /// The folder of a run that has ended or is going
    #[arg(value_name = "RUN_FOLDER")]
    folder: PathBuf,
    /// Only these nodes or groups, and the events that concern them
    #[arg(value_delimiter = ',')]
    nodes: Vec<String>,
    /// Go on printing until the run has ended
    #[arg(long, short)]
    follow: bool,
    /// Only lines and events whose text matches this regular expression; (?i) ignores case
    #[arg(long, short, value_name = "REGEX", allow_hyphen_values = true)]
    grep: Option<Regex>,
    /// Only this command: its whole name (service.db), its kind (run, service, ready, step) or its own name (db)
    #[arg(long, short, value_name = "NAME", value_delimiter = ',')]
    command: Vec<String>,
    /// From this scenario time on, such as 90 or 1.5min
    #[arg(long, value_name = "TIME")]
    since: Option<Seconds>,
    /// Up to this scenario time
    #[arg(long, value_name = "TIME")]
    until: Option<Seconds>,
    /// Only the last N of the lines that are there now
    #[arg(long, short = 'n', value_name = "N")]
    tail: Option<usize>,
    /// Leave out the events
    #[arg(long)]
    no_events: bool,
    /// Also show each link that comes up or goes down
    #[arg(long, conflicts_with = "no_events")]
    links: bool,
    /// Print a JSON object for each line
    #[arg(long)]
    json: bool,
}

pub(crate) fn main(args: &Args) -> Outcome {
    let folder = RunFolder::at(&args.folder);
    let (since, until) = (args.since.map(|time| time.0), args.until.map(|time| time.0));
    if since.zip(until).is_some_and(|(since, until)| since > until) {
        return Err(InputError::new("--since is later than --until").fix("swap them").into());
    }
    if args.follow {
        await_start(&folder);
    }
    let unreadable = |error: RecordError| InputError::new(error.to_string());
    let all_nodes = read_nodes(&folder).map_err(unreadable)?;
    let mut selection = Selection {
        commands: args.command.clone(),
        since,
        until,
        without_events: args.no_events,
        with_links: args.links,
        ..Selection::default()
    };
    // A folder that is no run's is the first thing to complain of.
    MergedLog::open(&folder, selection.clone()).map_err(unreadable)?;
    selection.nodes = chosen(&args.nodes, &all_nodes)?;
    let shown = all_nodes.iter().filter(|node| args.nodes.is_empty() || selection.nodes.contains(&node.name));
    let mut printer = Printer::new(args, shown.map(|node| node.name.len()).max().unwrap_or(1));
    let mut log = MergedLog::open(&folder, selection).map_err(unreadable)?;
    written(print_all(args, &folder, &mut log, &mut printer).map(|()| explain(args, &folder, &log)))
}

fn print_all(args: &Args, folder: &RunFolder, log: &mut MergedLog, printer: &mut Printer) -> io::Result<()> {
    let mut tail = args.tail;
    if args.follow {
        log.look();
        while is_going(folder) && !log.is_past_until() {
            pause()?;
            log.look();
            printer.print(log, tail.take())?;
        }
    }
    log.look_last(!is_going(folder));
    printer.print(log, tail)
}

/// Says why there may be less than was expected.
fn explain(args: &Args, folder: &RunFolder, log: &MergedLog) {
    let warn = |text: &str| print::to_stderr(&print::warning(text));
    for word in args.command.iter().filter(|word| !log.commands.iter().any(|name| Selection::names(word, name))) {
        let near = nearest(word, log.commands.iter().flat_map(|name| name.split('.').chain([name.as_str()])));
        let hint = near.map_or(String::new(), |near| format!("; did you mean {}?", quoted(near)));
        warn(&format!("no command named {} has printed anything here{hint}", quoted(word)));
    }
    if !log.has_times() && (args.since.is_some() || args.until.is_some()) {
        warn("the lines of this run have no times, so --since and --until leave only its events");
    }
    if !is_going(folder) && !folder.summary().exists() {
        warn("this run has no summary: it was killed before its end");
    }
}

/// A run holds a lock on its folder, which the kernel lifts however the run ends.
fn is_going(folder: &RunFolder) -> bool {
    match File::open(folder.path().join(".")).map(|file| file.try_lock_shared()) {
        Ok(Err(TryLockError::WouldBlock)) => true,
        // Some network file systems have no locks.
        Ok(Err(TryLockError::Error(_))) => !folder.summary().exists(),
        Ok(Ok(())) | Err(_) => false,
    }
}

/// Waits until the run has said who its nodes are.
fn await_start(folder: &RunFolder) {
    let began = Instant::now();
    let is_due = || if folder.events().exists() { is_going(folder) } else { began.elapsed() < PATIENCE };
    while is_due() && !(folder.timeline().is_file() && folder.read_timeline().is_ok()) {
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// Ends early if the reader of the output leaves, which a quiet run would otherwise never bring to light.
fn pause() -> io::Result<()> {
    let stdout = io::stdout();
    match poll(&mut [PollFd::new(stdout.as_fd(), PollFlags::empty())], PAUSE_MS) {
        Ok(1..) => Err(io::ErrorKind::BrokenPipe.into()),
        _ => Ok(()),
    }
}

/// Without a timeline, as when a run was killed while it started, the nodes are known by their folders.
fn read_nodes(folder: &RunFolder) -> Result<Vec<NodeInfo>, RecordError> {
    match folder.timeline().is_file().then(|| folder.read_timeline()) {
        Some(Ok((header, _))) => return Ok(header.nodes),
        Some(Err(error @ RecordError::Version { .. })) => return Err(error),
        _ => {}
    }
    let folders = [folder.path().join("nodes"), folder.command_logs()].into_iter().flat_map(fs::read_dir);
    let names = folders.flatten().flatten().map(|entry| entry.file_name().to_string_lossy().into_owned());
    Ok(names.map(|name| NodeInfo { group: name.clone(), name, ..NodeInfo::default() }).collect())
}

fn chosen(words: &[String], all_nodes: &[NodeInfo]) -> Result<HashSet<String>, InputError> {
    let mut names = HashSet::new();
    for word in words {
        let mut meant = all_nodes.iter().filter(|node| node.name == *word || node.group == *word).peekable();
        if meant.peek().is_none() {
            let known = all_nodes.iter().flat_map(|node| [node.group.as_str(), node.name.as_str()]);
            let mut groups: Vec<_> = all_nodes.iter().map(|node| node.group.as_str()).collect();
            groups.dedup();
            let fix = match nearest(word, known) {
                Some(near) => format!("did you mean {}?", quoted(near)),
                None => format!("name one such as {}", groups[..groups.len().min(10)].join(", ")),
            };
            return Err(InputError::new(format!("this run has no node or group {}", quoted(word))).fix(fix));
        }
        names.extend(meant.map(|node| node.name.clone()));
    }
    Ok(names)
}

struct Printer<'a> {
    args: &'a Args,
    out: BufWriter<StdoutLock<'static>>,
    has_colour: bool,
    node_width: usize,
    /// It grows as commands appear.
    command_width: usize,
}

/// A command's line under `--json`.
#[derive(Serialize)]
struct JsonLine<'a> {
    t: Option<f64>,
    node: &'a str,
    name: &'a str,
    stream: &'a str,
    text: &'a str,
}

/// An event under `--json`.
#[derive(Serialize)]
struct JsonEvent<'a> {
    #[serde(flatten)]
    event: &'a Event,
    text: &'a str,
}

impl<'a> Printer<'a> {
    fn new(args: &'a Args, node_width: usize) -> Self {
        let has_colour = anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never;
        let out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        Self { args, out, has_colour, node_width, command_width: if args.follow { 20 } else { 1 } }
    }

    /// Prints what the log has at hand, or the last `tail` lines of that.
    fn print(&mut self, log: &mut MergedLog, tail: Option<usize>) -> io::Result<()> {
        let widest = log.files_mut().iter().map(|file| file.command.len()).max();
        self.command_width = self.command_width.max(widest.unwrap_or(0));
        let grep = self.args.grep.as_ref();
        let mut last = VecDeque::new();
        for entry in log.by_ref().filter(|entry| grep.is_none_or(|regex| regex.is_match(&entry.text))) {
            let Some(tail) = tail else {
                self.entry(entry)?;
                continue;
            };
            last.push_back(entry);
            last.drain(..last.len().saturating_sub(tail));
        }
        last.into_iter().try_for_each(|entry| self.entry(entry))?;
        self.out.flush()?;
        log.warnings.drain(..).for_each(|warning| print::to_stderr(&print::warning(&warning)));
        Ok(())
    }

    fn entry(&mut self, Entry { t, node, command, origin, text }: Entry) -> io::Result<()> {
        if self.args.json {
            match &origin {
                Origin::Output(stream) => {
                    let line = JsonLine { t, node: &node, name: &command, stream: stream.name(), text: &text };
                    serde_json::to_writer(&mut self.out, &line)?;
                }
                Origin::Event(event) => serde_json::to_writer(
                    &mut self.out,
                    &JsonEvent { event: &Event { t: t.unwrap_or(event.0.t), ..event.0.clone() }, text: &text },
                )?,
                Origin::Gap(_) => return Ok(()),
            }
            return writeln!(self.out);
        }
        let (sign, style) = match &origin {
            Origin::Output(Stream::Stdout) => ('|', Style::new()),
            Origin::Output(Stream::Stderr) | Origin::Gap(_) => ('!', Style::new()),
            Origin::Event(event) => ('*', if event.1.failed { BAD } else { STRONG }),
        };
        let [dim, style] = if self.has_colour { [Style::new().dimmed(), style] } else { [Style::new(); 2] };
        let [node, command] = [node, command].map(|name| if name.is_empty() { "-".into() } else { printable(name) });
        self.command_width = self.command_width.max(command.len());
        let (node_width, command_width) = (self.node_width, self.command_width.min(40));
        match t {
            Some(t) => write!(self.out, "{dim}{t:11.6}{dim:#}")?,
            None => write!(self.out, "{:>11}", "-")?,
        }
        writeln!(self.out, " {node:node_width$} {dim}{command:command_width$} {sign}{dim:#} {style}{text}{style:#}")
    }
}
