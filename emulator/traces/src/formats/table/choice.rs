//! Choosing the columns of the node and the time: the names propose, and the movement that results must bear them out.

use hoptap_input::InputError;
use hoptap_mobility::Point;

use super::layout::Layout;
use super::names::{Match, Role};
use super::overrides::Overrides;
use super::rows::Reading;
use super::times::TimeColumns;
use super::{Table, candidates};
use crate::builder::Clock;
use crate::movement::{self, Movement};
use crate::options::option_syntax;
use crate::syntax::number;
use crate::{Coordinates, Options, clock, limits, plausibility};

/// In m/s. To go back and forth faster than this is to be several nodes.
const ZIGZAG_SPEED: f64 = 100.0;
/// In m/s. One such step among slow ones may lead from one node's rows to the next one's.
const ABSURD_SPEED: f64 = 350.0;
/// So many rows with neither an id nor a time are nodes at rest only if nothing else is in the table.
const MANY_ROWS: usize = 1000;

pub(super) struct Chooser<'a> {
    pub table: &'a Table<'a>,
    pub overrides: &'a Overrides,
    pub options: &'a Options,
    pub alone: bool,
}

impl Chooser<'_> {
    pub fn choose(&self) -> Result<Reading, InputError> {
        let table = self.table;
        let mut layout = Layout::of(table, self.options)?;
        let mut named = table.ranked(Role::Node);
        named.retain(|&(_, index)| !table.names[index].is_trip());
        named.sort_by_key(|&(rank, index)| rank != Match::Given && !candidates::is_filled(table, &layout, index));
        let named = named
            .first()
            .filter(|&&(rank, index)| !matches!(rank, Match::Part(_)) || candidates::is_filled(table, &layout, index));
        let node_is_settled = layout.node().is_some()
            || self.overrides.says_none(Role::Node)
            || named.is_some_and(|(rank, _)| *rank == Match::Given);
        if layout.node().is_none() && !self.overrides.says_none(Role::Node) {
            layout = layout.with_node(named.map(|&(_, index)| index));
        }
        let mut times = if self.overrides.says_none(Role::Time) {
            Vec::new()
        } else {
            TimeColumns::candidates(table, self.options)
        };
        times.retain(|time| !time.by_content || self.options.interval.is_none());
        layout.time = times.first().cloned();
        layout.check_names(table)?;
        if layout.time.is_none() && self.options.interval.is_none() {
            return self.at_rest(layout);
        }
        let generic = layout.node().filter(|&index| table.names[index].is_generic_id());
        let mut reading = match self.read(layout.clone()) {
            Err(error)
                if generic.is_some() && error.message() == limits::exceeded(limits::NODES, "nodes").message() =>
            {
                self.instead_of_row_ids(&layout)?.ok_or(error)?
            }
            Ok(reading) if generic.is_some() && reading.movement.ids_never_repeat() => {
                self.instead_of_row_ids(&layout)?.unwrap_or(reading)
            }
            Ok(reading) if !node_is_settled => self.better_node(&reading).unwrap_or(reading),
            outcome => outcome?,
        };
        // A second column of times may be the finer one.
        for time in times.into_iter().skip(1).take(3) {
            if reading.movement.jumps_often() {
                let finer = self.read(Layout { time: Some(time), ..reading.layout.clone() }).ok();
                reading = finer
                    .filter(|finer| {
                        finer.movement.jumps == 0 && !interleaves(&reading.movement) && finer.movement.zigzag() < 0.5
                    })
                    .unwrap_or(reading);
            }
        }
        if !reading.layout.sumo {
            plausibility::check_metres(&reading.builder, &reading.movement, self.options)?;
        }
        if reading.builder.time_unit.is_none() && reading.builder.clock == Clock::Unstated && !reading.layout.sumo {
            plausibility::infer_time_unit(&mut reading.builder, &reading.movement)?;
        }
        if !node_is_settled {
            self.check_nodes(&mut reading)?;
        }
        Ok(reading)
    }

    fn read(&self, layout: Layout) -> Result<Reading, InputError> {
        Reading::new(self.table, layout, self.options, self.alone)
    }

    /// A reading by another column, in which the nodes no longer leap back and forth between each other's paths.
    fn better_node(&self, current: &Reading) -> Option<Reading> {
        let (now, names) = (&current.movement, &self.table.names);
        let impossible = now.jumps_often() || zigzags_fast(current);
        let leaps = now.top_speed > 5.0 * now.median_speed && now.top_speed * per_second(current) > ABSURD_SPEED;
        let suspect = now.jumps > 0 || leaps || now.zigzag() > 1.0 / 3.0;
        let (has_node, is_generic) =
            (current.layout.node().is_some(), current.layout.node().is_none_or(|index| names[index].is_generic_id()));
        let mut best: Option<Reading> = None;
        for index in candidates::nodes(self.table, &current.layout) {
            let is_named = names[index].suits(Role::Node).is_some();
            let worth_a_pass = impossible || suspect && !has_node || is_named && is_generic;
            let Some(other) = worth_a_pass.then(|| self.read(current.layout.with_node(Some(index))).ok()).flatten()
            else {
                continue;
            };
            let new = &other.movement;
            let shorter = new.length < now.length / 2.0 && (impossible || new.length > 0.0);
            let separates =
                now.jumps >= 2 && 10 * new.jumps < now.jumps && (now.jumps_often() || new.length < now.length);
            let ends_leaps = leaps && !has_node && new.singles == 0 && 5.0 * new.top_speed < now.top_speed;
            let improves = (shorter || separates) && (new.concurrent || impossible) || ends_leaps;
            // Cutting one node's path into trips shortens it too.
            let only_cuts = has_node && new.nodes > now.nodes && !impossible;
            let is_whole = new.waypoints >= now.waypoints - now.waypoints / 50 && 2 * new.singles < new.waypoints;
            if improves
                && is_whole
                && !new.jumps_often()
                && !only_cuts
                && best.as_ref().is_none_or(|best| is_better(new, &best.movement))
            {
                best = Some(other);
            }
        }
        best.map(|reading| self.noted(reading, "only then do the nodes move plausibly"))
    }

    fn noted(&self, mut reading: Reading, reason: &str) -> Reading {
        if let Some(index) = reading.layout.node() {
            let option = option_syntax("columns", "[\"node=NAME\"]");
            reading.builder.notes.add(format!(
                "took {} as the node, because {reason}; to choose another column, add {option}",
                self.table.label(index)
            ));
        }
        reading
    }

    /// A reading without the column `id` or `name`, whose values never repeat; `None` if they do name nodes at rest.
    fn instead_of_row_ids(&self, layout: &Layout) -> Result<Option<Reading>, InputError> {
        let (table, Some(id)) = (self.table, layout.node()) else { return Ok(None) };
        let reason = format!("{} never repeats", table.label(id));
        for index in
            candidates::nodes(table, layout).into_iter().filter(|&index| table.names[index].suits(Role::Node).is_some())
        {
            let other = self.read(layout.with_node(Some(index))).ok();
            if let Some(other) =
                other.filter(|other| other.movement.singles < other.movement.nodes && !other.movement.jumps_often())
            {
                return Ok(Some(self.noted(other, &reason)));
            }
        }
        let mut single = self.read(layout.with_node(None))?;
        if let Some(found) = self.better_node(&single) {
            return Ok(Some(found));
        }
        let (rows, movement) = (single.movement.waypoints, &single.movement);
        let is_counter = candidates::is_counter(table, id) && rows >= 3;
        if is_counter && !movement.jumps_often() && movement.moves > 0 {
            let option = candidates::choose(table, "node", Some(id));
            single.builder.notes.add(format!(
                "took {} for a row number, because it never repeats; if each row is a node, add {option}",
                table.label(id)
            ));
            return Ok(Some(single));
        }
        let is_path = rows >= 10 && !movement.jumps_often() && movement.zigzag() < 1.0 / 3.0;
        if is_path || is_counter && rows >= 20 && movement.moves >= 2 {
            let message = format!("{reason} although the time goes on, so it may name the rows and not the nodes");
            let one = candidates::choose(table, "node", None);
            return Err(InputError::new(message)
                .fix(format!("{}\nif all rows are one node's, add {one}", candidates::node_options(table, layout))));
        }
        Ok(None)
    }

    fn check_nodes(&self, reading: &mut Reading) -> Result<(), InputError> {
        let (movement, node) = (&reading.movement, reading.layout.node());
        let finding = if movement.jumps_often() && (node.is_none() || movement.jumps >= 3 && interleaves(movement)) {
            "many rows share their time but not their place".to_owned()
        } else if zigzags_fast(reading)
            && movement.moves >= if node.is_none() { 3 } else { 10 }
            && self.options.max_speed.is_none()
        {
            format!("the rows leap back and forth at {} m/s", hoptap_chart::number(speed(reading)))
        } else {
            match node {
                None => {
                    let hint = candidates::node_hint(self.table, &reading.layout).unwrap_or_default();
                    reading
                        .builder
                        .notes
                        .add(format!("found no column for the node, so all rows are one node's{hint}"));
                }
                Some(_) if movement.ids_never_repeat() && !movement.concurrent => {
                    reading.builder.notes.add("each node has a single row, so none moves")
                }
                Some(_) => {}
            }
            return Ok(());
        };
        let cause = node.map_or("but no column is known to be the node".into(), |index| {
            format!("so several nodes seem to share a value of {}", self.table.label(index))
        });
        Err(InputError::new(format!("{finding}, {cause}")).fix(candidates::node_options(self.table, &reading.layout)))
    }

    /// Without times each row is a node, unless the rows look like the points of a path.
    fn at_rest(&self, layout: Layout) -> Result<Reading, InputError> {
        let table = self.table;
        let mut reading = self.read(layout)?;
        let (layout, rows) = (&reading.layout, reading.movement.waypoints);
        let is_given = |role| table.ranked(role).first().is_some_and(|(rank, _)| *rank == Match::Given);
        let listed_by_user = is_given(Role::X) && is_given(Role::Y) || is_given(Role::Lon) && is_given(Role::Lat);
        let all_named = listed_by_user
            && !self.overrides.is_empty()
            && table.header_line.is_some()
            && table.names.iter().all(|name| name.given.is_some());
        let doubtful = match layout.node() {
            _ if self.overrides.says_none(Role::Time)
                || all_named && self.options.columns.iter().any(|name| name == "_") =>
            {
                false
            }
            Some(index) => {
                table.names[index].is_generic_id()
                    && candidates::is_counter(table, index)
                    && rows >= 100
                    && self.is_path(&reading)
            }
            None if table.header_line.is_none() && self.overrides.is_empty() => true,
            None => {
                let counts_rows = |index: usize| {
                    table.cells(index).zip(table.cells(index).skip(1)).all(|(a, b)| {
                        a.parse::<i32>().ok().zip(b.parse::<i32>().ok()).is_some_and(|(a, b)| b.abs_diff(a) == 1)
                    })
                };
                let has_clock = candidates::times(table, layout)
                    .into_iter()
                    .any(|index| !counts_rows(index) && is_ordered(table, index));
                let has_names = candidates::nodes(table, layout)
                    .into_iter()
                    .any(|index| !candidates::repeats(table, index) && !candidates::is_counter(table, index));
                let has_more = table.names.len() > layout.used().len();
                rows >= 20 && self.is_path(&reading)
                    || !has_names && (rows >= 5 && has_clock || rows >= MANY_ROWS && has_more)
            }
        };
        if doubtful {
            let still = candidates::choose(table, "time", None);
            let message = format!(
                "no column is known to be the time, and the {rows} rows may be points on a path and not {rows} nodes at rest"
            );
            return Err(InputError::new(message).fix(format!(
                "{}\nif each row is a node at rest, add {still}",
                candidates::time_options(table, layout)
            )));
        }
        if layout.node().is_none() {
            reading.builder.notes.add("found no column for the time or the node, so each row is a node at rest");
        }
        Ok(reading)
    }

    /// Whether each row lies much nearer to the next than to the others, and not as in a grid or a line of nodes.
    fn is_path(&self, reading: &Reading) -> bool {
        let coordinates = self.options.coordinates.or(reading.builder.coordinates).unwrap_or_default();
        let places: Vec<Point> = reading.builder.waypoints().map(|waypoint| waypoint.position).collect();
        let apart = |rows: usize| {
            let mut lengths: Vec<f32> = places
                .iter()
                .zip(&places[rows..])
                .map(|(&a, &b)| movement::offset(a, b, coordinates).length() as f32)
                .collect();
            let median = movement::median(&mut lengths);
            (median, lengths.iter().filter(|&&length| (f64::from(length) - median).abs() <= 1e-3 * median).count())
        };
        let ((step, equal), (far, _)) = (apart(1), apart(places.len() / 2));
        let is_regular = coordinates == Coordinates::Metres && step >= 1.0 && 3 * equal > 2 * places.len();
        5.0 * step < far && !is_regular
    }
}

/// Of a vehicle's id and its trips' ids the vehicle's is the node, and of a fleet's and its vehicles' too: the column
/// with fewer values wins, unless it still mixes paths.
fn is_better(new: &Movement, best: &Movement) -> bool {
    let mixes = |coarse: &Movement, fine: &Movement| {
        coarse.jumps > 10 * fine.jumps + 1
            || coarse.zigzag() > 0.6 && coarse.length > 2.0 * fine.length && fine.jumps <= coarse.jumps
    };
    if new.nodes < best.nodes { !mixes(new, best) } else { mixes(best, new) }
}

fn is_ordered(table: &Table, index: usize) -> bool {
    table.cells(index).map(number::plain).is_sorted()
}

/// Whether rows of one time lie on different paths, and are not the steps of a logger that is faster than its clock.
fn interleaves(movement: &Movement) -> bool {
    movement.length > 3.0 * movement.length_between_times && movement.zigzag() > 0.25
}

fn per_second(reading: &Reading) -> f64 {
    let first = reading.builder.waypoints().next().map_or(0.0, |waypoint| waypoint.at);
    reading.builder.time_unit.unwrap_or_else(|| clock::epoch_unit(first)).per_second()
}

fn speed(reading: &Reading) -> f64 {
    reading.movement.median_speed * per_second(reading)
}

fn zigzags_fast(reading: &Reading) -> bool {
    reading.movement.zigzag() > 0.5 && speed(reading) > ZIGZAG_SPEED
}
