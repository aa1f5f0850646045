//! The formats, and the list that gives them their names.

mod bonnmotion;
mod contact_list;
mod features;
mod geojson;
mod gpx;
mod graph;
mod graphml;
mod haggle;
mod kml;
mod links;
mod nmea;
mod ns2;
mod one_contacts;
mod one_movements;
mod plt;
mod sociopatterns;
mod sumo_fcd;
mod table;

use std::fmt;
use std::path::Path;

use clap::ValueEnum;
use hoptap_input::{InputError, TextReader};
use schemars::JsonSchema;
use serde::Deserialize;

pub(crate) use self::contact_list::merge_contacts;
use crate::builder::Builder;
use crate::options::{interval_syntax, option_syntax};
use crate::{Options, limits};

/// A file that is about to be read.
pub(crate) struct Source<'a> {
    pub text: TextReader<'a>,
    pub path: Option<&'a Path>,
    pub options: &'a Options,
    /// False for one of several files, whose dates must line up with the others'.
    pub alone: bool,
}

impl<'a> Source<'a> {
    pub fn open(path: &'a Path, options: &'a Options) -> Result<Self, InputError> {
        let text = TextReader::open_encoded(path, limits::FILE_BYTES, options.encoding.as_deref())?;
        Ok(Self { text, path: Some(path), options, alone: true })
    }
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

            pub(crate) fn read(self, source: Source, builder: &mut Builder) -> Result<(), InputError> {
                match self { $(Self::$variant => $read(source, builder),)* }
            }
        }
    };
}

// They are tried in this order, so those with the clearest marks come first.
formats! {
    SumoFcd("sumo-fcd", sumo_fcd::recognise, sumo_fcd::read, "`<timestep>` elements with vehicles, persons or containers"),
    Gpx("gpx", gpx::recognise, gpx::read, "`<trk>` elements whose points have times"),
    Kml("kml", kml::recognise, kml::read, "placemarks with tracks, points or lines"),
    GraphMl("graphml", graphml::recognise, graphml::read, "`<node>` and `<edge>` elements"),
    GeoJson("geojson", geojson::recognise, geojson::read, "features with points, or with lines and their times"),
    NetJson("netjson", graph::is_netjson, graph::read, "a NetworkGraph with `nodes` and `links`"),
    MeshnetLab("meshnet-lab", graph::is_json, graph::read, "a JSON object with `nodes` or `links`"),
    Plt("plt", plt::recognise, plt::read, "GeoLife's or OziExplorer's `lat,lon,0,feet,days` lines"),
    Ns2("ns2", ns2::recognise, ns2::read, "`$node_(0) set X_` and `setdest` lines"),
    OneContacts("one-contacts", one_contacts::recognise, one_contacts::read, "`time CONN a b up|down` lines"),
    Csv("csv", table::recognise, table::read, "rows under a header with x and y, or latitude and longitude"),
    Nmea("nmea", nmea::recognise, nmea::read, "GGA, RMC, GLL or GNS sentences with a fix"),
    One("one", one_movements::recognise, one_movements::read, "a line of bounds, then `time id x y` lines"),
    Contacts("contacts", haggle::recognise, haggle::read, "`a b start end` lines, as from Haggle and CRAWDAD"),
    SocioPatterns("sociopatterns", sociopatterns::recognise, sociopatterns::read, "`t i j` lines"),
    BonnMotion("bonnmotion", bonnmotion::recognise, bonnmotion::read, "a line of `t x y` waypoints for each node"),
}

impl Format {
    /// Whether devices record such files, so that they may hold missing fixes, or several nodes under one id.
    pub(crate) fn is_log(self) -> bool {
        matches!(self, Self::Csv | Self::Gpx | Self::Kml | Self::GeoJson | Self::Nmea | Self::Plt)
    }

    /// The format that the options name, or else the one that the file's head shows.
    pub(crate) fn of(source: &Source) -> Result<Self, InputError> {
        let (head, options, all) = (source.text.head(), source.options, Self::value_variants());
        let format = options.format.or_else(|| match all.iter().copied().find(|format| format.matches(head)) {
            Some(Self::GeoJson) => Some(Self::GeoJson),
            _ if !options.columns.is_empty() => Some(Self::Csv),
            None | Some(Self::BonnMotion) if table::recognise_without_header(head, options) => Some(Self::Csv),
            found => found,
        });
        format.ok_or_else(|| {
            if let Some(error) = table::without_coordinates(head) {
                return error;
            }
            let list: String = all.iter().map(|format| format!("\n  {format}: {}", format.looks_for())).collect();
            let help = format!(
                "name the format, as in {}\nor a table's columns, as in {}\nor for `x y z` lines the time between them, as in {}\nlooked for:{list}",
                option_syntax("format", "\"ns2\""),
                option_syntax("columns", table::EXAMPLE_COLUMNS),
                interval_syntax(),
            );
            match head.find(|c: char| !c.is_whitespace()) {
                Some(start) => InputError::new("this is not a trace in any known format").within(head, start..start),
                None => InputError::new("the file is empty, so it has no nodes"),
            }
            .fix(help)
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
