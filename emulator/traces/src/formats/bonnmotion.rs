//! BonnMotion's own format: a line for each node, with its waypoints as `t x y` or `t x y z`.

use std::path::Path;

use hoptap_input::{InputError, read_text};
use hoptap_mobility::{Point, Waypoint};

use super::Source;
use crate::builder::{Builder, Notes};
use crate::limits;
use crate::options::option_syntax;
use crate::syntax::{lines, number};

pub(super) fn recognise(head: &str) -> bool {
    let rows = lines::sample(head);
    let numeric = |row: &Vec<&str>| row.len() >= 3 && row.iter().all(|word| number::plain(word).is_some());
    // Short lines that begin at different times are a table without a header, not nodes that stand still.
    let table = rows.iter().all(|row| row.len() < 6) && rows.iter().any(|row| row[0] != rows[0][0]);
    rows.first().is_some_and(numeric) && !table && !is_long_table(head)
}

/// Many short lines of one length, which hardly ever begin at the same time, are rows and not nodes. Fewer
/// suffice if their first numbers are in order.
fn is_long_table(head: &str) -> bool {
    let rows: Vec<Vec<&str>> =
        lines::whole(head).take(400).map(|line| line.split_whitespace().take(25).collect()).collect();
    let rows: Vec<_> =
        rows.iter().filter(|row| row.first().is_some_and(|word| number::plain(word).is_some())).collect();
    let from_zero = rows.iter().filter(|row| number::plain(row[0]) == Some(0.0)).count();
    let alike = rows.iter().all(|row| row.len() == rows[0].len() && row.len() < 25);
    let in_order = rows.is_sorted_by_key(|row| number::plain(row[0]));
    rows.len() >= if in_order { 30 } else { 200 }
        && alike
        && 2 * from_zero < rows.len()
        && rows.iter().any(|row| row[0] != rows[0][0])
}

/// One node's line.
struct Row {
    line: usize,
    numbers: Vec<f64>,
}

impl Row {
    /// Whether the numbers fall into waypoints of this many, with times that rise.
    fn fits(&self, stride: usize) -> bool {
        self.numbers.len().is_multiple_of(stride) && self.numbers.iter().step_by(stride).is_sorted()
    }
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    let params = source.path.and_then(|path| params_beside(path, &mut builder.notes)).unwrap_or_default();
    let says = |text: &str, mark: &str| text.lines().any(|line| line.replace(' ', "").eq_ignore_ascii_case(mark));
    let dimensions = match source.options.dimensions {
        Some(given @ (2 | 3)) => Some(usize::from(given)),
        Some(other) => return Err(InputError::new(format!("`dimensions` is {other}")).fix("it can be 2 or 3")),
        None if says(source.text.head(), "#3D") || says(&params, "J=3D") => Some(3),
        None => None,
    };
    // In this model's files a fourth number is the node's status.
    let status = dimensions != Some(3) && says(&params, "model=DisasterArea");
    let dimensions = dimensions.or(says(&params, "J=2D").then_some(2)).filter(|_| !status);

    let mut rows = Vec::new();
    lines::each_timed(source.text, limits::PATH_LINE_BYTES, builder, |line, builder| {
        let numbers: Vec<f64> = line.text.split_whitespace().map(|word| line.value(word)).collect::<Result<_, _>>()?;
        builder.node(&rows.len().to_string())?;
        builder.count_records(numbers.len() / 3)?;
        rows.push(Row { line: line.number, numbers });
        Ok(())
    })?;

    let stride = stride(&rows, dimensions)?;
    if stride == 4 && status {
        builder.notes.add("ignored the status of each waypoint in this DisasterArea file");
    } else if stride == 4 && dimensions.is_none() {
        builder.notes.add("took the waypoints as `t x y z`, because only then do their times rise");
    }
    let waypoint =
        |n: &[f64]| Waypoint::new(n[0], Point::new(n[1], n[2], if stride == 4 && !status { n[3] } else { 0.0 }));
    for (node, row) in builder.nodes.iter_mut().zip(rows) {
        node.path = row.numbers.chunks(stride).map(waypoint).collect();
    }
    Ok(())
}

/// The text of `NAME.params`, if it lies beside `NAME.movements` or `NAME.movements.gz`.
fn params_beside(path: &Path, notes: &mut Notes) -> Option<String> {
    let unpacked = if path.extension()? == "gz" { path.with_extension("") } else { path.to_owned() };
    let params = Some(unpacked.with_extension("params")).filter(|params| params.is_file())?;
    let text = read_text(&params, limits::RECORD_BYTES);
    text.inspect_err(|error| notes.add(format!("ignored {}: {}", params.display(), error.message()))).ok()
}

/// The count of numbers in a waypoint.
fn stride(rows: &[Row], dimensions: Option<usize>) -> Result<usize, InputError> {
    let misfit = |stride: usize| rows.iter().find(|row| !row.fits(stride)).map(|row| row.line);
    let (line, shape) = match (dimensions, misfit(3), misfit(4)) {
        (Some(2), None, _) | (None, None, Some(_)) => return Ok(3),
        (Some(3), _, None) | (None, Some(_), None) => return Ok(4),
        (Some(2), Some(line), _) => (line, "`t x y`"),
        (Some(_), _, Some(line)) => (line, "`t x y z`"),
        (_, Some(flat), Some(three_d)) => (flat.max(three_d), "`t x y` or `t x y z`"),
        _ if rows.is_empty() => return Ok(3),
        _ => {
            return Err(InputError::new(
                "the waypoints can be read as `t x y` and as `t x y z`, and the file does not tell",
            )
            .fix(format!("say which, as in {}", option_syntax("dimensions", "2"))));
        }
    };
    Err(InputError::new(format!("this line is not a list of waypoints {shape} whose times rise"))
        .at_line(line)
        .fix(format!("look for a missing number, or give the dimensions, as in {}", option_syntax("dimensions", "3"))))
}
