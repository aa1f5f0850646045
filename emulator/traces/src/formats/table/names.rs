//! What a column's name says: its words, its unit, and how well it suits each role.

use super::units::Unit;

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

/// Whole names, in lower case and without punctuation or a unit. Of several in one table, the earliest here wins.
const WHOLE: [(Role, &str); 8] = [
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

/// Ids that standards and archives give to ships, aircraft, modems, animals and people.
const IDENTIFIERS: &str =
    "mmsi sourcemmsi icao24 icao hexident imei individuallocalidentifier taglocalidentifier uid callsign";
/// What moves, and then what it moves along. Each may be followed by one of `ID_WORDS`.
const MOVERS: &str = "node vehicle veh device dev user person agent drone uav robot ship vessel boat aircraft taxi cab \
    animal individual participant subject pedestrian ped tag driver player flight trajectory traj track trip";
const ID_WORDS: &str = "id identifier name no nr num number ref key code label uuid";
/// Words that make a column something other than where or when the node is.
const ELSEWHERE: &str = "speed vel velocity acc accel acceleration accuracy err error std stddev sd sigma var variance \
    home start end dest destination target origin max min delta diff offset duration gyro mag rate zone dir direction \
    hemisphere ns ew pickup dropoff prev previous next travel wait waiting remaining left gap eta arrival departure \
    rc setpoint type quality valid bias of to";
/// Words that may stand around x, y, z or a height.
const POSITIONAL: &str = "pos position coord coords coordinate coordinates location loc local world global map utm enu \
    pose field transform translation center centre point gps gnss geo osd msl amsl agl hae wgs84 above sea level \
    sealevel takeoff ground baro barometric rel relative abs absolute ellipsoid enhanced in";
/// Words of what is measured or counted along the way, whose values may repeat as if they were ids.
const MEASUREMENTS: &str = "speed heading course bearing sog cog sat sats satellites nsat hdop vdop pdop accuracy fix \
    valid status state mode battery voltage rssi snr temp temperature distance rcr ms millis millisecond sec second \
    seconds minute hour day month year date time frame step seq sequence index lane edge type alt altitude height";

pub(super) fn has_word(words: &str, word: &str) -> bool {
    words.split_ascii_whitespace().any(|known| known == word)
}

/// How well a name suits a role; the least is the best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Match {
    /// By `columns`, or by the content of a table without a header.
    Given,
    Whole(usize),
    /// By one of its words, such as `OSD.latitude`.
    Part(usize),
}

#[derive(Clone, Default)]
pub(super) struct Name {
    pub written: String,
    words: Vec<String>,
    /// The words run together, without a unit at their end.
    pub key: String,
    pub unit: Option<Unit>,
    /// A remark in brackets that is no known unit.
    pub remark: Option<String>,
    /// `Some(None)` for a column that is to be ignored.
    pub given: Option<Option<Role>>,
}

/// Split at punctuation and where a capital follows a small letter, in lower case.
fn words(text: &str) -> Vec<String> {
    let mut words = Vec::new();
    for run in text.split(|c: char| !c.is_alphanumeric()).filter(|run| !run.is_empty()).take(16) {
        let letters: Vec<char> = run.chars().take(64).collect();
        let starts_word = |at: usize| {
            let ends_acronym = letters[at - 1].is_uppercase()
                && letters.get(at + 1..at + 3).is_some_and(|next| next.iter().all(|c| c.is_lowercase()));
            letters[at].is_uppercase() && (letters[at - 1].is_lowercase() || ends_acronym)
        };
        for (at, letter) in letters.iter().enumerate() {
            if at == 0 || starts_word(at) {
                words.push(String::new());
            }
            words.last_mut().into_iter().for_each(|word: &mut String| word.extend(letter.to_lowercase()));
        }
    }
    words
}

impl Name {
    pub fn new(written: &str) -> Self {
        let (outside, inside) =
            written.split_at(written.find(['(', '[']).filter(|&at| at > 0).unwrap_or(written.len()));
        let (mut words, inside) = (words(outside), words(inside));
        // `milli seconds` is one word, and `h:m:s` and `m/s` are no units here.
        let units: Vec<Unit> = inside.iter().filter_map(|word| Unit::of(word)).collect();
        let mut unit = Unit::of(&inside.concat())
            .filter(|_| !written.contains(['/', ':']))
            .or(units.first().copied().filter(|_| units.len() == 1));
        let is_neutral = |word: &String| {
            has_word(POSITIONAL, word) || has_word("utc gmt unix epoch iso iso8601 decimal dd wgs 84", word)
        };
        let remark = (unit.is_none() && !inside.iter().all(is_neutral)).then(|| inside.join(" "));
        for count in [2, 1] {
            if let Some(rest) =
                words.len().checked_sub(count).filter(|&rest| rest > 0 && unit.is_none() && words[rest].len() >= count)
            {
                unit = Unit::of(&words[rest..].concat());
                words.truncate(if unit.is_some() { rest } else { words.len() });
            }
        }
        if words.len() > 1 && words.last().is_some_and(|last| has_word("in utc", last)) {
            words.pop();
        }
        if let ([word], None) = (&words[..], unit) {
            // As in `timeus`, `latitudee7` and `millis`.
            let stems = ["timestamp", "time", "latitude", "longitude", "altitude"];
            let joined = stems
                .into_iter()
                .find_map(|stem| Some((stem, Unit::of(word.strip_prefix(stem).filter(|rest| rest.len() > 1)?)?)));
            let alone = Unit::of(word).filter(|unit| {
                matches!(unit, Unit::Time(_))
                    && word.len() > 4
                    && word.starts_with(['m', 'n'])
                    && !word.starts_with("min")
            });
            if let Some((stem, own)) = joined {
                (words, unit) = (vec![stem.to_owned()], Some(own));
            } else if alone.is_some() {
                (words, unit) = (vec![word.clone(), "time".to_owned()], alone);
            }
        }
        Self { written: written.to_owned(), key: words.concat(), words, unit, remark, given: None }
    }

    /// The role that a whole name stands for.
    pub fn role(&self) -> Option<Role> {
        WHOLE.iter().find(|(_, all)| has_word(all, &self.key)).map(|&(role, _)| role)
    }

    /// The unit, if a column in this role can have it.
    pub fn unit_as(&self, role: Role) -> Option<Unit> {
        self.unit.filter(|unit| match role {
            Role::Time | Role::Date => matches!(unit, Unit::Time(_)),
            Role::X | Role::Y => !matches!(unit, Unit::Time(_)),
            Role::Z => matches!(unit, Unit::Length(..)),
            Role::Lon | Role::Lat => matches!(unit, Unit::Angle(..)),
            Role::Node => false,
        })
    }

    fn has(&self, words: &str) -> bool {
        self.words.iter().any(|word| has_word(words, word))
    }

    pub fn suits(&self, role: Role) -> Option<Match> {
        if let Some(given) = self.given {
            return (given == Some(role)).then_some(Match::Given);
        }
        // `x_min` is no x in minutes, but `time (m)` is a time and `LATITUDE N/S` a latitude.
        let odd_unit = self.unit.is_some() && self.unit_as(role).is_none();
        let is_extreme = self.unit == Unit::of("min") && role != Role::Time;
        let whole = WHOLE.iter().find(|(of, _)| *of == role)?.1.split(' ').position(|known| known == self.key);
        if is_extreme || odd_unit && matches!(role, Role::X | Role::Y | Role::Z | Role::Node) {
            return None;
        }
        match whole {
            Some(rank) if !odd_unit && (self.remark.is_none() || role == Role::Node) => Some(Match::Whole(rank)),
            Some(_) => Some(Match::Part(0)),
            None => self.part(role).map(Match::Part),
        }
    }

    fn part(&self, role: Role) -> Option<usize> {
        let only_beside = |own: &str| {
            self.has(own)
                && self.words.iter().all(|word| [own, POSITIONAL, MOVERS].iter().any(|all| has_word(all, word)))
        };
        let timely = || {
            self.has("time timestamp datetime stamp epoch utc elapsed uptime ts unixtime")
                || self.key.ends_with("timestamp")
                || self.key.ends_with("time")
        };
        let fits = match role {
            Role::Node => return self.node_rank(),
            _ if self.has(ELSEWHERE) && !self.has("since") && self.key != "timeofday" => false,
            Role::Time => timely() && !self.has("id"),
            Role::Date => self.has("date") && !self.has("time"),
            Role::X => only_beside("x tx easting"),
            Role::Y => only_beside("y ty northing"),
            Role::Z => only_beside("z tz alt altitude elevation elev height altmsl relalt baroaltitude geoaltitude"),
            Role::Lon => self.has("longitude lon lng long") || self.key.ends_with("longitude"),
            Role::Lat => self.has("latitude lat") || self.key.ends_with("latitude"),
        };
        fits.then_some(1)
    }

    fn node_rank(&self) -> Option<usize> {
        let identifier = IDENTIFIERS.split(' ').position(|known| {
            known == self.key || self.words.last().is_some_and(|last| last == known && known.len() > 3)
        });
        let is_id_of = |mover: &str| {
            let last_two = self.words[self.words.len().saturating_sub(2)..].concat();
            last_two.strip_prefix(mover).or(last_two.strip_suffix(mover)).is_some_and(|rest| has_word(ID_WORDS, rest))
        };
        // A bare `track` is often a heading, and a bare `tag` the kind of a row.
        let bare = |mover: &str| mover == self.key && !has_word("track tag trip", mover);
        identifier
            .or_else(|| Some(100 + MOVERS.split_ascii_whitespace().position(|mover| is_id_of(mover) || bare(mover))?))
    }

    /// Whether the name could as well be that of a row.
    pub fn is_generic_id(&self) -> bool {
        self.given.is_none() && has_word("id name uid", &self.key)
    }

    /// One vehicle makes many trips, so their ids are nodes only if the movement shows it.
    pub fn is_trip(&self) -> bool {
        self.given.is_none() && self.key.contains("trip")
    }

    pub fn ends_like_an_id(&self) -> bool {
        self.words.last().is_some_and(|last| has_word(ID_WORDS, last))
    }

    pub fn is_measurement(&self) -> bool {
        self.unit.is_some() || self.has(MEASUREMENTS)
    }

    pub fn is_elsewhere(&self) -> bool {
        self.has(ELSEWHERE)
    }
}
