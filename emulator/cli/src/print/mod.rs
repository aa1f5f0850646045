//! What a person reads in the terminal. Colour goes only to a terminal, and a closed pipe is no reason to panic.

pub(crate) mod progress;
pub(crate) mod summary;

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

pub(crate) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(crate) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(crate) const CAUTION: Style = AnsiColor::Yellow.on_default().bold();
pub(crate) const STRONG: Style = Style::new().bold();

pub(crate) fn to_stdout(text: &str) -> io::Result<()> {
    writeln!(anstream::stdout(), "{}", text.trim_end())
}

pub(crate) fn to_stderr(text: &str) {
    let _ = writeln!(anstream::stderr(), "{}", text.trim_end());
}

pub(crate) fn warning(text: &str) -> String {
    format!("{CAUTION}warning:{CAUTION:#} {}", plain(text))
}

/// Text from a scenario or a log, without the control characters that could steer the terminal.
pub(crate) fn plain(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() && c != '\n' && c != '\t' { char::REPLACEMENT_CHARACTER } else { c })
        .collect()
}

/// Rows in aligned columns.
pub(crate) fn table(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let width = |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<_> = row.iter().zip(&widths).map(|(cell, width)| format!("{:width$}", plain(cell))).collect();
        cells.join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// A span of time in the unit that suits it.
pub(crate) fn span(seconds: f64) -> String {
    let units = [(7200.0, 3600.0, "h"), (120.0, 60.0, "min"), (1.0, 1.0, "s"), (1e-3, 1e-3, "ms")];
    let (_, unit, name) = units.into_iter().find(|(least, ..)| seconds >= *least).unwrap_or((0.0, 1e-6, "µs"));
    if seconds == 0.0 { "0 s".into() } else { format!("{} {name}", (seconds / unit * 10.0).round() / 10.0) }
}

/// `1 node`, `1,000 nodes`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}
