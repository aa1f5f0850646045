//! GeoJSON: a line with a time for each point is a node. Without such lines, points are the rows of a table whose
//! columns are their properties.

use std::collections::HashMap;
use std::fmt;
use std::io::BufReader;

use hoptap_input::InputError;
use hoptap_mobility::{Point, Waypoint};
use serde::{Deserialize, Deserializer, de};
use serde_json::{Map, Value};

use super::Source;
use super::features::Features;
use super::table::{self, Table, Visit};
use crate::builder::{Builder, Clock, NO_ALTITUDE};
use crate::syntax::json::{self, Bounded, Item, List};
use crate::syntax::{number, time};
use crate::{Options, geo, limits};

const SHAPE: &str = r#"write {"type": "FeatureCollection", "features": [...]}"#;
/// Where togeojson, OGC Moving Features, Leaflet and deck.gl put the times of a line's points.
const TIMES: [&str; 7] =
    ["/coordTimes", "/coordinateProperties/times", "/datetimes", "/times", "/timestamps", "/time", "/timestamp"];
const NAMES: [&str; 3] = ["name", "id", "title"];
const MOST_PROPERTIES: usize = 200;

pub(super) fn recognise(head: &str) -> bool {
    let marks = ["FeatureCollection", "Feature", "LineString", "MultiLineString", "MovingPoint"];
    let is_graph =
        json::has_any(head, &["NetworkGraph", "nodes", "links"]) && !json::has_any(head, &["features", "Feature"]);
    json::is_object(head, &marks) && json::has_any(head, &marks) && !is_graph
}

/// A collection, or with `rest` a feature or a geometry that stands alone.
#[derive(Default)]
struct Document {
    features: Option<List<Feature, { limits::RECORDS }>>,
    rest: Map<String, Value>,
}

impl<'de> Deserialize<'de> for Document {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> de::Visitor<'de> for Document {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a feature or a collection of them")
    }

    fn visit_map<A: de::MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        let mut values = limits::FEATURE_VALUES;
        while let Some(key) = entries.next_key::<String>()? {
            if key == "features" {
                self.features = Some(entries.next_value()?);
            } else {
                self.rest.insert(key, entries.next_value_seed(Bounded(&mut values))?);
            }
        }
        Ok(self)
    }
}

type WholeFeature = Item<{ limits::FEATURE_VALUES }>;

/// Each is made small as soon as it is parsed.
#[derive(Deserialize)]
#[serde(from = "WholeFeature")]
enum Feature {
    /// A position, and the properties as JSON text.
    Point(Point, Box<str>),
    /// A name, the positions of each part, and the times of all if there are any.
    Line(String, Vec<Vec<Point>>, Vec<Value>),
    Other,
    Invalid,
}

impl From<WholeFeature> for Feature {
    fn from(Item(feature): WholeFeature) -> Self {
        let geometry = feature.get("temporalGeometry").or(feature.get("geometry")).unwrap_or(&feature);
        let (coordinates, properties) = (&geometry["coordinates"], &feature["properties"]);
        let parts: Vec<&Value> = match geometry["type"].as_str() {
            Some("Point") => {
                let mut row = properties.as_object().cloned().unwrap_or_default();
                row.retain(|_, value| text(value).is_some());
                feature.get("id").map(|id| row.entry("id").or_insert(id.clone()));
                return position(coordinates)
                    .map_or(Self::Invalid, |point| Self::Point(point, Value::from(row).to_string().into()));
            }
            Some("LineString" | "MultiPoint" | "MovingPoint") => vec![coordinates],
            Some("MultiLineString") => items(coordinates).collect(),
            Some("GeometryCollection") if items(&geometry["geometries"]).all(|part| part["type"] == "LineString") => {
                items(&geometry["geometries"]).map(|part| &part["coordinates"]).collect()
            }
            _ => return Self::Other,
        };
        let Some(points) = parts.iter().map(|part| items(part).map(position).collect()).collect() else {
            return Self::Invalid;
        };
        let listed = TIMES
            .iter()
            .flat_map(|key| [properties.pointer(key), geometry.pointer(key)])
            .flatten()
            .find(|times| times.is_array());
        let times = match listed {
            Some(times) => items(times)
                .flat_map(|entry| entry.as_array().map_or(std::slice::from_ref(entry), Vec::as_slice))
                .cloned()
                .collect(),
            // Kepler.gl has the time as a fourth coordinate.
            None => parts.iter().flat_map(|part| items(part)).filter_map(|vertex| vertex.get(3)).cloned().collect(),
        };
        let named = |key: &&str| {
            properties
                .as_object()?
                .iter()
                .find(|(name, _)| name.eq_ignore_ascii_case(key))
                .and_then(|(_, name)| text(name))
        };
        Self::Line(NAMES.iter().find_map(named).or_else(|| text(&feature["id"])).unwrap_or_default(), points, times)
    }
}

fn items(list: &Value) -> std::slice::Iter<'_, Value> {
    list.as_array().map_or(&[][..], Vec::as_slice).iter()
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.trim().to_owned()),
        // 7.0 is the id 7.
        Value::Number(number) if number.is_f64() => number.as_f64().map(|number| number.to_string()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

fn numeric(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| number::plain(value.as_str()?.trim()))
}

fn position(vertex: &Value) -> Option<Point> {
    let z = if vertex[2].is_null() { NO_ALTITUDE } else { numeric(&vertex[2])? };
    Some(Point::new(numeric(&vertex[0])?, numeric(&vertex[1])?, z))
}

fn in_feature(error: &InputError, number: usize) -> InputError {
    InputError::new(format!("feature {number}: {}", error.message()))
        .fix(error.help().unwrap_or("correct or remove it"))
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    let (options, mut features, mut points, mut number) = (source.options, Features::default(), Vec::new(), 0);
    // A file may also have a feature on each line.
    for document in serde_json::Deserializer::from_reader(BufReader::new(source.text)).into_iter() {
        let Document { features: listed, rest } = document.map_err(|error| json::malformed(error, "GeoJSON", SHAPE))?;
        for feature in listed.map_or_else(|| vec![Item(Value::from(rest)).into()], |list| list.0) {
            number += 1;
            let outcome = match feature {
                Feature::Point(position, properties) => {
                    points.push((number, position, properties));
                    builder.count_records(1)
                }
                Feature::Line(name, points, times) => line(&name, &points, &times, options, &mut features, builder),
                Feature::Other => {
                    builder
                        .notes
                        .count("skipped features that are no points and no lines", || format!("feature {number}"));
                    Ok(())
                }
                Feature::Invalid => Err(InputError::new("a position is not [longitude, latitude]")),
            };
            builder.tolerate(outcome.map_err(|error| in_feature(&error, number)))?;
        }
    }
    let names = property_names(&points);
    if points.is_empty() || !features.gives_way_to_points(table::names_a_time(&names) && points.len() > 2) {
        return features.finish(points.len(), options, builder);
    }
    builder.check_invalid()?;
    features.note_lines(builder);
    read_points(&points, names, options, source.alone, builder)
}

fn line(
    name: &str,
    parts: &[Vec<Point>],
    times: &[Value],
    options: &Options,
    features: &mut Features,
    builder: &mut Builder,
) -> Result<(), InputError> {
    let points = parts.concat();
    if !times.is_empty() && times.len() != points.len() {
        return Err(InputError::new(format!("the line has {} times but {} positions", times.len(), points.len()))
            .fix("give each position a time"));
    }
    points.iter().try_for_each(|point| geo::degrees(point.x, point.y, point.z, options).map(drop))?;
    let (mut paths, mut timed) = (vec![Vec::new(); parts.len()], false);
    let in_parts = parts.iter().enumerate().flat_map(|(part, points)| points.iter().map(move |&point| (part, point)));
    for ((part, position), written) in in_parts.zip(times) {
        let (clock, at) = match (numeric(written), written.as_str()) {
            (Some(at), _) => (Clock::Unstated, at),
            (None, Some(text)) => (Clock::Calendar, time::since_1970(text.trim(), options.dates)?),
            (None, None) => {
                builder.notes.count_node("skipped points without a time", name);
                continue;
            }
        };
        if clock != builder.clock && (features.has_tracks() || timed) {
            return Err(InputError::new("the times are not written like those before them")
                .fix("use numbers throughout, or dates throughout"));
        }
        (builder.clock, timed) = (clock, true);
        paths[part].push(Waypoint::new(at, position));
    }
    if timed {
        features.add_track(name, paths);
    } else if !points.is_empty() {
        features.add_line(name, &points, options);
    }
    builder.count_records(points.len())
}

fn properties(text: &str) -> Map<String, Value> {
    serde_json::from_str(text).unwrap_or_default()
}

fn property_names(points: &[(usize, Point, Box<str>)]) -> Vec<String> {
    let mut names = Vec::new();
    for (name, _) in points.iter().take(table::SAMPLE_ROWS).flat_map(|(.., text)| properties(text)) {
        if names.len() < MOST_PROPERTIES && !names.contains(&name) {
            names.push(name);
        }
    }
    names
}

fn read_points(
    points: &[(usize, Point, Box<str>)],
    mut names: Vec<String>,
    options: &Options,
    alone: bool,
    builder: &mut Builder,
) -> Result<(), InputError> {
    let indices: HashMap<String, usize> = names.iter().cloned().zip(0..).collect();
    let has_z = points.iter().any(|(_, position, _)| !position.z.is_nan());
    let row = |(_, Point { x, y, z }, own): &(usize, Point, Box<str>)| {
        let mut row = vec![String::new(); indices.len()];
        for (name, value) in properties(own) {
            if let Some(&index) = indices.get(&name) {
                row[index] = text(&value).unwrap_or_default();
            }
        }
        row.extend([x, y, z].map(f64::to_string).into_iter().take(2 + usize::from(has_z)));
        row
    };
    let roles = ["lon", "lat", "z"].into_iter().take(2 + usize::from(has_z));
    let mut columns: Vec<String> =
        roles.zip(names.len() + 1..).map(|(role, column)| format!("{role}={column}")).collect();
    names.extend((0..columns.len()).map(|index| format!("coordinates[{index}]")));
    columns.extend(options.columns.iter().cloned());
    let options = Options { columns, decimal: Some(crate::Decimal::Point), ..options.clone() };
    let each_row = |builder: &mut Builder, visit: &mut Visit| {
        builder.notes.numbered = Some("feature");
        points.iter().try_for_each(|point| {
            let row = row(point);
            let outcome = visit(&row.iter().map(String::as_str).collect::<Vec<_>>(), point.0, builder);
            builder.tolerate(outcome.map_err(|error| in_feature(&error, point.0)))
        })
    };
    let sample = points.iter().take(table::SAMPLE_ROWS).map(row).collect();
    Table::with_names(names, sample, &each_row, &options)?.read(&options, alone, builder)
}
