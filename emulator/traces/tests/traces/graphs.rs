//! meshnet-lab and NetJSON.

use hoptap_traces::{Format, Trace};
use serde_json::json;

use crate::{MILLIDEGREE, assert_near, assert_noted, assert_refused, at, ids, position, read, read_with};

pub const FREIFUNK: &str = r#"{
  "links": [{"source": 1, "target": "2", "source_tq": 0.75, "target_tq": 0.5}, {"source": 2, "target": 10}],
  "nodes": [{"id": "1", "x": 60.001, "y": 10.5}, {"id": 2, "x": 60.001, "y": 10.51, "name": "roof"}]
}"#;

fn links(trace: &Trace) -> Vec<(usize, usize, Option<f64>)> {
    trace.links.iter().map(|link| (link.from, link.to, link.loss)).collect()
}

#[test]
fn links_create_nodes_and_differ_by_direction() {
    let trace = read(FREIFUNK);
    assert_eq!((trace.format, ids(&trace)), (Format::MeshnetLab, vec!["1", "2", "10"]));
    assert_eq!(links(&trace), [(0, 1, Some(0.25)), (1, 0, Some(0.5)), (1, 2, None), (2, 1, None)]);
    assert!(trace.nodes[2].path.is_empty());
    assert_noted(&trace, "only links name");
}

#[test]
fn x_is_the_latitude_in_freifunk_maps_only() {
    assert!((position(&read(FREIFUNK), 1, 0.0).x - 558.0).abs() < 0.1);
    let raw = "1,60.001,10.5,0 2,60.001,10.51,0";
    assert_eq!(at(&read_with(FREIFUNK, json!({"coordinates": "metres"})), 0.0), raw);
    assert_eq!(at(&read(&FREIFUNK.replace("_tq", "_other")), 0.0), raw);
}

#[test]
fn netjson_links_may_name_an_address_and_their_cost_is_no_loss() {
    let trace = read(
        r#"{"type": "NetworkGraph",
        "nodes": [{"id": "a", "local_addresses": ["10.0.0.1", "10.0.0.2"]}, {"id": "b"}, {"id": "c"}],
        "links": [{"source": "10.0.0.1", "target": "b", "cost": 0.5}, {"source": "b", "target": "a", "cost": 1},
                  {"source": "10.0.0.1", "target": "10.0.0.2", "cost": 1}]}"#,
    );
    assert_eq!((trace.format, ids(&trace)), (Format::NetJson, vec!["a", "b", "c"]));
    assert_eq!(links(&trace), [(0, 1, None), (1, 0, None)]);
    assert_noted(&trace, "to itself");
}

#[test]
fn padded_hexadecimal_ids_keep_their_order() {
    assert_eq!(ids(&read(r#"{"nodes": [{"id": "10"}, {"id": "0a"}, {"id": "09"}]}"#)), ["09", "0a", "10"]);
}

#[test]
fn other_json_is_refused() {
    assert_refused("{\"features\": []}", &["no nodes", "`nodes` or `links`"]);
    assert_refused("{\"links\": [\n{\"source\": 1}]}", &["link 1, from `1`", "`target`"]);
    assert_refused("// my mesh\n{\"links\": []}", &["test:1", "no comments"]);
}

#[test]
fn one_broken_link_is_skipped_by_name() {
    let graph =
        |broken| format!(r#"{{"type": "NetworkGraph", "links": [{{"source": "p", "target": "q"}}, {broken}]}}"#);
    for broken in [r#"{"source": "q"}"#, r#"{"source": "q", "target": null}"#, r#"{"source": "q", "target": [1]}"#] {
        let trace = read(&graph(broken));
        assert_eq!(links(&trace), [(0, 1, None), (1, 0, None)]);
        assert_noted(&trace, "link 2, from `q`, which has no `target`");
    }
    assert_noted(&read(&graph("null")), "link 2");
}

pub const GRAPHML: &str = r#"<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="k0" for="node" attr.name="Latitude"/><key id="k1" for="node" attr.name="Longitude"/>
  <key id="k2" for="node" attr.name="x"/><key id="k3" for="node" attr.name="y"/>
  <key id="k4" for="edge" attr.name="packet_loss"><default>0.1</default></key>
  <graph edgedefault="undirected">
    <edge source="n1" target="n2"><data key="k4">0.25</data></edge>
    <node id="n1"><data key="k0">60</data><data key="k1">10</data><data key="k2">7</data><data key="k3">8</data></node>
    <node id="n2"><data key="k0">60</data><data key="k1">10.001</data><data key="k2">9</data><data key="k3">8</data></node>
    <node id="n3"/>
    <edge source="n3" target="n1" directed="true"/>
    <edge source="n3"/>
  </graph>
</graphml>
"#;

#[test]
fn graphml_gives_positions_losses_and_directions() {
    let trace = read(GRAPHML);
    assert_eq!((trace.format, ids(&trace)), (Format::GraphMl, vec!["n1", "n2", "n3"]));
    assert_eq!(links(&trace), [(0, 1, Some(0.25)), (1, 0, Some(0.25)), (2, 0, Some(0.1))]);
    assert_near(position(&trace, 1, 0.0), [MILLIDEGREE, 0.0, 0.0]);
    for note in ["link 3, from `n3`", "no way back", "without a position: 1"] {
        assert_noted(&trace, note);
    }
    let drawn = GRAPHML.replace("Latitude", "a").replace("Longitude", "b");
    assert_eq!(at(&read(&drawn), 0.0), "n1,7,8,0 n2,9,8,0");
    let streets =
        GRAPHML.replace("\"x\"", "\"a\"").replace("\"y\"", "\"b\"").replace("Latitude", "y").replace("Longitude", "x");
    let streets = streets.replace("<node id=\"n1\">", "<data key=\"crs\">epsg:4326</data><node id=\"n1\">");
    assert_eq!(read(&streets).nodes, trace.nodes);
}
