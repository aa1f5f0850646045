//! The parts of a JSON graph that matter here. Everything else is passed over without being kept.

use std::io::BufReader;

use hoptap_input::{InputError, TextReader};
use serde::{Deserialize, de};

use crate::limits;
use crate::syntax::json::{self, Item, List, Scalar};

pub(super) const SHAPE: &str = r#"a graph is {"nodes": [{"id": 1}, ...], "links": [{"source": 1, "target": 2}, ...]}"#;

#[derive(Default, Deserialize)]
#[serde(default, expecting = "an object with `nodes` and `links`")]
pub(super) struct Graph {
    pub nodes: List<Node, { limits::NODES }>,
    #[serde(alias = "edges")]
    pub links: List<Option<Link>, { limits::LINKS }>,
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

#[derive(Default, Deserialize)]
#[serde(default, expecting = "a link such as {\"source\": 1, \"target\": 2}")]
pub(super) struct Link {
    pub source: End,
    pub target: End,
    /// The share of frames that get from the source to the target.
    pub source_tq: Option<Scalar>,
    pub target_tq: Option<Scalar>,
    pub cost: Option<de::IgnoredAny>,
    pub source_tc: Option<de::IgnoredAny>,
    pub target_tc: Option<de::IgnoredAny>,
}

impl Graph {
    pub fn parse(text: TextReader) -> Result<Self, InputError> {
        serde_json::from_reader(BufReader::new(text)).map_err(|error| json::malformed(error, "a JSON graph", SHAPE))
    }
}

/// A link's end, which is `None` if it is no id.
#[derive(Default, Deserialize)]
#[serde(from = "Item<1000>")]
pub(super) struct End(pub Option<Box<str>>);

impl From<Item<1000>> for End {
    fn from(Item(value): Item<1000>) -> Self {
        // D3 saves the whole node in the place of its id.
        let id = Scalar::deserialize(value.get("id").unwrap_or(&value)).ok();
        Self(id.map(|id| id.0).filter(|id| !id.is_empty()))
    }
}
