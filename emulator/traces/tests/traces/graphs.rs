//! meshnet-lab and NetJSON.

use hoptap_traces::{Format, Trace};
use serde_json::json;

use crate::{assert_noted, assert_refused, at, ids, position, read, read_with};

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
    assert_refused("{\"links\": [\n{\"source\": 1}]}", &["test:2", "`target`"]);
    assert_refused("// my mesh\n{\"links\": []}", &["test:1", "no comments"]);
}
