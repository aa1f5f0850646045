//! One pass over a table's rows, which makes them waypoints by one layout.

use hoptap_input::{InputError, quoted};
use hoptap_mobility::Point;

use super::coordinates::{self, is_coordinate};
use super::layout::{Entity, Layout};
use super::names::has_word;
use super::time_cells::TimeReader;
use super::{Table, candidates, value};
use crate::builder::{Builder, Clock, NO_ALTITUDE};
use crate::movement::Movement;
use crate::steps::{self, Kinds};
use crate::syntax::number::{self, NumberReader};
use crate::{Coordinates, Options, clock, geo};

/// A whole table as one layout reads it.
pub(super) struct Reading {
    pub layout: Layout,
    pub builder: Builder,
    pub movement: Movement,
    /// How the times are written, where that is not a plain number.
    pub time_form: Option<&'static str>,
}

struct Rows<'a> {
    table: &'a Table<'a>,
    layout: &'a Layout,
    options: &'a Options,
    numbers: NumberReader,
    times: Option<TimeReader<'a>>,
    kinds: Kinds,
}

impl Reading {
    pub fn new(table: &Table, layout: Layout, options: &Options, alone: bool) -> Result<Self, InputError> {
        let mut numbers = NumberReader::new(options.decimal, table.delimiter);
        let axes = layout.positions.entities.iter().flat_map(|entity| [Some(entity.x), Some(entity.y), entity.z]);
        let time = layout.time.iter().filter(|time| time.is_count()).map(|time| time.index);
        let numeric: Vec<usize> = axes.flatten().map(|axis| axis.index).chain(time).collect();
        for row in &table.sample {
            numeric.iter().filter_map(|&index| row.get(index)).for_each(|cell| numbers.learn(coordinates::bare(cell)));
        }
        let times = layout
            .time
            .as_ref()
            .map(|time| Ok::<_, InputError>(TimeReader::new(time, time.date_order(table, options, alone)?)));
        let mut rows =
            Rows { table, layout: &layout, options, numbers, times: times.transpose()?, kinds: Kinds::default() };

        let mut builder = Builder::default();
        (builder.coordinates, builder.clock) =
            (layout.positions.degrees.then_some(Coordinates::LonLat), Clock::Seconds);
        (table.each_row)(&mut builder, &mut |fields, line, builder| rows.read(fields, line, builder))?;
        builder.check_invalid()?;
        rows.numbers.note_guess(&mut builder.notes);
        let time_form = rows.times.as_ref().and_then(TimeReader::form);
        if let Some(times) = rows.times {
            times.finish(layout.sumo, &mut builder);
        }
        geo::drop_missing_fixes(&mut builder, options);
        clock::drop_unset_times(&mut builder, options);
        let movement = Movement::of(&mut builder, options);
        Ok(Self { layout, builder, movement, time_form })
    }
}

impl Rows<'_> {
    fn read(&mut self, fields: &[&str], line: usize, builder: &mut Builder) -> Result<(), InputError> {
        let (layout, names) = (self.layout, &self.table.names);
        let Some(last) = fields.iter().rposition(|field| !field.is_empty()) else { return Ok(()) };
        let first = layout.positions.entities[0];
        let numeric = |index| value(fields, index).is_some_and(is_coordinate);
        // An id may begin with # too, and so does a spreadsheet's error, such as #REF!.
        let is_data = || {
            (first.node == Some(0) || fields[0].ends_with(['!', '?']))
                && numeric(first.x.index)
                && numeric(first.y.index)
        };
        if fields[0].starts_with('#') && !is_data() {
            builder.notes.count_line("skipped rows that start with #", line);
            return Ok(());
        }
        if fields.get(first.x.index).is_some_and(|&cell| !cell.is_empty() && cell == names[first.x.index].written) {
            builder.notes.count_line("skipped repeats of the header", line);
            return Ok(());
        }
        if last >= names.len() {
            return Err(InputError::new(format!(
                "this row has {} fields, but the table has {} columns",
                last + 1,
                names.len()
            ))
            .fix("put quotes around a field that holds the delimiter, such as a number with a decimal comma"));
        }
        let fix =
            layout.fix.and_then(|index| fields.get(index)).map(|cell| cell.to_lowercase().replace([' ', '_', '-'], ""));
        if fix.is_some_and(|fix| has_word("nofix nogps none invalid false no v 0", &fix)) {
            builder.notes.count_line("skipped rows that say that there was no fix", line);
            return Ok(());
        }
        let placed =
            |entity: &&Entity| value(fields, entity.x.index).is_some() && value(fields, entity.y.index).is_some();
        // SUMO writes a step in which nobody exists as a row with only its time.
        let is_step = layout.sumo
            && layout.time.as_ref().and_then(|time| value(fields, time.index)).is_some_and(number::is_numeric);
        if !is_step && !layout.positions.entities.iter().any(|entity| placed(&entity)) {
            builder.notes.count_line("skipped rows without a position", line);
            return Ok(());
        }
        let at = self.times.as_mut().map(|times| times.read(fields, &mut self.numbers)).transpose()?;
        if layout.sumo {
            steps::record(builder, at.unwrap_or(0.0))?;
        }
        for entity in layout.positions.entities.iter().filter(placed) {
            let Some(position) = self.position(fields, entity)? else {
                builder.notes.count_line("skipped rows at latitude 91, which in AIS means no fix", line);
                continue;
            };
            let node = self.node(fields, entity, builder)?;
            let by_interval = || builder.nodes[node].path.len() as f64 * self.options.interval.unwrap_or_default().0;
            builder.waypoint(node, at.unwrap_or_else(by_interval), position)?;
        }
        Ok(())
    }

    /// `None` for what AIS sends in the place of a position.
    fn position(&mut self, fields: &[&str], entity: &Entity) -> Result<Option<Point>, InputError> {
        let degrees = self.layout.positions.degrees;
        let is_angle = degrees || self.options.coordinates.is_some_and(|kind| kind != Coordinates::Metres);
        let [x, y] = [entity.x, entity.y].map(|axis| axis.read(fields, is_angle, &mut self.numbers));
        let z = entity.z.map(|axis| axis.read(fields, false, &mut self.numbers)).transpose()?.flatten();
        let (x, y, z) = (x?.unwrap_or_default(), y?.unwrap_or_default(), z.unwrap_or(NO_ALTITUDE));
        match degrees {
            true if y == 91.0 => Ok(None),
            true => geo::degrees(x, y, z, self.options).map(Some),
            false => Ok(Some(Point::new(x, y, z))),
        }
    }

    fn node(&mut self, fields: &[&str], entity: &Entity, builder: &mut Builder) -> Result<usize, InputError> {
        let timed = self.times.is_some() || self.options.interval.is_some();
        let Some(column) = entity.node else {
            // Rows with times are one node's path, and rows without are a node each.
            return if timed { builder.node("0") } else { builder.node(&builder.nodes.len().to_string()) };
        };
        let id = fields.get(column).filter(|id| !id.is_empty());
        let id =
            id.ok_or_else(|| InputError::new("this row names no node").fix("fill in its id, or remove the row"))?;
        let node = self.kinds.node(builder, entity.kind, id)?;
        if !timed && !builder.nodes[node].path.is_empty() {
            let message = format!("node {} has a second row, but no column is known to be the time", quoted(id));
            let (times, rows) =
                (candidates::time_options(self.table, self.layout), candidates::choose(self.table, "node", None));
            return Err(InputError::new(message).fix(format!("{times}\nif each row is a node at rest, add {rows}")));
        }
        Ok(node)
    }
}
