//! The formats, and the list that gives them their names.

mod bonnmotion;
mod gpx;
mod graph;
mod ns2;
mod one_contacts;
mod one_movements;
mod sumo_fcd;
mod table;

use std::fmt;
use std::path::Path;

use clap::ValueEnum;
use hoptap_input::{InputError, TextReader};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::Options;
use crate::draft::Draft;
use crate::options::how_to_say;

/// A file that is about to be read.
pub(crate) struct Source<'a> {
    pub text: TextReader<'a>,
    pub path: Option<&'a Path>,
    pub options: &'a Options,
}

macro_rules! formats {
    ($($variant:ident($name:literal, $recognise:path, $read:path, $looks_for:literal),)*) => {
        /// A kind of trace file.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Deserialize, JsonSchema)]
        pub enum Format {
            $(#[doc = $looks_for] #[serde(rename = $name)] #[value(name = $name)] $variant,)*
        }

        impl Format {
            fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub(crate) fn looks_for(self) -> &'static str {
                match self { $(Self::$variant => $looks_for,)* }
            }

            fn matches(self, head: &str) -> bool {
                match self { $(Self::$variant => $recognise(head),)* }
            }

            pub(crate) fn read(self, source: Source, draft: &mut Draft) -> Result<(), InputError> {
                match self { $(Self::$variant => $read(source, draft),)* }
            }
        }
    };
}

// They are tried in this order, so those with the clearest marks come first.
formats! {
    SumoFcd("sumo-fcd", sumo_fcd::recognise, sumo_fcd::read, "`<timestep>` elements with vehicles, persons or containers"),
    Gpx("gpx", gpx::recognise, gpx::read, "`<trk>` elements whose points have times"),
    NetJson("netjson", graph::is_netjson, graph::read, "a NetworkGraph with `nodes` and `links`"),
    MeshnetLab("meshnet-lab", graph::is_json, graph::read, "a JSON object with `nodes` or `links`"),
    Ns2("ns2", ns2::recognise, ns2::read, "`$node_(0) set X_` and `setdest` lines"),
    OneContacts("one-contacts", one_contacts::recognise, one_contacts::read, "`time CONN a b up|down` lines"),
    Csv("csv", table::recognise, table::read, "rows under a header with x and y, or latitude and longitude"),
    One("one", one_movements::recognise, one_movements::read, "a line of bounds, then `time id x y` lines"),
    BonnMotion("bonnmotion", bonnmotion::recognise, bonnmotion::read, "a line of `t x y` waypoints for each node"),
}

impl Format {
    pub(crate) fn recognise(source: &Source) -> Result<Self, InputError> {
        let (head, all) = (source.text.head(), Self::value_variants());
        if !source.options.columns.is_empty() {
            return Ok(Self::Csv);
        }
        all.iter().copied().find(|format| format.matches(head)).ok_or_else(|| {
            let list: String = all.iter().map(|format| format!("\n  {format}: {}", format.looks_for())).collect();
            let mend = format!(
                "name the format, as in {}\nor a table's columns, as in {}\nlooked for:{list}",
                how_to_say("format", "\"ns2\""),
                how_to_say("columns", table::EXAMPLE_COLUMNS),
            );
            match head.find(|c: char| !c.is_whitespace()) {
                Some(start) => InputError::new("this is not a trace in any known format").within(head, start..start),
                None => InputError::new("the file is empty, so it has no nodes"),
            }
            .mend(mend)
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
