//! The parts of a JSON graph that matter here. Everything else is passed over without being kept.

use std::fmt;
use std::io::BufReader;
use std::marker::PhantomData;

use hoptap_input::{InputError, TextReader};
use serde::{Deserialize, Deserializer, de};

use crate::limits;
use crate::syntax::number;

#[derive(Default, Deserialize)]
#[serde(default, expecting = "an object with `nodes` and `links`")]
pub(super) struct Graph {
    pub nodes: List<Node, { limits::NODES }>,
    #[serde(alias = "edges")]
    pub links: List<Link, { limits::LINKS }>,
    /// The members of a NetJSON NetworkCollection.
    pub collection: List<Graph, 1>,
}

#[derive(Default, Deserialize)]
#[serde(default, expecting = "a node such as {\"id\": 1}")]
pub(super) struct Node {
    pub id: Option<Scalar>,
    pub node_id: Option<Scalar>,
    pub local_addresses: List<Scalar, 1000>,
    pub x: Option<Scalar>,
    pub y: Option<Scalar>,
    pub z: Option<Scalar>,
    pub location: Option<Box<Location>>,
    pub properties: Option<Properties>,
}

#[derive(Deserialize)]
#[serde(expecting = "an object")]
pub(super) struct Properties {
    pub location: Option<Box<Location>>,
}

#[derive(Deserialize)]
#[serde(untagged)]
pub(super) enum Location {
    Degrees {
        #[serde(alias = "latitude")]
        lat: Scalar,
        #[serde(alias = "lon", alias = "longitude")]
        lng: Scalar,
    },
    /// Such as a street address.
    Other(de::IgnoredAny),
}

#[derive(Deserialize)]
#[serde(expecting = "a link such as {\"source\": 1, \"target\": 2}")]
pub(super) struct Link {
    pub source: Scalar,
    pub target: Scalar,
    /// The share of frames that get from the source to the target.
    pub source_tq: Option<Scalar>,
    pub target_tq: Option<Scalar>,
    pub cost: Option<de::IgnoredAny>,
    pub source_tc: Option<de::IgnoredAny>,
    pub target_tc: Option<de::IgnoredAny>,
}

impl Graph {
    pub fn parse(text: TextReader) -> Result<Self, InputError> {
        serde_json::from_reader(BufReader::new(text)).map_err(|error| {
            if error.is_io() {
                return std::io::Error::from(error).into();
            }
            let mend = match error.classify() {
                serde_json::error::Category::Eof => "the file was cut short; copy or export it again",
                serde_json::error::Category::Syntax => {
                    "JSON takes no comments, no trailing commas and only \"plain quotes\""
                }
                _ => "a graph is {\"nodes\": [{\"id\": 1}, ...], \"links\": [{\"source\": 1, \"target\": 2}, ...]}",
            };
            InputError::new(format!("this is not a JSON graph: {error}")).at_line(error.line()).mend(mend)
        })
    }
}

/// A number or a string, as text, so that `7` and `"7"` are the same.
pub(super) struct Scalar(pub Box<str>);

impl Scalar {
    pub fn number(&self) -> Option<f64> {
        number::plain(&self.0)
    }
}

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ScalarVisitor)
    }
}

struct ScalarVisitor;

impl de::Visitor<'_> for ScalarVisitor {
    type Value = Scalar;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number or a string")
    }

    fn visit_str<E>(self, text: &str) -> Result<Scalar, E> {
        Ok(Scalar(text.trim().into()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Scalar, E> {
        Ok(Scalar(number.to_string().into()))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Scalar, E> {
        Ok(Scalar(number.to_string().into()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Scalar, E> {
        Ok(Scalar(number.to_string().into()))
    }
}

/// A list, or null, that is refused as soon as it grows past its limit.
pub(super) struct List<T, const LIMIT: usize>(pub Vec<T>);

impl<T, const LIMIT: usize> Default for List<T, LIMIT> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>, const LIMIT: usize> Deserialize<'de> for List<T, LIMIT> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ListVisitor(PhantomData))
    }
}

struct ListVisitor<T, const LIMIT: usize>(PhantomData<T>);

impl<'de, T: Deserialize<'de>, const LIMIT: usize> de::Visitor<'de> for ListVisitor<T, LIMIT> {
    type Value = List<T, LIMIT>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(List::default())
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut list = Vec::new();
        while let Some(item) = items.next_element()? {
            if list.len() == LIMIT {
                return Err(de::Error::custom(format!("a list is longer than its limit of {LIMIT}")));
            }
            list.push(item);
        }
        Ok(List(list))
    }
}
