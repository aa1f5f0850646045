//! What map files share: tracks that have times, and lines that have none.

use hoptap_input::InputError;
use hoptap_mobility::{Point, Waypoint};

use crate::builder::{Builder, Clock};
use crate::options::interval_syntax;
use crate::{Coordinates, Options, clock};

/// A name, the number that stands in for a missing one, and a path.
pub(super) type Track = (String, usize, Vec<Waypoint>);

/// The tracks and lines of a KML or GeoJSON file.
#[derive(Default)]
pub(super) struct Features {
    tracks: Vec<Track>,
    lines: Vec<Track>,
}

impl Features {
    /// Parts that follow each other are one node's path. One that runs beside the others is a node of its own.
    pub fn add_track(&mut self, name: &str, parts: Vec<Vec<Waypoint>>) {
        let mut so_far: Option<[f64; 2]> = None;
        for part in parts.into_iter().filter(|part| !part.is_empty()) {
            let [first, last] =
                part.iter().fold([f64::MAX, f64::MIN], |[first, last], w| [first.min(w.at), last.max(w.at)]);
            match (so_far.filter(|[from, to]| first >= *to || last <= *from), self.tracks.last_mut()) {
                (Some([from, to]), Some((.., path))) => {
                    path.extend(part);
                    so_far = Some([from.min(first), to.max(last)]);
                }
                _ => {
                    self.tracks.push((name.to_owned(), self.tracks.len() + self.lines.len(), part));
                    so_far = Some([first, last]);
                }
            }
        }
    }

    pub fn add_line(&mut self, name: &str, points: &[Point], options: &Options) {
        let interval = options.interval.unwrap_or_default().0;
        let path = points.iter().enumerate().map(|(index, &point)| Waypoint::new(index as f64 * interval, point));
        self.lines.push((name.to_owned(), self.tracks.len() + self.lines.len(), path.collect()));
    }

    pub fn has_tracks(&self) -> bool {
        !self.tracks.is_empty()
    }

    /// Whether the file's points are what it is about, and not marks beside its tracks. Tools often write the same
    /// journey as points with times and as a line without.
    pub fn gives_way_to_points(&self, points_have_times: bool) -> bool {
        self.tracks.is_empty() && (points_have_times || self.lines.is_empty())
    }

    pub fn note_lines(&self, builder: &mut Builder) {
        if !self.lines.is_empty() {
            builder.notes.add(format!("skipped lines without times: {}", self.lines.len()));
        }
    }

    pub fn finish(self, points: usize, options: &Options, builder: &mut Builder) -> Result<(), InputError> {
        builder.coordinates = Some(Coordinates::LonLat);
        if points > 0 {
            builder.notes.add(format!("skipped points beside the tracks: {points}"));
        }
        if options.interval.is_none() {
            if self.tracks.is_empty() && !self.lines.is_empty() {
                return Err(InputError::new("the file's lines have no times")
                    .fix(format!("give the time between their points, as in {}", interval_syntax())));
            }
            self.note_lines(builder);
        }
        for (name, number, path) in self.tracks {
            builder.track(&name, number, path)?;
        }
        add_untimed(self.lines.into_iter().filter(|_| options.interval.is_some()).collect(), builder)
    }
}

/// Adds tracks whose times come from `interval`, so that they start with the earliest of those that have their own.
pub(super) fn add_untimed(tracks: Vec<Track>, builder: &mut Builder) -> Result<(), InputError> {
    let start = clock::first_time(builder);
    if start.is_none() && !tracks.is_empty() {
        builder.clock = Clock::Seconds;
    }
    let per_second =
        if builder.clock == Clock::Unstated { clock::epoch_unit(start.unwrap_or(0.0)).per_second() } else { 1.0 };
    for (name, number, mut path) in tracks {
        path.iter_mut().for_each(|waypoint| waypoint.at = start.unwrap_or(0.0) + waypoint.at * per_second);
        builder.track(&name, number, path)?;
    }
    Ok(())
}
