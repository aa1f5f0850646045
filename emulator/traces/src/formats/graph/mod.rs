//! Fixed topologies in JSON. meshnet-lab's files and NetJSON's NetworkGraph have the same shape.

mod document;

use std::collections::HashMap;

use hoptap_input::InputError;
use hoptap_mobility::Point;

use self::document::{Graph, Link, Location, Node, SHAPE};
use super::Source;
use super::links::{self, Links};
use crate::builder::Builder;
use crate::syntax::json::{self, Scalar};
use crate::{Coordinates, geo};

pub(super) fn is_json(head: &str) -> bool {
    json::is_object(head, &["nodes", "links"])
}

pub(super) fn is_netjson(head: &str) -> bool {
    is_json(head) && ["networkgraph", "\"protocol\""].iter().any(|mark| head.to_lowercase().contains(mark))
}

pub(super) fn read(source: Source, builder: &mut Builder) -> Result<(), InputError> {
    let mut graph = Graph::parse(source.text)?;
    if let Some(member) = graph.collection.0.pop() {
        graph = member;
    }
    let (nodes, links) = (graph.nodes.0, graph.links.0.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>());
    let located = nodes.iter().any(|node| location(node).is_some());
    builder.coordinates = if located {
        Some(Coordinates::LatLon)
    } else if source.options.coordinates.is_none() && is_freifunk(&nodes, &links) {
        builder.notes.add("took x as the latitude and y as the longitude, as in Freifunk's maps");
        Some(Coordinates::LatLon)
    } else {
        None
    };

    let mut owners = HashMap::new();
    for (number, node) in nodes.iter().enumerate() {
        // Without ids, links count the nodes from 0.
        let id = node.id.as_ref().or(node.node_id.as_ref()).map_or_else(|| number.to_string(), |id| id.0.to_string());
        if builder.find(&id).is_some() {
            builder.notes.count_node("merged nodes that are listed twice", &id);
        }
        let index = builder.node(&id)?;
        owners.extend(node.local_addresses.0.iter().map(|address| (&*address.0, index)));
        // Maps put a router at 0, 0 when its owner gave no place.
        let real = |point: &Point| geo::on_earth(point.y, point.x) && (point.x, point.y) != (0.0, 0.0);
        match if located { location(node) } else { xyz(node) } {
            Some(point) if builder.coordinates.is_none() || real(&point) => builder.waypoint(index, 0.0, point)?,
            None if node.x.is_none() && node.y.is_none() => {}
            _ => builder.notes.count_node("ignored positions that are incomplete or not on Earth", &id),
        }
    }
    add_links(&links, &owners, builder)
}

fn xyz(node: &Node) -> Option<Point> {
    let z = node.z.as_ref().map_or(Some(0.0), Scalar::number)?;
    Some(Point::new(node.x.as_ref()?.number()?, node.y.as_ref()?.number()?, z))
}

/// The latitude as x and the longitude as y.
fn location(node: &Node) -> Option<Point> {
    match node.location.as_deref().or(node.properties.as_ref().and_then(|more| more.location.as_deref()))? {
        Location::Degrees { lat, lng } => Some(Point::new(lat.number()?, lng.number()?, 0.0)),
        Location::Other(_) => None,
    }
}

/// Maps converted from Freifunk have link qualities, and most of their nodes in one region, in fractions of degrees.
fn is_freifunk(nodes: &[Node], links: &[Link]) -> bool {
    let mut points: Vec<Point> = nodes.iter().filter_map(xyz).collect();
    points.sort_by(|a, b| a.x.total_cmp(&b.x));
    let Some(&median) = points.get(points.len() / 2) else { return false };
    let nearby =
        |point: &&Point| geo::on_earth(point.y, point.x) && point.x.fract() != 0.0 && point.distance(median) < 3.0;
    links.iter().any(|link| link.source_tq.is_some()) && 2 * points.iter().filter(nearby).count() > points.len()
}

fn add_links(links: &[Link], owners: &HashMap<&str, usize>, builder: &mut Builder) -> Result<(), InputError> {
    let mut all = Links::new(builder);
    for (number, link) in (1..).zip(links) {
        let Some((source, target)) = all.ends(number, link.source.0.as_deref(), link.target.0.as_deref(), builder)
        else {
            continue;
        };
        let place = || links::place(source, target);
        let mut end = |id: &str| builder.find(id).or(owners.get(id).copied()).map_or_else(|| builder.node(id), Ok);
        let ends = [end(source)?, end(target)?];
        if link.cost.is_some() {
            builder.notes.count("ignored costs, which have no fixed scale", place);
        }
        if link.source_tc.is_some() || link.target_tc.is_some() {
            builder.notes.count("ignored `tc` settings", place);
        }
        let [there, back] = [&link.source_tq, &link.target_tq].map(|given| {
            let quality = given.as_ref().and_then(Scalar::number).filter(|quality| (0.0..=1.0).contains(quality));
            if given.is_some() && quality.is_none() {
                builder.notes.count("ignored link qualities that are not from 0 to 1", place);
            }
            quality.map(|quality| 1.0 - quality)
        });
        all.add(ends, &[there, back], builder);
    }
    all.finish(builder).map_err(|error| error.fix(SHAPE))
}
