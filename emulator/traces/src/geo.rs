//! Degrees to metres: onto the plane that touches the WGS 84 ellipsoid at the middle of the trace.
//!
//! At a distance d from the middle, lengths shrink by at most (d / 6371 km)^2 / 2: 0.01% at 100 km. The poles and the
//! 180th meridian need no special case.

use hoptap_input::{InputError, quoted};
use hoptap_mobility::Point;

use crate::Coordinates;
use crate::draft::{Draft, Node};
use crate::options::how_to_say;

const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
/// Metres from the middle at which lengths are 0.3% short.
const FAR: f64 = 500e3;

pub(crate) fn on_earth(longitude: f64, latitude: f64) -> bool {
    latitude.abs() <= 90.0 && (-180.0..=360.0).contains(&longitude)
}

/// Brings every position to metres.
pub(crate) fn to_metres(draft: &mut Draft, coordinates: Option<Coordinates>) -> Result<(), InputError> {
    match coordinates {
        None => hint_at_degrees(draft),
        Some(Coordinates::Metres) => {}
        Some(Coordinates::LonLat) => project(draft)?,
        Some(Coordinates::LatLon) => {
            positions(&mut draft.nodes).for_each(|point| (point.x, point.y) = (point.y, point.x));
            project(draft)?;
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
fn hint_at_degrees(draft: &mut Draft) {
    let Some((low, high)) = bounds(&mut draft.nodes) else { return };
    let extent = (high.x - low.x).max(high.y - low.y);
    if extent > 0.0 && extent < 1.0 && (on_earth(low.x, low.y) || on_earth(low.y, low.x)) {
        draft.notes.say(format!(
            "took x and y as metres, although all lie within 1 m; if they are degrees, add {}",
            how_to_say("coordinates", "\"lon-lat\"")
        ));
    }
}

/// East becomes x and north y, from the south-west corner of the trace. Altitudes stay as they are.
fn project(draft: &mut Draft) -> Result<(), InputError> {
    for Node { id, path } in &mut draft.nodes {
        if let Some(Point { x, y, .. }) = path.iter().map(|at| at.position).find(|point| !on_earth(point.x, point.y)) {
            return Err(InputError::new(format!(
                "node {} is at longitude {x} and latitude {y}, which is not on Earth",
                quoted(id)
            ))
            .mend(format!("swap the two, or if they are metres add {}", how_to_say("coordinates", "\"metres\""))));
        }
    }
    let sum = positions(&mut draft.nodes).fold(Point::default(), |sum, point| sum + from_earth_centre(*point));
    let longitude = libm::atan2(sum.y, sum.x);
    let latitude = libm::atan2(sum.z, (1.0 - ECCENTRICITY_SQUARED) * libm::hypot(sum.x, sum.y));
    let middle = from_earth_centre(Point::new(longitude.to_degrees(), latitude.to_degrees(), 0.0));
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) = (libm::sincos(longitude), libm::sincos(latitude));
    let east = Point::new(-sin_lon, cos_lon, 0.0);
    let north = Point::new(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat);

    let mut farthest: f64 = 0.0;
    for point in positions(&mut draft.nodes) {
        let offset = from_earth_centre(*point) - middle;
        (point.x, point.y, farthest) = (offset.dot(east), offset.dot(north), farthest.max(offset.length()));
    }
    let Some((corner, _)) = bounds(&mut draft.nodes) else { return Ok(()) };
    positions(&mut draft.nodes).for_each(|point| (point.x, point.y) = (point.x - corner.x, point.y - corner.y));
    draft.notes.say(format!(
        "projected degrees to metres east and north of the trace's south-west corner, around latitude {:.4}, longitude {:.4}",
        latitude.to_degrees(),
        longitude.to_degrees()
    ));
    if farthest > FAR {
        draft
            .notes
            .say(format!("a position is {:.0} km from the middle, where distances come out short", farthest / 1e3));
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
