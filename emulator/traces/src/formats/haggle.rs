//! Contact lists as Haggle and CRAWDAD have them: `a b start end`, and further fields that are ignored.

use std::collections::HashMap;

use hoptap_input::InputError;

use super::Source;
use super::contact_list::{self, Header, Intervals, is_id, nearly_all, whole};
use crate::builder::{Builder, Clock};
use crate::options::option_syntax;
use crate::syntax::number;

const START: &str =
    "start starttime tstart timestart begin begintime first firstseen up uptime t1 t0 onset time timestamp t";
const END: &str = "end endtime tend timeend stop stoptime last lastseen down downtime t2 terminus";
const DURATION: &str = "duration length contactduration";

fn header(head: &str) -> Option<Header> {
    Header::find(head)
        .filter(|header| header.column(START).and(header.column(END).or(header.column(DURATION))).is_some())
}

pub(super) fn recognise(head: &str) -> bool {
    if header(head).is_some() {
        return true;
    }
    let rows = contact_list::numeric_rows(head);
    let in_order = |row: &[&str]| {
        number::plain(row[2]).zip(number::plain(row[3])).is_some_and(|(start, end)| 0.0 <= start && start <= end)
    };
    let shaped = |row: &[&str]| (4..=8).contains(&row.len()) && is_id(row[0]) && is_id(row[1]) && in_order(row);
    let with_itself = rows.iter().filter(|row| row[0] == row[1]).count();
    if !nearly_all(&rows, |row| shaped(row) && row.len() == rows[0].len()) || 10 * with_itself > rows.len() {
        return false;
    }
    // So far BonnMotion's lines and a table `time id x y` may fit too. But pairs meet again, and Haggle counts how often.
    let (mut meetings, mut counted) = (HashMap::new(), 0);
    for row in &rows {
        let count = row.get(4).and_then(|field| whole(field));
        let before = meetings.insert((row[0], row[1]), count).flatten();
        counted += usize::from(count == Some(before.unwrap_or(0) + 1));
    }
    let (pairs_repeat, from_zero) =
        (4 * meetings.len() <= 3 * rows.len(), rows.iter().all(|row| whole(row[0]) == Some(0)));
    let is_counted = 2 * counted > rows.len() && rows.len() > 1;
    // Fractions are more often coordinates than times, unless the lines come in their order.
    let by = |column: usize| rows.is_sorted_by_key(|row| number::plain(row[column]));
    let may_be_places = rows.len() > 3 && rows.iter().any(|row| whole(row[2]).is_none()) && (by(0) || !by(2));
    is_counted || pairs_repeat && rows.len() > 2 || matches!(rows[0].len(), 4 | 5) && !from_zero && !may_be_places
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    let header = header(source.text.head());
    let column = |names| header.as_ref().and_then(|header| header.column(names));
    let [a, b] = header.as_ref().map_or([0, 1], |header| header.nodes);
    let (start, unit) = column(START).unwrap_or((2, None));
    let (end, duration) =
        (column(END).map_or(3, |(index, _)| index), column(DURATION).filter(|_| column(END).is_none()));
    builder.time_unit = unit.filter(|_| source.options.time_unit.is_none());
    let last = duration.map_or(("end", end), |(index, _)| ("duration", index));
    builder.columns = [("a", a), ("b", b), ("start", start), last]
        .map(|(name, index)| format!("{name} = column {}", index + 1))
        .into();
    if header.is_none() && source.options.format.is_none() {
        let option = option_syntax("columns", super::table::EXAMPLE_COLUMNS);
        builder.notes.add(format!("took the lines as contacts `a b start end`; if they are positions, add {option}"));
    }
    let mut intervals = Intervals::read(source.text, source.options, header.as_ref(), builder, |row, builder| {
        let from = row.time(start, builder)?;
        let to = match duration {
            None => row.time(end, builder)?,
            Some((index, None)) => from + row.number(index)?,
            Some((index, Some(own))) => {
                let of_start =
                    builder.time_unit.or(source.options.time_unit).filter(|_| builder.clock != Clock::Calendar);
                from + row.number(index)? / own.per_second()
                    * of_start.unwrap_or_else(|| crate::clock::epoch_unit(from)).per_second()
            }
        };
        if to < from {
            return Err(InputError::new("this contact ends before it starts").fix("write `a b start end`"));
        }
        Ok(([row.field(a)?, row.field(b)?], [from, to]))
    })?;
    if let Some(interval) = source.options.interval {
        intervals.widen(0.0, intervals.in_file_unit(interval.0, builder));
    }
    intervals.finish(builder)
}
