//! `command-logs/NODE/COMMAND.log`: what one command printed, a line at a time, as `12.345678 out text`.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Stdout,
    Stderr,
}

impl Stream {
    pub const BOTH: [Self; 2] = [Self::Stdout, Self::Stderr];

    /// Its word in a log.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stdout => "out",
            Self::Stderr => "err",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct LogLine {
    /// Scenario seconds. They never decrease within a log.
    pub t: f64,
    pub stream: Stream,
    pub text: String,
}

impl LogLine {
    /// Appends a line to `out`. `text` has no line break, and need not be UTF-8.
    pub fn encode(t: f64, stream: Stream, text: &[u8], out: &mut Vec<u8>) {
        let micros = (t * 1e6) as u64;
        let _ = write!(out, "{}.{:06} {} ", micros / 1_000_000, micros % 1_000_000, stream.name());
        out.extend_from_slice(text);
        out.push(b'\n');
    }

    /// Reads a line, with or without its line break. `None` if it is not of this format.
    pub fn decode(line: &[u8]) -> Option<Self> {
        let line = String::from_utf8_lossy(line.strip_suffix(b"\n").unwrap_or(line));
        let (t, rest) = line.split_once(' ')?;
        let (stream, text) = rest.split_once(' ')?;
        let stream = Stream::BOTH.into_iter().find(|known| known.name() == stream)?;
        Some(Self { t: t.parse().ok().filter(|t: &f64| t.is_finite())?, stream, text: text.to_owned() })
    }

    /// The whole lines within the last 128 KiB of a log. A log that is missing is empty.
    pub fn read_last(log: &Path) -> Vec<Self> {
        const WINDOW: u64 = 128 << 10;
        let (mut bytes, mut start) = (Vec::new(), 0);
        // A node's programs can put anything here, and opening a FIFO would block.
        if log.is_file() {
            let _ = File::open(log).and_then(|mut file| {
                start = file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(WINDOW)))?;
                file.take(WINDOW).read_to_end(&mut bytes)
            });
        }
        bytes.split(|byte| *byte == b'\n').skip(usize::from(start > 0)).filter_map(Self::decode).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_comes_back_as_it_was_written() {
        for text in ["", "  two  words ", "1.5 err looks like a line"] {
            let mut bytes = Vec::new();
            LogLine::encode(12.000_25, Stream::Stderr, text.as_bytes(), &mut bytes);
            let line = LogLine::decode(&bytes).unwrap();
            assert!((line.t - 12.000_25).abs() < 2e-6 && line.stream == Stream::Stderr && line.text == text);
        }
        assert_eq!(LogLine::decode(b"noon out text"), None);
    }
}
