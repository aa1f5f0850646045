//! Finding a table's header, its delimiter, and what each column is.

use hoptap_input::{InputError, quoted};

use crate::steps::KINDS;
use crate::syntax::{lines, number};

const DELIMITERS: [u8; 5] = *b",;\t| ";
/// Lines that may stand above the header.
const TITLE_LINES: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Time,
    Date,
    Node,
    X,
    Y,
    Z,
    Lon,
    Lat,
}

/// In lower case, without punctuation or a unit. If a table has several names of one role, the earliest here wins.
const NAMES: [(Role, &str); 8] = [
    (
        Role::Time,
        "time timestamp t timesteptime datetime simtime epoch unixtime ts gpstime utc seconds timestep elapsed",
    ),
    (Role::Date, "date day"),
    (
        Role::Node,
        "node nodeid nodename vehicleid vehicle deviceid device userid user trackid taxiid hostid host id name",
    ),
    (Role::X, "x posx xpos positionx xposition xcoord coordx locationx easting"),
    (Role::Y, "y posy ypos positiony yposition ycoord coordy locationy northing"),
    (Role::Z, "z posz zpos positionz zposition zcoord coordz locationz altitude alt elevation ele height"),
    (Role::Lon, "longitude lon lng long gpslongitude gpslon locationlong"),
    (Role::Lat, "latitude lat gpslatitude gpslat locationlat"),
];

/// Units that may end a name, as in `time (ms)` or `x_km`, with their size in seconds, metres or degrees.
const UNITS: [(&str, f64); 11] = [
    ("s sec secs seconds utc m metres meters deg degrees", 1.0),
    ("ms msec millis milliseconds mm", 1e-3),
    ("us µs μs", 1e-6),
    ("ns", 1e-9),
    ("min minutes", 60.0),
    ("h hours", 3600.0),
    ("cm", 0.01),
    ("km", 1e3),
    ("ft feet", 0.3048),
    ("mi miles", 1609.344),
    ("rad", 180.0 / std::f64::consts::PI),
];

#[derive(Clone, Copy)]
pub(super) struct Column {
    pub index: usize,
    /// The size of the unit that the name states.
    pub unit: Option<f64>,
}

/// The columns that place one node. SUMO's tables have a set for each kind of node; others have one.
#[derive(Clone, Copy)]
pub(super) struct Subject {
    pub kind: &'static str,
    pub node: Option<Column>,
    pub x: Column,
    pub y: Column,
    pub z: Option<Column>,
}

pub(super) struct Header {
    pub delimiter: u8,
    /// The lines above the first row, the header's own included.
    pub lines: usize,
    /// The fields of the header's line, if there is one.
    pub written: Vec<String>,
    pub width: usize,
    pub time: Option<Column>,
    pub date: Option<Column>,
    pub subjects: Vec<Subject>,
    pub degrees: bool,
    /// Whether SUMO wrote the table, so that each step lists everyone.
    pub sumo: bool,
}

pub(super) fn reader(delimiter: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    builder
}

/// A record's fields, trimmed. Where spaces delimit, several count as one.
pub(super) fn fields(record: &csv::StringRecord, delimiter: u8) -> Vec<&str> {
    // A quote after a space does not open a field for the CSV reader.
    let trimmed = record.iter().map(|field| lines::trim(lines::trim(field).trim_matches('"')));
    trimmed.filter(|field| delimiter != b' ' || !field.is_empty()).collect()
}

pub(super) fn split(line: &str, delimiter: u8) -> Vec<String> {
    let mut record = csv::StringRecord::new();
    let read = reader(delimiter).from_reader(line.as_bytes()).read_record(&mut record);
    read.map(|_| fields(&record, delimiter).into_iter().map(str::to_owned).collect()).unwrap_or_default()
}

/// Each way to split each of the first lines: the line's number from 1, the delimiter and the fields.
fn splits(head: &str) -> impl Iterator<Item = (usize, u8, Vec<String>)> {
    (1..).zip(head.lines().take(TITLE_LINES)).flat_map(|(number, line)| {
        let line = line.strip_prefix(['#', '%']).map_or(line, |rest| rest.trim_start_matches(['#', ' ']));
        DELIMITERS.into_iter().map(move |delimiter| (number, delimiter, split(line, delimiter)))
    })
}

impl Header {
    /// The last line that names coordinates before the rows begin, since a title may name them too.
    pub fn find(head: &str) -> Option<Self> {
        let mut found: Option<Self> = None;
        for (line, delimiter, names) in splits(head) {
            match &found {
                Some(header) if header.lines == line => {}
                Some(header) if header.delimiter == delimiter && header.fits(&names) => break,
                _ => {
                    found = Self::new(&names, delimiter, line).map(|header| Self { written: names, ..header }).or(found)
                }
            }
        }
        found
    }

    /// With the user's names for the columns. The rows begin at the first line that fits them.
    pub fn given(head: &str, names: &[String]) -> Result<Self, InputError> {
        let known = |name: &&String| name.as_str() == "_" || NAMES.iter().any(|(_, all)| has_word(all, &plain(name).0));
        let choices = "the names are time, date, node, x, y, z, lat and lon, and _ for a column to ignore";
        if let Some(unknown) = names.iter().find(|name| !known(name)) {
            return Err(InputError::new(format!("{} in `columns` is unknown", quoted(unknown))).mend(choices));
        }
        let header = Self::new(names, b',', 0)
            .ok_or_else(|| InputError::new("`columns` names neither x and y nor lat and lon").mend(choices))?;
        // Decimal commas make a row split at commas too, so they are tried after the others.
        let mut rows: Vec<_> = splits(head).filter(|(.., fields)| header.fits(fields)).collect();
        rows.sort_by_key(|&(line, delimiter, _)| (line, delimiter == b' ', delimiter == b','));
        let (line, delimiter, first) = rows.into_iter().next().ok_or_else(|| {
            InputError::new("no row has numbers where `columns` puts the coordinates")
                .mend("check the order of the names")
        })?;
        Ok(Self { delimiter, lines: line - 1, width: first.len().max(names.len()), ..header })
    }

    fn new(names: &[String], delimiter: u8, lines: usize) -> Option<Self> {
        let names: Vec<_> = names.iter().map(|name| plain(name)).collect();
        let named = |wanted: &str| {
            let index = names.iter().position(|(name, _)| name == wanted)?;
            Some(Column { index, unit: names[index].1 })
        };
        let column =
            |role| NAMES.iter().filter(|(of, _)| *of == role).flat_map(|(_, all)| all.split(' ')).find_map(named);
        let subject = |x, y| {
            Some(Subject { kind: "", node: column(Role::Node), x: column(x)?, y: column(y)?, z: column(Role::Z) })
        };
        let of_kind = |kind| {
            let own = |name| named(&format!("{kind}{name}"));
            Some(Subject { kind, node: Some(own("id")?), x: own("x")?, y: own("y")?, z: own("z") })
        };
        let mut subjects: Vec<Subject> = KINDS.into_iter().filter_map(of_kind).collect();
        subjects.extend(subject(Role::X, Role::Y).filter(|_| subjects.is_empty()));
        let degrees = subjects.is_empty();
        if degrees {
            subjects.push(subject(Role::Lon, Role::Lat)?);
        }
        let (time, date) = (column(Role::Time), column(Role::Date));
        let (time, date) = (time.or(date), time.and(date));
        let sumo = named("timesteptime").is_some();
        Some(Self { delimiter, lines, written: Vec::new(), width: names.len(), time, date, subjects, degrees, sumo })
    }

    /// Whether these fields look like a row.
    pub fn fits(&self, fields: &[String]) -> bool {
        let numeric = |column: Column| fields.get(column.index).is_some_and(|field| number::is_numeric(field));
        self.subjects.iter().any(|subject| numeric(subject.x) && numeric(subject.y))
    }

    pub fn used(&self) -> impl Iterator<Item = Column> {
        let subjects =
            self.subjects.iter().flat_map(|subject| [subject.node, Some(subject.x), Some(subject.y), subject.z]);
        subjects.chain([self.time, self.date]).flatten()
    }

    /// The name of a column that is used, if another has it too.
    pub fn repeated_name(&self) -> Option<&str> {
        let same = |name: &&String| self.written.iter().filter(|other| plain(other) == plain(name)).count() > 1;
        self.used().filter_map(|column| self.written.get(column.index)).find(same).map(String::as_str)
    }
}

fn has_word(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// A column's name as in `NAMES`, and the size of its unit.
fn plain(name: &str) -> (String, Option<f64>) {
    let name = name.to_lowercase();
    let mut words: Vec<&str> = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let unit =
        words.last().filter(|_| words.len() > 1).and_then(|last| UNITS.iter().find(|(all, _)| has_word(all, last)));
    words.truncate(words.len() - usize::from(unit.is_some()));
    (words.concat(), unit.map(|&(_, size)| size))
}
