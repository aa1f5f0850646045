//! Points and the box that they move in.

use std::borrow::Cow;
use std::fmt;
use std::ops::{Add, Mul, Sub};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A position in metres, or a velocity in metres per second. Written `[x, y]` or `[x, y, z]`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Point {
    /// Along the area's width; east on a map.
    pub x: f64,
    /// Along the area's height; north on a map.
    pub y: f64,
    /// Up.
    pub z: f64,
}

impl Point {
    /// The largest coordinate, in metres. Up to here an `f64` resolves less than a micrometre.
    pub const LIMIT: f64 = 1e9;

    pub const fn new(x: f64, y: f64, z: f64) -> Self {
        Self { x, y, z }
    }

    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    /// The distance from the origin; of a velocity, the speed.
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub(crate) fn axes(self) -> [f64; 3] {
        [self.x, self.y, self.z]
    }

    pub(crate) fn from_axes(coordinate: impl FnMut(usize) -> f64) -> Self {
        let [x, y, z] = std::array::from_fn(coordinate);
        Self { x, y, z }
    }
}

impl Add for Point {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y, self.z + other.z)
    }
}

impl Sub for Point {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y, self.z - other.z)
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor, self.z * factor)
    }
}

/// The box from the origin in which models move nodes. Written `[width, height]` or `[width, height, depth]`.
///
/// Along a side of length 0 a node keeps the coordinate that it started with, such as its altitude.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Area {
    /// Metres along x.
    pub width: f64,
    /// Metres along y.
    pub height: f64,
    /// Metres along z; 0 for a flat world.
    pub depth: f64,
}

impl Area {
    pub(crate) fn sides(self) -> [f64; 3] {
        [self.width, self.height, self.depth]
    }

    pub(crate) fn with_sides([width, height, depth]: [f64; 3]) -> Self {
        Self { width, height, depth }
    }

    pub(crate) fn diagonal(self) -> f64 {
        Point::new(self.width, self.height, self.depth).length()
    }

    /// The shortest side that is not 0, or 0 if all are.
    pub(crate) fn narrowest(self) -> f64 {
        self.sides().into_iter().filter(|&side| side > 0.0).reduce(f64::min).unwrap_or(0.0)
    }

    /// Moves `point` along each axis that has room: `coordinate` is given the old value and the side.
    pub(crate) fn adjust(self, point: Point, mut coordinate: impl FnMut(f64, f64) -> f64) -> Point {
        let (old, sides) = (point.axes(), self.sides());
        Point::from_axes(|axis| if sides[axis] > 0.0 { coordinate(old[axis], sides[axis]) } else { old[axis] })
    }

    pub(crate) fn nearest(self, point: Point) -> Point {
        self.adjust(point, |coordinate, side| coordinate.clamp(0.0, side))
    }
}

/// Reads two or three coordinates. It holds the words for what it expects.
pub(crate) struct Coordinates(&'static str);

pub(crate) const POINT: Coordinates = Coordinates("[x, y] or [x, y, z] in metres");
const AREA: Coordinates = Coordinates("[width, height] or [width, height, depth] in metres");

impl<'de> de::Visitor<'de> for Coordinates {
    type Value = Point;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Point, A::Error> {
        let numbers: Vec<f64> = std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>()?;
        if let Some(far) = numbers.iter().find(|number| !(0.0..=Point::LIMIT).contains(&number.abs())) {
            return Err(de::Error::custom(format!("{far:e} m is beyond the limit of {:e} m", Point::LIMIT)));
        }
        match numbers[..] {
            [x, y] => Ok(Point::new(x, y, 0.0)),
            [x, y, z] => Ok(Point::new(x, y, z)),
            _ => Err(de::Error::invalid_length(numbers.len(), &self)),
        }
    }
}

impl Coordinates {
    fn schema(&self, minimum: f64) -> Schema {
        let items = json_schema!({ "type": "number", "minimum": minimum, "maximum": Point::LIMIT });
        json_schema!({ "type": "array", "items": items, "minItems": 2, "maxItems": 3, "description": self.0 })
    }
}

impl<'de> Deserialize<'de> for Point {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(POINT)
    }
}

impl<'de> Deserialize<'de> for Area {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let sides = deserializer.deserialize_seq(AREA)?.axes();
        if sides.iter().any(|&side| side < 0.0) {
            return Err(de::Error::custom("a side is negative; the area reaches from [0, 0] to [width, height]"));
        }
        Ok(Self::with_sides(sides))
    }
}

impl Serialize for Point {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.axes().serialize(serializer)
    }
}

impl Serialize for Area {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.sides().serialize(serializer)
    }
}

impl JsonSchema for Point {
    fn schema_name() -> Cow<'static, str> {
        "Point".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        POINT.schema(-Self::LIMIT)
    }
}

impl JsonSchema for Area {
    fn schema_name() -> Cow<'static, str> {
        "Area".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        AREA.schema(0.0)
    }
}
