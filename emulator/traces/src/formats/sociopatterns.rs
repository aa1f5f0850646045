//! SocioPatterns' contact lists: `t i j` says that i and j were in contact for the 20 s up to t.

use std::collections::HashSet;

use hoptap_input::InputError;

use super::Source;
use super::contact_list::{self, Header, Intervals, is_id, nearly_all, whole};
use crate::builder::Builder;
use crate::options::option_syntax;
use crate::syntax::number;

const TIME: &str = "t time timestamp contacttime datetime";
const WINDOW_SECONDS: i64 = 20;

fn header(head: &str) -> Option<Header> {
    Header::find(head).filter(|header| header.column(TIME).is_some())
}

pub(super) fn recognise(head: &str) -> bool {
    if header(head).is_some() {
        return true;
    }
    let rows = contact_list::numeric_rows(head);
    let phase = |row: &[&str]| whole(row[0]).map(|time| time % WINDOW_SECONDS);
    // Two further fields give the classes or the roles of the two.
    let has_classes = |row: &[&str]| row.len() == 5 && number::plain(row[3]).is_none();
    let shaped = |row: &[&str]| {
        (row.len() == 3 || has_classes(row)) && row[..3].iter().all(|field| is_id(field)) && row[1] != row[2]
    };
    if !nearly_all(&rows, |row| shaped(row)) {
        return false;
    }
    // One node's `t x y` repeats no time and seldom a place, and BonnMotion's nodes at rest all have the same time.
    let times = rows.iter().map(|row| row[0]).collect::<HashSet<_>>().len();
    let pairs = rows.iter().map(|row| (row[1], row[2])).collect::<HashSet<_>>().len();
    let (times_repeat, pairs_repeat) = (times < rows.len(), 3 * pairs <= 2 * rows.len());
    let on_grid = nearly_all(&rows, |row| phase(row) == phase(&rows[0]));
    has_classes(&rows[0])
        || times > 1 && (on_grid && (times_repeat || pairs_repeat) || 2 * times <= rows.len() && pairs_repeat)
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    let header = header(source.text.head());
    let (time, unit) = header.as_ref().and_then(|header| header.column(TIME)).unwrap_or((0, None));
    let [i, j] = header.as_ref().map_or([1, 2], |header| header.nodes);
    builder.time_unit = unit.filter(|_| source.options.time_unit.is_none());
    builder.columns =
        [("t", time), ("i", i), ("j", j)].map(|(name, index)| format!("{name} = column {}", index + 1)).into();
    let mut intervals = Intervals::read(source.text, source.options, header.as_ref(), builder, |row, builder| {
        Ok(([row.field(i)?, row.field(j)?], [row.time(time, builder)?; 2]))
    })?;
    if source.options.interval.is_none() {
        check_window(intervals.starts(), intervals.in_file_unit(1.0, builder))?;
        let option = option_syntax("interval", "\"5min\"");
        builder.notes.add(format!(
            "took each line `t i j` as a contact for the {WINDOW_SECONDS} s up to t; for another length add {option}"
        ));
    }
    let window = source.options.interval.map_or(WINDOW_SECONDS as f64, |interval| interval.0);
    intervals.widen(intervals.in_file_unit(window, builder), 0.0);
    intervals.finish(builder)
}

/// Refuses times that were plainly not taken every 20 s.
fn check_window(times: impl Iterator<Item = f64>, second: f64) -> Result<(), InputError> {
    let mut times: Vec<f64> = times.map(|time| time / second).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let steps: Vec<f64> = times.windows(2).map(|pair| ((pair[1] - pair[0]) * 1e3).round() / 1e3).collect();
    let (window, least) = (WINDOW_SECONDS as f64, steps.iter().copied().fold(f64::MAX, f64::min));
    let off_grid = steps.iter().filter(|&step| step % window != 0.0).count();
    let is_coarser = steps.len() >= 10 && least > window && steps.iter().all(|step| step % least == 0.0);
    if 10 * off_grid > steps.len() || is_coarser {
        let message =
            format!("the lines `t i j` are not {WINDOW_SECONDS} s apart, so how long each contact lasts is open");
        return Err(InputError::new(message)
            .fix(format!("say how long, as in {}", option_syntax("interval", &least.to_string()))));
    }
    Ok(())
}
