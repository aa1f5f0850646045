//! GraphML, as NetworkX, Gephi, the Topology Zoo, OSMnx and Shadow write it.

use std::collections::HashMap;

use hoptap_input::InputError;
use hoptap_mobility::Point;

use super::Source;
use super::links::{self, Links};
use crate::builder::Builder;
use crate::syntax::number;
use crate::syntax::xml::{self, Attributes, Item};
use crate::{Coordinates, geo, limits};

pub(super) fn recognise(head: &str) -> bool {
    xml::has_element(head, "graphml")
}

/// The data keys that mean something here.
#[derive(Clone, Copy, PartialEq)]
enum Key {
    X,
    Y,
    Z,
    Lon,
    Lat,
    Loss,
    Crs,
}

/// By [`Key`]. What is there but is no number is NaN.
type Values = [Option<f64>; 6];

struct Edge {
    source: Option<String>,
    target: Option<String>,
    directed: bool,
    loss: Option<f64>,
}

#[derive(Default)]
struct Reader {
    keys: HashMap<String, Key>,
    defaults: Values,
    /// That of the `<key>` or `<data>` that is open.
    key: Option<Key>,
    directed: bool,
    /// Whether the graph says that x and y are degrees.
    geographic: bool,
    /// Indices into `nodes`, since a node may hold a graph of its own.
    open_nodes: Vec<usize>,
    in_edge: bool,
    nodes: Vec<(String, Values)>,
    edges: Vec<Edge>,
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    let mut reader = Reader::default();
    xml::each(source.text, |item, line| match item {
        Item::Open("hyperedge", _) => {
            builder.notes.count("skipped hyperedges", || format!("line {}", line()));
            Ok(())
        }
        Item::Open(name, tag) => reader.open(name, &tag),
        Item::Close(name, text) => {
            reader.close(name, text);
            Ok(())
        }
        Item::Comment(_) => Ok(()),
    })?;
    add_nodes(&reader, builder)?;
    add_edges(&reader.edges, builder)
}

impl Reader {
    fn open(&mut self, name: &str, tag: &Attributes) -> Result<(), InputError> {
        let text = |name| {
            Ok::<_, InputError>(tag.text(name)?.map(|text| text.trim().to_owned()).filter(|text| !text.is_empty()))
        };
        match name {
            "key" => {
                let id = text("id")?.unwrap_or_default();
                self.key = key(&text("attr.name")?.unwrap_or_else(|| id.clone()));
                self.keys.extend(self.key.map(|key| (id, key)));
            }
            "data" => self.key = text("key")?.and_then(|id| self.keys.get(&id).copied().or_else(|| key(&id))),
            "graph" if self.open_nodes.is_empty() => {
                self.directed = text("edgedefault")?.is_some_and(|kind| kind == "directed")
            }
            "node" if self.nodes.len() == limits::NODES => return Err(limits::exceeded(limits::NODES, "nodes")),
            "node" => {
                self.open_nodes.push(self.nodes.len());
                self.nodes.push((text("id")?.ok_or_else(|| tag.lacks("id"))?, self.defaults));
            }
            "edge" if self.edges.len() == limits::LINKS => return Err(limits::exceeded(limits::LINKS, "links")),
            "edge" => {
                let directed = text("directed")?.map_or(self.directed, |value| value == "true" || value == "1");
                let loss = self.defaults[Key::Loss as usize];
                self.edges.push(Edge { source: text("source")?, target: text("target")?, directed, loss });
                self.in_edge = true;
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str, text: &str) {
        let value = || (!text.is_empty()).then(|| number::plain(text).unwrap_or(f64::NAN));
        match (name, self.key) {
            ("node", _) => drop(self.open_nodes.pop()),
            ("edge", _) => self.in_edge = false,
            ("data" | "default", Some(Key::Crs)) => {
                self.geographic = text.ends_with("4326") || text.contains("longlat")
            }
            ("default", Some(key)) => self.defaults[key as usize] = value(),
            ("data", Some(key)) => match (self.edges.last_mut().filter(|_| self.in_edge), self.open_nodes.last()) {
                (Some(edge), _) if key == Key::Loss => edge.loss = value(),
                (None, Some(&node)) => self.nodes[node].1[key as usize] = value(),
                _ => {}
            },
            _ => {}
        }
    }
}

fn key(name: &str) -> Option<Key> {
    Some(match name.to_lowercase().replace(['_', '-', ' '], "").as_str() {
        "x" | "posx" => Key::X,
        "y" | "posy" => Key::Y,
        "z" | "posz" | "alt" | "altitude" | "elevation" => Key::Z,
        "lon" | "lng" | "long" | "longitude" => Key::Lon,
        "lat" | "latitude" => Key::Lat,
        "loss" | "packetloss" => Key::Loss,
        "crs" => Key::Crs,
        _ => return None,
    })
}

fn add_nodes(reader: &Reader, builder: &mut Builder) -> Result<(), InputError> {
    // Beside a latitude, x and y are only the place in a drawing.
    let located = reader.nodes.iter().any(|(_, values)| values[Key::Lat as usize].is_some());
    let degrees = located || reader.geographic;
    builder.coordinates = degrees.then_some(Coordinates::LonLat);
    for (id, [x, y, z, lon, lat, _]) in &reader.nodes {
        if builder.find(id).is_some() {
            builder.notes.count_node("merged nodes that are listed twice", id);
        }
        let (node, z) = (builder.node(id)?, z.unwrap_or(0.0));
        match if located { (*lon, *lat) } else { (*x, *y) } {
            (None, None) => {}
            (Some(x), Some(y))
                if !(x + y + z).is_nan() && (!degrees || geo::on_earth(x, y) && (x, y) != (0.0, 0.0)) =>
            {
                builder.waypoint(node, 0.0, Point::new(x, y, z))?;
            }
            _ => builder.notes.count_node("ignored positions that are incomplete or not on Earth", id),
        }
    }
    Ok(())
}

fn add_edges(edges: &[Edge], builder: &mut Builder) -> Result<(), InputError> {
    let mut all = Links::new(builder);
    for (number, edge) in (1..).zip(edges) {
        let Some((source, target)) = all.ends(number, edge.source.as_deref(), edge.target.as_deref(), builder) else {
            continue;
        };
        let loss = edge.loss.filter(|loss| (0.0..=1.0).contains(loss));
        if edge.loss.is_some() && loss.is_none() {
            builder.notes.count("ignored losses that are not from 0 to 1", || links::place(source, target));
        }
        let ends = [builder.node(source)?, builder.node(target)?];
        all.add(ends, &[loss; 2][..if edge.directed { 1 } else { 2 }], builder);
    }
    all.finish(builder).map_err(|error| error.fix(r#"write each as <edge source="a" target="b"/>"#))?;
    for link in &builder.links {
        if builder.links.binary_search_by_key(&(link.to, link.from), |back| (back.from, back.to)).is_err() {
            let place = || links::place(&builder.nodes[link.from].id, &builder.nodes[link.to].id);
            builder.notes.count("directed links with no way back", place);
        }
    }
    Ok(())
}
