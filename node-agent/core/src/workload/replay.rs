//! Workloads that are read from a CSV file with the columns `time`, `op`, `key` and optionally `node` and `value`.

use std::borrow::Cow;

use bytes::Bytes;
use csv::StringRecord;
use node_agent_protocol::Time;
use node_agent_wire::{BadKey, MAX_VALUE};

use super::{Operation, Step, Workload, after, sample_value};

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct ReplayError {
    line: usize,
    problem: String,
}

struct Columns {
    time: usize,
    op: usize,
    key: usize,
    node: Option<usize>,
    value: Option<usize>,
    count: usize,
    delimiter: u8,
}

impl Workload {
    /// One node's rows of a file: its reads, or if `writes` gives the size of a default value, its writes.
    pub fn replay(origin: Time, file: &[u8], node: &str, writes: Option<usize>) -> Result<Workload, ReplayError> {
        let text = decode(file)?.replace("\r\n", "\n").replace('\r', "\n");
        let (columns, header_line) = text
            .lines()
            .zip(1..)
            .find_map(|(line, number)| Some((Columns::parse(line)?, number)))
            .ok_or_else(|| ReplayError { line: 1, problem: "there is no header; begin with time,op,key".into() })?;
        let body: String = text.split_inclusive('\n').skip(header_line).collect();
        let mut steps = Vec::new();
        for row in reader(&body, columns.delimiter).into_records() {
            // Text in memory with any number of fields leaves the reader nothing to fail on.
            let Some(row) = row.ok().filter(|row| row.iter().any(|cell| !cell.is_empty())) else { continue };
            let step = columns.step(&row, origin, steps.len() as u64 + 1, writes.unwrap_or(0)).map_err(|problem| {
                // The reader's position lies before the blank lines that it skipped.
                let start = row.position().map_or(0, |position| position.byte() as usize);
                let before = body.len() - body[start..].trim_start_matches('\n').len();
                ReplayError { line: header_line + 1 + body[..before].matches('\n').count(), problem }
            })?;
            let named = columns.node.and_then(|column| row.get(column)).unwrap_or("");
            if (named.is_empty() || named == node) && (step.2 == Operation::Read) == writes.is_none() {
                steps.push(step);
            }
        }
        steps.sort_by_key(|step| step.0);
        Ok(Workload::new(steps.into_iter()))
    }
}

fn decode(file: &[u8]) -> Result<Cow<'_, str>, ReplayError> {
    let (text, _, damaged) = encoding_rs::UTF_8.decode(file);
    match text.find(|c| c == '\0' || (damaged && c == char::REPLACEMENT_CHARACTER)) {
        None => Ok(text),
        Some(at) => Err(ReplayError {
            line: text[..at].matches('\n').count() + 1,
            problem: "this is not UTF-8; save the file as CSV UTF-8".into(),
        }),
    }
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).trim(csv::Trim::All).delimiter(delimiter).from_reader(text.as_bytes())
}

impl Columns {
    fn parse(line: &str) -> Option<Columns> {
        b",;\t|".iter().find_map(|&delimiter| {
            let header = reader(line, delimiter).into_records().next()?.ok()?;
            let column = |name: &str| header.iter().position(|cell| cell.eq_ignore_ascii_case(name));
            let (time, op, key) = (column("time")?, column("op")?, column("key")?);
            Some(Columns {
                time,
                op,
                key,
                node: column("node"),
                value: column("value"),
                count: header.len(),
                delimiter,
            })
        })
    }

    fn step(&self, row: &StringRecord, origin: Time, number: u64, size: usize) -> Result<Step, String> {
        if row.iter().skip(self.count).any(|cell| !cell.is_empty()) {
            return Err(
                "there are more cells than the header has; put quotes around a cell that holds a separator".into()
            );
        }
        let cell = |column| row.get(column).unwrap_or("");
        // Spreadsheets that separate with semicolons write decimal commas.
        let time = cell(self.time).replace(',', if self.delimiter == b';' { "." } else { "," });
        let seconds = time.parse().ok().filter(|seconds: &f64| seconds.is_finite() && *seconds >= 0.0);
        let seconds = seconds.ok_or_else(|| format!("the time {:?} is not seconds, such as 12.5", cell(self.time)))?;
        let key = cell(self.key).parse().map_err(|error: BadKey| error.to_string())?;
        let operation = match (cell(self.op).to_ascii_lowercase().as_str(), self.value.map_or("", cell)) {
            ("read", _) => Operation::Read,
            ("write", "") => Operation::Write(sample_value(number, size)),
            ("write", value) if value.len() <= MAX_VALUE => Operation::Write(Bytes::copy_from_slice(value.as_bytes())),
            ("write", _) => return Err(format!("the value is longer than {MAX_VALUE} bytes; shorten it")),
            (op, _) => return Err(format!("the op {op:?} is neither read nor write")),
        };
        Ok((after(origin, seconds), key, operation))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "time,op,key,node,value\n2.5,read,café,a,\n1,read,y,,\n3,read,z,b,\n4,write,y,,hello\n";

    fn steps(file: &[u8], writes: Option<usize>) -> Result<Vec<(f64, String, Operation)>, ReplayError> {
        let workload = Workload::replay(Time(0), file, "a", writes)?;
        Ok(workload.steps.map(|(at, key, operation)| (at.seconds(), key.to_string(), operation)).collect())
    }

    #[test]
    fn a_node_takes_its_own_rows_in_order_of_time() {
        let reads = [(1.0, "y".into(), Operation::Read), (2.5, "café".into(), Operation::Read)];
        assert_eq!(steps(CLEAN.as_bytes(), None).unwrap(), reads);
        assert_eq!(steps(CLEAN.as_bytes(), Some(8)).unwrap(), [(4.0, "y".into(), Operation::Write("hello".into()))]);
    }

    #[test]
    fn files_as_spreadsheets_save_them_read_the_same() {
        let utf16 = "\u{feff}".encode_utf16().chain(CLEAN.encode_utf16()).flat_map(u16::to_le_bytes).collect();
        let texts = [
            format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
            CLEAN.replace(',', ";").replace('.', ","),
            format!("My workload\n\n{},,,,\n", CLEAN.replace("time,op", " Time , OP")),
        ];
        for file in texts.map(String::into_bytes).into_iter().chain([utf16]) {
            assert_eq!(steps(&file, None), steps(CLEAN.as_bytes(), None));
        }
    }

    #[test]
    fn errors_name_the_line() {
        let error = |file: &[u8]| steps(file, None).unwrap_err().to_string();
        assert!(error(b"time,op,key\n1,read,a\n\nsoon,read,a\n").starts_with("line 4: the time \"soon\""));
        assert!(error(b"time,op,key\n1,peek,a\n").starts_with("line 2: the op"));
        assert!(error(b"time,op,key\n1,read,caf\xe9\n").starts_with("line 2: this is not UTF-8"));
        assert!(error(b"1,read,a\n").contains("no header"));
    }
}
