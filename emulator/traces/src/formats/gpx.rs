//! GPX: each track is a node, under its name or else its number from 0.

use hoptap_input::InputError;
use hoptap_mobility::{Point, Waypoint};

use super::Source;
use crate::builder::{Builder, Clock, NO_ALTITUDE};
use crate::syntax::xml::{self, Item};
use crate::syntax::{number, time};
use crate::{Coordinates, Options, geo};

pub(super) fn recognise(head: &str) -> bool {
    xml::has_element(head, "gpx")
}

#[derive(Default)]
struct Track {
    name: String,
    timed: Vec<Waypoint>,
    /// Kept only if there is an `interval` to give them times.
    untimed: Vec<Waypoint>,
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    (builder.coordinates, builder.clock) = (Some(Coordinates::LonLat), Clock::Calendar);
    let options = source.options;
    let (mut track, mut tracks, mut untimed) = (Track::default(), 0, Vec::new());
    // Extensions reuse names such as `time`, so an element counts only at its own depth:
    // gpx is 1, trk 2, its name and trkseg 3, trkpt 4, and a point's ele and time 5.
    let (mut depth, mut point) = (0, None);
    xml::each(source.text, |item, line| {
        let place = || format!("line {}", line());
        depth += usize::from(matches!(item, Item::Open(..)));
        match (&item, depth) {
            (Item::Open("trk", _), 2) => track = Track::default(),
            (Item::Open("wpt" | "rte", _), 2) => {
                builder.notes.count("skipped waypoints and routes, which are no tracks", place)
            }
            (Item::Close("name", name), 3) => track.name = (*name).to_owned(),
            (Item::Open("trkpt", _), 4) | (Item::Close("ele" | "time", _), 5) => {
                let outcome = read_point(&item, &mut point, options);
                builder.tolerate(outcome.map_err(|error| error.at_line(line())))?;
            }
            (Item::Close("trkpt", _), 4) => {
                builder.count_records(usize::from(point.is_some()))?;
                match (point.take(), options.interval) {
                    (Some((position, Some(at))), _) => track.timed.push(Waypoint::new(at, position)),
                    (Some((position, None)), Some(interval)) => {
                        track.untimed.push(Waypoint::new(track.untimed.len() as f64 * interval.0, position));
                    }
                    (Some(_), None) => builder.notes.count("skipped points without a time", place),
                    (None, _) => {}
                }
            }
            (Item::Open("trkpt", _), _) => builder.notes.count("skipped points outside a track segment", place),
            (Item::Close("trk", _), 2) => {
                match std::mem::take(&mut track) {
                    Track { name, timed, untimed } if !timed.is_empty() => {
                        untimed.iter().for_each(|_| builder.notes.count("skipped points without a time", place));
                        builder.track(&name, tracks, timed)?;
                    }
                    Track { name, untimed: path, .. } if !path.is_empty() => untimed.push((name, tracks, path)),
                    _ => builder.notes.count("skipped tracks without points", place),
                }
                tracks += 1;
            }
            _ => {}
        }
        depth -= usize::from(matches!(item, Item::Close(..)));
        Ok(())
    })?;
    super::features::add_untimed(untimed, builder)
}

/// Takes in a part of a point and its time. An invalid part leaves no point.
fn read_point(item: &Item, point: &mut Option<(Point, Option<f64>)>, options: &Options) -> Result<(), InputError> {
    *point = match (item, point.take()) {
        (Item::Open(_, tag), _) => {
            let degrees = |name| tag.number(name)?.ok_or_else(|| tag.lacks(name));
            Some((geo::degrees(degrees("lon")?, degrees("lat")?, NO_ALTITUDE, options)?, None))
        }
        (Item::Close("ele", text), Some((position, at))) if !text.is_empty() => {
            Some((Point { z: number::plain(text).ok_or_else(|| number::not_a_number(text))?, ..position }, at))
        }
        (Item::Close("time", text), Some((position, _))) if !text.is_empty() => {
            Some((position, Some(time::since_1970(text, options.dates)?)))
        }
        (_, unchanged) => unchanged,
    };
    Ok(())
}
