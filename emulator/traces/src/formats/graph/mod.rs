//! Fixed topologies in JSON. meshnet-lab's files and NetJSON's NetworkGraph have the same shape.

mod document;

use std::collections::{BTreeMap, HashMap};

use hoptap_input::{InputError, quoted};
use hoptap_mobility::Point;

use self::document::{Graph, Link, Location, Node, Scalar};
use super::Source;
use crate::draft::Draft;
use crate::{Coordinates, TraceLink, geo};

/// Also JSON under a comment or in a code fence, so that the error is about that.
pub(super) fn is_json(head: &str) -> bool {
    let opens = |text: &str| text.trim_start().starts_with('{');
    opens(head) || head.lines().take(5).any(opens) && (head.contains("\"nodes\"") || head.contains("\"links\""))
}

pub(super) fn is_netjson(head: &str) -> bool {
    is_json(head) && ["NetworkGraph", "\"protocol\""].iter().any(|mark| head.contains(mark))
}

pub(super) fn read(source: Source, draft: &mut Draft) -> Result<(), InputError> {
    let mut graph = Graph::parse(source.text)?;
    if let Some(member) = graph.collection.0.pop() {
        graph = member;
    }
    let (nodes, links) = (graph.nodes.0, graph.links.0);
    let located = nodes.iter().any(|node| location(node).is_some());
    draft.coordinates = if located {
        Some(Coordinates::LatLon)
    } else if source.options.coordinates.is_none() && is_freifunk(&nodes, &links) {
        draft.notes.say("took x as the latitude and y as the longitude, as in Freifunk's maps");
        Some(Coordinates::LatLon)
    } else {
        None
    };

    let mut owners = HashMap::new();
    for (number, node) in nodes.iter().enumerate() {
        // Without ids, links count the nodes from 0.
        let id = node.id.as_ref().or(node.node_id.as_ref()).map_or_else(|| number.to_string(), |id| id.0.to_string());
        if draft.find(&id).is_some() {
            draft.notes.count_node("merged nodes that are listed twice", &id);
        }
        let index = draft.node(&id)?;
        owners.extend(node.local_addresses.0.iter().map(|address| (&*address.0, index)));
        // Maps put a router at 0, 0 when its owner gave no place.
        let real = |point: &Point| geo::on_earth(point.y, point.x) && (point.x, point.y) != (0.0, 0.0);
        match if located { location(node) } else { xyz(node) } {
            Some(point) if draft.coordinates.is_none() || real(&point) => draft.waypoint(index, 0.0, point)?,
            None if node.x.is_none() && node.y.is_none() => {}
            _ => draft.notes.count_node("ignored positions that are incomplete or not on Earth", &id),
        }
    }
    add_links(&links, &owners, draft)?;
    if draft.nodes.iter().any(|node| !node.path.is_empty()) {
        for node in draft.nodes.iter().filter(|node| node.path.is_empty()) {
            draft.notes.count_node("nodes without a position", &node.id);
        }
    }
    Ok(())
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

fn add_links(links: &[Link], owners: &HashMap<&str, usize>, draft: &mut Draft) -> Result<(), InputError> {
    let mut losses: BTreeMap<(usize, usize), Option<f64>> = BTreeMap::new();
    let listed = draft.nodes.len();
    for link in links {
        let place = || format!("the link from {} to {}", quoted(&link.source.0), quoted(&link.target.0));
        let mut end =
            |Scalar(id): &Scalar| draft.find(id).or(owners.get(&**id).copied()).map_or_else(|| draft.node(id), Ok);
        let (source, target) = (end(&link.source)?, end(&link.target)?);
        if source == target {
            draft.notes.count("skipped links from a node to itself", place);
            continue;
        }
        if link.cost.is_some() {
            draft.notes.count("ignored costs, which have no fixed scale", place);
        }
        if link.source_tc.is_some() || link.target_tc.is_some() {
            draft.notes.count("ignored `tc` settings", place);
        }
        if losses.contains_key(&(source, target)) {
            draft.notes.count("merged links between the same two nodes, keeping the best quality", place);
        }
        for (direction, given) in [((source, target), &link.source_tq), ((target, source), &link.target_tq)] {
            let quality = given.as_ref().and_then(Scalar::number).filter(|quality| (0.0..=1.0).contains(quality));
            if given.is_some() && quality.is_none() {
                draft.notes.count("ignored link qualities that are not from 0 to 1", place);
            }
            let loss = losses.entry(direction).or_default();
            *loss = loss.iter().copied().chain(quality.map(|quality| 1.0 - quality)).reduce(f64::min);
        }
    }
    for node in draft.nodes[listed..].iter().filter(|_| listed > 0) {
        draft.notes.count_node("added nodes that only links name", &node.id);
    }
    draft.links = losses.into_iter().map(|((from, to), loss)| TraceLink { from, to, loss }).collect();
    Ok(())
}
