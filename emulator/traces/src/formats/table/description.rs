//! Telling the user how a table was read.

use super::Table;
use super::coordinates::Coordinate;
use super::names::Role;
use super::rows::Reading;
use super::units::Unit;
use crate::options::option_syntax;
use crate::{Coordinates, Options, clock};

const MOST_IGNORED: usize = 12;

/// Which column became what, and in which unit.
pub(super) fn columns(table: &Table, reading: &mut Reading, options: &Options) -> Vec<String> {
    let first = clock::first_time(&mut reading.builder).unwrap_or(0.0);
    let (layout, mut all) = (&reading.layout, Vec::new());
    match (&layout.time, options.interval) {
        (Some(time), _) => {
            let form = reading
                .time_form
                .unwrap_or(reading.builder.time_unit.unwrap_or_else(|| clock::epoch_unit(first)).name());
            let mut used: Vec<usize> = time.used().collect();
            used.sort_unstable();
            used.dedup();
            all.push(format!(
                "time = {} ({form})",
                used.iter().map(|&index| table.label(index)).collect::<Vec<_>>().join(" + ")
            ));
        }
        (None, Some(interval)) => all.push(format!("time = a row every {} s", interval.0)),
        (None, None) => {}
    }
    let (names, default) = match options.coordinates.or(reading.builder.coordinates).unwrap_or_default() {
        Coordinates::Metres => (["x", "y"], "metres"),
        Coordinates::LonLat => (["lon", "lat"], "degrees"),
        Coordinates::LatLon => (["lat", "lon"], "degrees"),
    };
    let axis = |name: &str, axis: Coordinate, default| {
        let in_cell = table
            .cells(axis.index)
            .next()
            .and_then(Unit::split)
            .map(|(_, unit)| unit)
            .filter(|unit| !matches!(unit, Unit::Time(_)));
        let unit = if axis.ddmm { "ddmm.mm" } else { in_cell.or(axis.unit).map_or(default, Unit::name) };
        let hemisphere = axis.hemisphere.map_or(String::new(), |index| format!(" + {}", table.label(index)));
        format!("{name} = {}{hemisphere} ({unit})", table.label(axis.index))
    };
    for entity in &layout.positions.entities {
        all.extend(entity.node.map(|index| format!("node = {}", table.label(index))));
        all.extend([axis(names[0], entity.x, default), axis(names[1], entity.y, default)]);
        all.extend(entity.z.map(|z| axis("z", z, "metres")));
    }
    all
}

/// What was guessed or left unused.
pub(super) fn notes(table: &Table, reading: &Reading, options: &Options) -> Vec<String> {
    let (layout, mut all) = (&reading.layout, Vec::new());
    if table.header_line.is_none() && options.columns.is_empty() {
        all.push(format!("the table has no header, so went by its content: {}", reading.builder.columns.join(", ")));
    }
    if let Some(time) = &layout.time {
        let (label, is_digits) = (table.label(time.index), reading.time_form.filter(|form| form.contains("mm")));
        all.extend(time.by_content.then(|| format!("took {label} as the time, by its content")));
        let seconds = option_syntax("time_unit", "\"s\"");
        all.extend(
            is_digits
                .filter(|_| options.time_unit.is_none())
                .map(|form| format!("took {label} as {form}; if it counts seconds, add {seconds}")),
        );
        all.extend(options.interval.map(|_| format!("ignored `interval`, because {label} gives the times")));
    }
    let entity = layout.positions.entities[0];
    let lat = &table.names[entity.y.index];
    let guessed = if entity.y.ddmm {
        Some("degrees and minutes, ddmm.mm")
    } else {
        entity.y.unit.filter(|_| lat.unit_as(Role::Y).is_none()).map(Unit::name)
    };
    all.extend(guessed.map(|unit| {
        format!("took the latitude and the longitude as {unit}, because as degrees they are not on Earth")
    }));
    if let Some((z, unit)) =
        entity.z.and_then(|z| Some((z.index, z.unit?))).filter(|&(z, _)| table.names[z].unit.is_none())
    {
        all.push(format!("took {} as {}, as MAVLink has it", table.label(z), unit.name()));
    }
    let numeric = [Some(entity.x), Some(entity.y), entity.z].into_iter().flatten().map(|axis| axis.index);
    for index in numeric.chain(layout.time.iter().filter(|_| reading.time_form.is_none()).map(|time| time.index)) {
        let option = option_syntax("columns", &format!("[\"x_ft={}\"]", index + 1));
        all.extend(table.names[index].remark.as_ref().map(|_| {
            format!("found no unit that is known in {}; one can be named, as in {option}", table.label(index))
        }));
    }
    let used = layout.used();
    let unused =
        (0..table.names.len()).filter(|index| !table.names[*index].written.is_empty() && !used.contains(index));
    let ignored: Vec<String> = unused
        .filter(|&index| table.names[index].given.is_none())
        .map(|index| table.label(index))
        .take(MOST_IGNORED + 1)
        .collect();
    if !ignored.is_empty() {
        let more = if ignored.len() > MOST_IGNORED { " and more" } else { "" };
        all.push(format!("ignored the columns {}{more}", ignored[..ignored.len().min(MOST_IGNORED)].join(", ")));
    }
    all
}
