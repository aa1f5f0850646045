//! GPX: each track is a node, under its name or else its number from 0.

use hoptap_input::InputError;
use hoptap_mobility::{Point, Waypoint};

use super::Source;
use crate::Coordinates;
use crate::draft::{Clock, Draft, NO_ALTITUDE};
use crate::syntax::xml::{self, Piece};
use crate::syntax::{number, time};

pub(super) fn recognise(head: &str) -> bool {
    xml::has_element(head, "gpx")
}

#[derive(Default)]
struct Track {
    name: String,
    path: Vec<Waypoint>,
}

pub(super) fn read(source: Source, draft: &mut Draft) -> Result<(), InputError> {
    (draft.coordinates, draft.clock) = (Some(Coordinates::LonLat), Clock::Calendar);
    let (mut track, mut tracks) = (Track::default(), 0);
    let (mut position, mut at) = (Point::default(), None);
    // Extensions reuse names such as `time`, so an element counts only at its own depth:
    // gpx is 1, trk 2, its name and trkseg 3, trkpt 4, and a point's ele and time 5.
    let (mut depth, mut in_point) = (0, false);
    xml::each(source.text, |piece, line| {
        let place = || format!("line {}", line());
        depth += usize::from(matches!(piece, Piece::Open(..)));
        match (&piece, depth) {
            (Piece::Open("trk", _), 2) => track = Track::default(),
            (Piece::Open("wpt" | "rte", _), 2) => {
                draft.notes.count("skipped waypoints and routes, which are no tracks", place)
            }
            (Piece::Close("name", name), 3) => track.name = name.split_whitespace().collect::<Vec<_>>().join(" "),
            (Piece::Open("trkpt", tag), 4) => {
                let degrees = |name| tag.number(name)?.ok_or_else(|| tag.lacks(name));
                (position, at, in_point) = (Point::new(degrees("lon")?, degrees("lat")?, NO_ALTITUDE), None, true);
            }
            (Piece::Close("ele", text), 5) if in_point && !text.is_empty() => {
                position.z = number::plain(text).ok_or_else(|| number::not_a_number(text))?;
            }
            (Piece::Close("time", text), 5) if in_point && !text.is_empty() => {
                at = Some(time::since_1970(text, source.options.dates)?);
            }
            (Piece::Close("trkpt", _), 4) => {
                in_point = false;
                draft.count_records(1)?;
                match at {
                    Some(at) => track.path.push(Waypoint::new(at, position)),
                    None => draft.notes.count("skipped points without a time", place),
                }
            }
            (Piece::Open("trkpt", _), _) => draft.notes.count("skipped points outside a track segment", place),
            (Piece::Close("trk", _), 2) => {
                if track.path.is_empty() {
                    draft.notes.count("skipped tracks without points", place);
                } else {
                    add(std::mem::take(&mut track), tracks, draft)?;
                }
                tracks += 1;
            }
            _ => {}
        }
        depth -= usize::from(matches!(piece, Piece::Close(..)));
        Ok(())
    })
}

fn add(track: Track, number: usize, draft: &mut Draft) -> Result<(), InputError> {
    let mut id = if track.name.is_empty() { number.to_string() } else { track.name };
    while draft.find(&id).is_some() {
        id = format!("{id}-{number}");
        draft.notes.count_node("put the track's number after names that repeat", &id);
    }
    let node = draft.node(&id)?;
    draft.nodes[node].path = track.path;
    Ok(())
}
