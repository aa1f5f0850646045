//! Degrees to metres: onto the plane that touches the WGS 84 ellipsoid at the middle of the trace.
//!
//! At a distance d from the middle, lengths shrink by at most (d / 6371 km)^2 / 2: 0.01% at 100 km. The poles and the
//! 180th meridian need no special case.

use hoptap_input::{InputError, quoted};
use hoptap_mobility::{Point, Waypoint};

use crate::builder::{Builder, Node};
use crate::options::option_syntax;
use crate::{Coordinates, Options};

const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
/// Metres from the middle at which lengths are 0.3% short.
const FAR: f64 = 500e3;
/// Degrees from latitude 0 and longitude 0 within which there is only sea.
const NEAR_ZERO: f64 = 4.0;

pub(crate) fn on_earth(longitude: f64, latitude: f64) -> bool {
    latitude.abs() <= 90.0 && (-180.0..=360.0).contains(&longitude)
}

pub(crate) fn not_on_earth(longitude: f64, latitude: f64) -> InputError {
    InputError::new(format!("longitude {longitude} and latitude {latitude} are not on Earth"))
        .fix(format!("swap the two, or if they are metres add {}", option_syntax("coordinates", "\"metres\"")))
}

/// A position in a format whose coordinates are degrees, unless the user says otherwise.
pub(crate) fn degrees(longitude: f64, latitude: f64, z: f64, options: &Options) -> Result<Point, InputError> {
    if options.coordinates.is_none() && !on_earth(longitude, latitude) {
        return Err(not_on_earth(longitude, latitude));
    }
    Ok(Point::new(longitude, latitude, z))
}

/// Metres east and north from one longitude and latitude to another, good enough to judge a speed by.
pub(crate) fn rough_offset(from: Point, to: Point) -> Point {
    let east = ((to.x - from.x + 180.0).rem_euclid(360.0) - 180.0) * libm::cos(from.y.midpoint(to.y).to_radians());
    Point::new(east, to.y - from.y, 0.0) * EQUATORIAL_RADIUS.to_radians()
}

/// Receivers write latitude 0 and longitude 0 while they have no fix. Only a trace that lies around there means it.
/// To repeat with `coordinates` that a file is in degrees keeps them.
pub(crate) fn drop_missing_fixes(builder: &mut Builder, options: &Options) {
    let in_degrees = options.coordinates.xor(builder.coordinates).is_some_and(|kind| kind != Coordinates::Metres);
    if !in_degrees || builder.waypoints().nth(1).is_none() {
        return;
    }
    let is_zero = |waypoint: &Waypoint| (waypoint.position.x, waypoint.position.y) == (0.0, 0.0);
    let from_zero = |waypoint: &Waypoint| waypoint.position.x.abs().max(waypoint.position.y.abs());
    let nearest = builder.waypoints().filter(|waypoint| !is_zero(waypoint)).map(from_zero).reduce(f64::min);
    if !builder.waypoints().any(is_zero) || nearest.is_some_and(|degrees| degrees <= NEAR_ZERO) {
        return;
    }
    for Node { id, path } in &mut builder.nodes {
        for _ in path.extract_if(.., |waypoint| is_zero(waypoint)) {
            builder.notes.count_node("left out positions at latitude 0 and longitude 0, which mean no fix", id);
        }
    }
    builder.remove_nodes_without_path();
}

/// Brings every position to metres.
pub(crate) fn to_metres(builder: &mut Builder, coordinates: Option<Coordinates>) -> Result<(), InputError> {
    match coordinates {
        None => hint_at_degrees(builder),
        Some(Coordinates::Metres) => {}
        Some(Coordinates::LonLat) => project(builder)?,
        Some(Coordinates::LatLon) => {
            positions(&mut builder.nodes).for_each(|point| (point.x, point.y) = (point.y, point.x));
            project(builder)?;
        }
    }
    Ok(())
}

fn positions(nodes: &mut [Node]) -> impl Iterator<Item = &mut Point> {
    nodes.iter_mut().flat_map(|node| &mut node.path).map(|waypoint| &mut waypoint.position)
}

/// The lowest and the highest x and y.
fn bounds(nodes: &mut [Node]) -> Option<(Point, Point)> {
    positions(nodes).map(|point| (*point, *point)).reduce(|(low, high), (Point { x, y, .. }, _)| {
        (Point::new(low.x.min(x), low.y.min(y), 0.0), Point::new(high.x.max(x), high.y.max(y), 0.0))
    })
}

/// Small values prove nothing, so they only earn a note.
fn hint_at_degrees(builder: &mut Builder) {
    let Some((low, high)) = bounds(&mut builder.nodes) else { return };
    let extent = (high.x - low.x).max(high.y - low.y);
    if extent > 0.0 && extent < 1.0 && (on_earth(low.x, low.y) || on_earth(low.y, low.x)) {
        builder.notes.add(format!(
            "took x and y as metres, although all lie within 1 m; if they are degrees, add {}",
            option_syntax("coordinates", "\"lon-lat\"")
        ));
    }
}

/// East becomes x and north y, from the south-west corner of the trace. Altitudes stay as they are.
fn project(builder: &mut Builder) -> Result<(), InputError> {
    for Node { id, path } in &mut builder.nodes {
        if let Some(Point { x, y, .. }) = path.iter().map(|at| at.position).find(|point| !on_earth(point.x, point.y)) {
            let error = not_on_earth(x, y);
            let message = format!("node {}: {}", quoted(id), error.message());
            return Err(InputError::new(message).fix(error.help().unwrap_or_default()));
        }
    }
    let sum = positions(&mut builder.nodes).fold(Point::default(), |sum, point| sum + from_earth_centre(*point));
    let longitude = libm::atan2(sum.y, sum.x);
    let latitude = libm::atan2(sum.z, (1.0 - ECCENTRICITY_SQUARED) * libm::hypot(sum.x, sum.y));
    let middle = from_earth_centre(Point::new(longitude.to_degrees(), latitude.to_degrees(), 0.0));
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) = (libm::sincos(longitude), libm::sincos(latitude));
    let east = Point::new(-sin_lon, cos_lon, 0.0);
    let north = Point::new(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat);

    let mut farthest: f64 = 0.0;
    for point in positions(&mut builder.nodes) {
        let offset = from_earth_centre(*point) - middle;
        (point.x, point.y, farthest) = (offset.dot(east), offset.dot(north), farthest.max(offset.length()));
    }
    let Some((corner, _)) = bounds(&mut builder.nodes) else { return Ok(()) };
    positions(&mut builder.nodes).for_each(|point| (point.x, point.y) = (point.x - corner.x, point.y - corner.y));
    builder.notes.add(format!(
        "projected degrees to metres east and north of the trace's south-west corner, around latitude {:.4}, longitude {:.4}",
        latitude.to_degrees(),
        longitude.to_degrees()
    ));
    if farthest > FAR {
        builder
            .notes
            .add(format!("a position is {:.0} km from the middle, where distances come out short", farthest / 1e3));
    }
    Ok(())
}

/// The point of the ellipsoid at longitude x and latitude y, in Earth-centred coordinates.
fn from_earth_centre(degrees: Point) -> Point {
    let (sin_lon, cos_lon) = libm::sincos(degrees.x.to_radians());
    let (sin_lat, cos_lat) = libm::sincos(degrees.y.to_radians());
    let normal = EQUATORIAL_RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin_lat * sin_lat).sqrt();
    Point::new(cos_lat * cos_lon, cos_lat * sin_lon, (1.0 - ECCENTRICITY_SQUARED) * sin_lat) * normal
}
