//! KML: each placemark with a `Track` is a node. Without tracks, points with times are joined into paths.

use std::collections::{HashMap, HashSet};

use hoptap_input::{InputError, quoted};
use hoptap_mobility::{Point, Waypoint};

use super::Source;
use super::features::Features;
use crate::builder::{Builder, Clock, NO_ALTITUDE};
use crate::syntax::xml::{self, Item};
use crate::syntax::{number, time};
use crate::{Coordinates, Options, geo, limits};

pub(super) fn recognise(head: &str) -> bool {
    xml::has_element(head, "kml") || xml::has_element(head, "Placemark")
}

#[derive(Default)]
struct Placemark {
    name: String,
    at: Option<f64>,
    /// Of the track that is open. An invalid entry is `None`, so that the two lists stay in step.
    whens: Vec<Option<f64>>,
    coords: Vec<Option<Point>>,
    tracks: Vec<Vec<Waypoint>>,
    line: Vec<Point>,
    point: Option<Point>,
}

struct Mark {
    name: String,
    /// An index into the folders.
    folder: usize,
    at: Option<f64>,
    position: Point,
}

struct Reader<'a> {
    options: &'a Options,
    /// The names of the elements that are open.
    open: Vec<String>,
    /// Each folder's name, and the indices of the ones that are open.
    folders: Vec<String>,
    open_folders: Vec<usize>,
    placemark: Placemark,
    features: Features,
    marks: Vec<Mark>,
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    (builder.coordinates, builder.clock) = (Some(Coordinates::LonLat), Clock::Calendar);
    let mut reader = Reader {
        options: source.options,
        open: Vec::new(),
        folders: vec![String::new()],
        open_folders: Vec::new(),
        placemark: Placemark::default(),
        features: Features::default(),
        marks: Vec::new(),
    };
    xml::each_within(source.text, limits::PATH_LINE_BYTES, |item, line| match item {
        Item::Open(name, _) => reader.open(name, builder),
        Item::Close(name, text) => {
            reader.open.pop();
            let outcome = reader.close(name, text, builder);
            builder.tolerate(outcome.map_err(|error| error.at_line(line())))
        }
        Item::Comment(_) => Ok(()),
    })?;
    let Reader { features, marks, folders, .. } = reader;
    let timed = marks.iter().any(|mark| mark.at.is_some());
    if !features.gives_way_to_points(timed) {
        return features.finish(marks.len(), source.options, builder);
    }
    features.note_lines(builder);
    if timed {
        return join_marks(&marks, &folders, builder);
    }
    builder.clock = Clock::Seconds;
    marks
        .iter()
        .enumerate()
        .try_for_each(|(number, mark)| builder.track(&mark.name, number, vec![Waypoint::new(0.0, mark.position)]))
}

impl Reader<'_> {
    fn open(&mut self, name: &str, builder: &mut Builder) -> Result<(), InputError> {
        match name {
            "Placemark" => self.placemark = Placemark::default(),
            "Folder" | "Document" => {
                builder.count_records(1)?;
                self.open_folders.push(self.folders.len());
                self.folders.push(String::new());
            }
            _ => {}
        }
        self.open.push(name.chars().take(16).collect());
        Ok(())
    }

    fn close(&mut self, name: &str, text: &str, builder: &mut Builder) -> Result<(), InputError> {
        let (options, placemark) = (self.options, &mut self.placemark);
        let above = |levels: usize| self.open.len().checked_sub(levels).map_or("", |index| self.open[index].as_str());
        match (above(1), name) {
            ("Placemark", "name") => text.clone_into(&mut placemark.name),
            ("Folder" | "Document", "name") => {
                if let Some(&folder) = self.open_folders.last() {
                    self.folders[folder] = text.chars().take(50).collect();
                }
            }
            (_, "Folder" | "Document") => drop(self.open_folders.pop()),
            // A camera has a time stamp too.
            ("TimeStamp", "when") | ("TimeSpan", "begin") if above(2) == "Placemark" && !text.is_empty() => {
                placemark.at = Some(time::since_1970(text, options.dates)?);
            }
            ("Track", "when") => {
                return push(&mut placemark.whens, text, builder, || time::since_1970(text, options.dates));
            }
            ("Track", "coord") => return push(&mut placemark.coords, text, builder, || position(text, options)),
            (_, "Track") => placemark.end_track(builder)?,
            ("Point", "coordinates") => placemark.point = Some(position(text, options)?),
            ("LineString", "coordinates") => {
                // A space after a comma is a common slip.
                for tuple in text.replace(", ", ",").split_whitespace() {
                    builder.count_records(1)?;
                    placemark.line.push(position(tuple, options)?);
                }
            }
            (_, "Polygon" | "NetworkLink") => {
                builder.notes.count("skipped polygons and links to other files", || quoted(&placemark.name))
            }
            (_, "Placemark") => match std::mem::take(placemark) {
                Placemark { name, tracks, .. } if !tracks.is_empty() => self.features.add_track(&name, tracks),
                Placemark { name, line, .. } if !line.is_empty() => self.features.add_line(&name, &line, options),
                Placemark { name, at, point: Some(position), .. } => {
                    builder.count_records(1)?;
                    self.marks.push(Mark {
                        name,
                        folder: self.open_folders.last().copied().unwrap_or(0),
                        at,
                        position,
                    });
                }
                _ => {}
            },
            _ => {}
        }
        Ok(())
    }
}

/// An empty element stands for a missing value.
fn push<T>(
    list: &mut Vec<Option<T>>,
    text: &str,
    builder: &mut Builder,
    read: impl Fn() -> Result<T, InputError>,
) -> Result<(), InputError> {
    builder.count_records(usize::from(list.len().is_multiple_of(2)))?;
    let value = (!text.is_empty()).then(read).transpose();
    let (entry, outcome) = value.map_or_else(|error| (None, Err(error)), |entry| (entry, Ok(())));
    list.push(entry);
    outcome
}

impl Placemark {
    fn end_track(&mut self, builder: &mut Builder) -> Result<(), InputError> {
        let (whens, coords) = (std::mem::take(&mut self.whens), std::mem::take(&mut self.coords));
        if whens.iter().all(Option::is_none) {
            self.line.extend(coords.into_iter().flatten());
            return Ok(());
        }
        if whens.len() != coords.len() {
            return Err(InputError::new(format!(
                "this track has {} times but {} positions",
                whens.len(),
                coords.len()
            ))
            .fix("give each <when> its <gx:coord>, which may be empty"));
        }
        let mut track = Vec::new();
        for (at, position) in whens.into_iter().zip(coords) {
            match at.zip(position) {
                Some((at, position)) => track.push(Waypoint::new(at, position)),
                None => builder.notes.count_node("skipped points without a time or a position", &self.name),
            }
        }
        self.tracks.push(track);
        Ok(())
    }
}

/// `lon,lat[,alt]`, or the same with spaces.
fn position(text: &str, options: &Options) -> Result<Point, InputError> {
    let words = text.split(|c: char| c == ',' || c.is_whitespace()).filter(|word| !word.is_empty());
    match words.take(4).map(number::plain).collect::<Option<Vec<_>>>().as_deref() {
        Some(&[lon, lat]) => geo::degrees(lon, lat, NO_ALTITUDE, options),
        Some(&[lon, lat, z]) => geo::degrees(lon, lat, z, options),
        _ => Err(InputError::new(format!("{} is not a position", quoted(text)))
            .fix("write the longitude, the latitude and the altitude, with decimal points")),
    }
}

/// Points belong together by their name if names repeat, and else by their folder.
fn join_marks(marks: &[Mark], folders: &[String], builder: &mut Builder) -> Result<(), InputError> {
    let timed = || marks.iter().filter_map(|mark| Some((mark, mark.at?)));
    let names = timed().map(|(mark, _)| mark.name.as_str()).collect::<HashSet<_>>();
    let instants = timed().map(|(mark, at)| (mark.folder, at.to_bits())).collect::<HashSet<_>>().len();
    let named_twice =
        timed().map(|(mark, _)| (mark.folder, &mark.name)).collect::<HashSet<_>>().len() * 2 <= timed().count();
    let by_name = !names.contains("") && (named_twice || 2 * instants <= timed().count());
    let (mut paths, mut indices) = (Vec::<(&str, Vec<Waypoint>)>::new(), HashMap::new());
    for (mark, at) in timed() {
        let (key, name) =
            if by_name { ((0, mark.name.as_str()), &mark.name) } else { ((mark.folder, ""), &folders[mark.folder]) };
        let index = *indices.entry(key).or_insert(paths.len());
        paths.resize_with(paths.len().max(index + 1), || (name, Vec::new()));
        paths[index].1.push(Waypoint::new(at, mark.position));
    }
    for mark in marks.iter().filter(|mark| mark.at.is_none()) {
        builder.notes.count_node("skipped points without a time", &mark.name);
    }
    builder
        .notes
        .add(format!("joined the points of each {} into a node's path", if by_name { "name" } else { "folder" }));
    paths.into_iter().enumerate().try_for_each(|(number, (name, path))| builder.track(name, number, path))
}
