//! Which column holds what, as far as the names and the first rows tell.

use hoptap_input::{InputError, quoted};
use hoptap_mobility::Point;

use super::coordinates::{self, Coordinate, hemisphere_sign, is_coordinate};
use super::names::{Match, Name, Role, has_word};
use super::times::TimeColumns;
use super::units::{self, Unit};
use super::{Table, most, name_the_columns};
use crate::steps::KINDS;
use crate::syntax::number;
use crate::{Options, geo};

/// The columns that place one node. SUMO's tables have a set for each kind of node; others have one.
#[derive(Clone, Copy)]
pub(super) struct Entity {
    pub kind: &'static str,
    pub node: Option<usize>,
    pub x: Coordinate,
    pub y: Coordinate,
    pub z: Option<Coordinate>,
}

#[derive(Clone)]
pub(super) struct Positions {
    pub entities: Vec<Entity>,
    pub degrees: bool,
}

/// The columns that suit a role, the best first.
pub(super) fn ranked(names: &[Name], role: Role) -> Vec<(Match, usize)> {
    let mut all: Vec<_> =
        names.iter().enumerate().filter_map(|(index, name)| Some((name.suits(role)?, index))).collect();
    all.sort();
    all
}

impl Positions {
    /// By the names alone.
    pub fn of(names: &[Name]) -> Option<Self> {
        Self::among(names, |_| true)
    }

    /// `usable` can rule out a column whose name suits only in part.
    fn among(names: &[Name], usable: impl Fn(usize) -> bool) -> Option<Self> {
        let coordinate =
            |index: usize, role| Coordinate { index, unit: names[index].unit_as(role), hemisphere: None, ddmm: false };
        let of_kind = |kind: &'static str| {
            let own =
                |end| names.iter().position(|name| name.given.is_none() && name.key.strip_prefix(kind) == Some(end));
            let (x, y, z) = (
                coordinate(own("x")?, Role::X),
                coordinate(own("y")?, Role::Y),
                own("z").map(|z| coordinate(z, Role::Z)),
            );
            Some(Entity { kind, node: Some(own("id")?), x, y, z })
        };
        let entities: Vec<Entity> = KINDS.into_iter().filter_map(of_kind).collect();
        if !entities.is_empty()
            && names.iter().all(|name| name.given.flatten().is_none_or(|role| matches!(role, Role::Time | Role::Date)))
        {
            return Some(Self { entities, degrees: false });
        }
        let best = |role| {
            ranked(names, role).into_iter().find(|&(rank, index)| !matches!(rank, Match::Part(_)) || usable(index))
        };
        let pair = |across, up, degrees: bool| {
            let ((one, x), (other, y)) = (best(across)?, best(up)?);
            let preference = match (one.min(other), one.max(other)) {
                (_, Match::Given) => 0,
                (Match::Given, _) => 1,
                (_, Match::Whole(_)) => 2 + usize::from(degrees),
                _ => 5 - usize::from(degrees),
            };
            (x != y).then_some((preference, coordinate(x, across), coordinate(y, up), degrees))
        };
        let pairs = [pair(Role::X, Role::Y, false), pair(Role::Lon, Role::Lat, true)];
        let (_, x, y, degrees) = pairs.into_iter().flatten().min_by_key(|(preference, ..)| *preference)?;
        let z = best(Role::Z).map(|(_, index)| coordinate(index, Role::Z));
        let degrees = degrees || [x, y].iter().all(|axis| matches!(axis.unit, Some(Unit::Angle(..))));
        Some(Self { entities: vec![Entity { kind: "", node: None, x, y, z }], degrees })
    }

    /// Whether these fields look like a row.
    pub fn fit(&self, fields: &[String]) -> bool {
        let numeric = |axis: Coordinate| fields.get(axis.index).is_some_and(|field| is_coordinate(field));
        self.entities.iter().any(|entity| numeric(entity.x) && numeric(entity.y))
    }
}

#[derive(Clone)]
pub(super) struct Layout {
    pub positions: Positions,
    pub time: Option<TimeColumns>,
    /// The column that says whether the receiver had a fix.
    pub fix: Option<usize>,
    /// Whether SUMO wrote the table, so that each step lists everyone.
    pub sumo: bool,
}

impl Layout {
    /// Without a time and, except in SUMO's tables, without a node.
    pub fn of(table: &Table, options: &Options) -> Result<Self, InputError> {
        let names = &table.names;
        let usable = |index| most(table.cells(index).map(is_coordinate));
        let mut positions = Positions::among(names, usable)
            .or_else(|| Positions::of(names))
            .ok_or_else(super::Overrides::no_coordinates)?;
        if let Some(degrees) = degrees_beside_sensor_axes(table, &positions).filter(|_| options.coordinates.is_none()) {
            positions = degrees;
        }
        if positions.degrees {
            let Entity { x, y, z, .. } = &mut positions.entities[0];
            (x.hemisphere, y.hemisphere) =
                (hemisphere_column(table, x.index, ['e', 'w']), hemisphere_column(table, y.index, ['n', 's']));
            if options.coordinates.is_none() && x.unit.is_none() && y.unit.is_none() {
                infer_angles(table, x, y);
                // MAVLink, which has such degrees, has altitudes in millimetres.
                let too_high = |z: &&mut Coordinate| {
                    z.unit.is_none()
                        && most(table.cells(z.index).map(|cell| cell.parse::<i32>().is_ok_and(|z| z > 20_000)))
                };
                if let Some(z) = z.as_mut().filter(too_high).filter(|_| y.unit == Some(units::E7)) {
                    z.unit = Unit::of("mm");
                }
            }
        }
        let is_fix = |name: &Name| {
            name.given.is_none() && has_word("valid fixtype fixquality fixstatus gpsfix gpsfixtype hasfix", &name.key)
        };
        let fix = names.iter().position(is_fix).filter(|_| positions.degrees);
        Ok(Self { positions, time: None, fix, sumo: names.iter().any(|name| name.key == "timesteptime") })
    }

    pub fn node(&self) -> Option<usize> {
        self.positions.entities[0].node
    }

    pub fn with_node(&self, node: Option<usize>) -> Self {
        let mut layout = self.clone();
        layout.positions.entities[0].node = node;
        layout
    }

    pub fn used(&self) -> Vec<usize> {
        let own = |entity: &Entity| {
            [
                entity.node,
                Some(entity.x.index),
                Some(entity.y.index),
                entity.z.map(|z| z.index),
                entity.x.hemisphere,
                entity.y.hemisphere,
            ]
        };
        let positions = self.positions.entities.iter().flat_map(own).chain([self.fix]).flatten();
        positions.chain(self.time.iter().flat_map(TimeColumns::used)).collect()
    }

    /// Refuses a column that is used while another has the same name.
    pub fn check_names(&self, table: &Table) -> Result<(), InputError> {
        let is_twin = |name: &Name, other: &Name| {
            other.given.is_none() && (&name.key, name.unit, &name.remark) == (&other.key, other.unit, &other.remark)
        };
        let used = self
            .used()
            .into_iter()
            .map(|index| &table.names[index])
            .filter(|name| name.given.is_none() && !name.key.is_empty());
        match used.into_iter().find(|name| table.names.iter().filter(|other| is_twin(name, other)).count() > 1) {
            Some(name) => {
                let error = InputError::new(format!("two columns are called {}", quoted(&name.written)))
                    .fix(name_the_columns());
                Err(table.header_line.into_iter().fold(error, InputError::at_line))
            }
            None => Ok(()),
        }
    }
}

/// Phones log an accelerometer's x, y and z beside the latitude and the longitude, which then cover far more ground.
fn degrees_beside_sensor_axes(table: &Table, plane: &Positions) -> Option<Positions> {
    let [Entity { x, y, z, .. }] = plane.entities[..] else { return None };
    let mut names = table.names.clone();
    if plane.degrees || [x, y].iter().any(|axis| names[axis.index].given.is_some() || axis.unit.is_some()) {
        return None;
    }
    let z = z.filter(|z| names[z.index].key == "z" && names[z.index].given.is_none());
    [Some(x), Some(y), z].into_iter().flatten().for_each(|axis| names[axis.index].given = Some(None));
    let degrees = Positions::of(&names).filter(|other| other.degrees)?;
    let range = |axis: Coordinate| {
        let values = table.cells(axis.index).filter_map(number::either).filter(|&value| value != 0.0);
        values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
    };
    let ([west, east], [south, north]) = (range(degrees.entities[0].x), range(degrees.entities[0].y));
    let ground = geo::rough_offset(Point::new(west, south, 0.0), Point::new(east, north, 0.0)).length();
    let widest = [range(x), range(y)].into_iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    (geo::on_earth(west, south) && geo::on_earth(east, north) && ground > 5.0 * widest).then_some(degrees)
}

/// A column of these two letters, right after the coordinate or with a name that says what it is.
fn hemisphere_column(table: &Table, coordinate: usize, letters: [char; 2]) -> Option<usize> {
    let holds_them = |&index: &usize| {
        most(table.cells(index).map(|cell| hemisphere_sign(cell).is_some() && cell.to_lowercase().starts_with(letters)))
    };
    let is_named = |&index: &usize| {
        let name = table.names[index].written.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let axis: &[&str] = if letters[0] == 'n' {
            &["lat", "ns", "northsouth", "hemi"]
        } else {
            &["lon", "lng", "ew", "eastwest", "hemi"]
        };
        axis.iter().any(|word| name.starts_with(word) || word.len() > 2 && name.contains(word))
    };
    let free = (0..table.names.len()).filter(|&index| table.names[index].given.is_none());
    let is_heading = |&index: &usize| {
        table.names[index].is_measurement() && table.names[index].unit.is_none()
            || has_word("dir direction", &table.names[index].key)
    };
    free.filter(|index| is_named(index) || *index == coordinate + 1 && !is_heading(index)).find(holds_them)
}

/// Numbers that cannot be degrees may be degrees and minutes run together, or whole numbers of a small unit.
fn infer_angles(table: &Table, lon: &mut Coordinate, lat: &mut Coordinate) {
    let sizes = |axis: &Coordinate| {
        table
            .cells(axis.index)
            .filter_map(|cell| number::plain(coordinates::bare(cell)))
            .map(f64::abs)
            .filter(|&size| size > 0.0)
            .collect::<Vec<_>>()
    };
    let (lons, lats) = (sizes(lon), sizes(lat));
    let all = |sizes: &[f64], test: &dyn Fn(f64) -> bool| most(sizes.iter().map(|&size| test(size)));
    let has_hemisphere = lat.hemisphere.is_some() || table.cells(lat.index).any(|cell| cell.ends_with(['N', 'S']));
    let is_ddmm = |size: f64| size <= 18_000.0 && size % 100.0 < 60.0;
    if has_hemisphere
        && all(&lats, &is_ddmm)
        && all(&lons, &is_ddmm)
        && (all(&lats, &|size| size > 90.0) || all(&lons, &|size| size > 360.0))
    {
        (lon.ddmm, lat.ddmm) = (true, true);
    }
    // Only beyond these sizes can they not be millionths. Garmin's FIT files, which use semicircles, have this name.
    let is_whole = |size: f64| size.fract() == 0.0;
    if all(&lats, &is_whole)
        && all(&lons, &is_whole)
        && (all(&lats, &|size| size > 9e7) || all(&lons, &|size| size > 3.6e8))
    {
        let unit = if table.names[lat.index].key.ends_with("positionlat") { units::SEMICIRCLES } else { units::E7 };
        (lon.unit, lat.unit) = (Some(unit), Some(unit));
    }
}
