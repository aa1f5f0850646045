//! What people are shown of a trace.

use crate::{contacts, graphs, read, table, tables};

#[test]
fn the_line_and_the_rows_give_the_figures() {
    let trace = read("time_ms,id,x_km,y\n0,a,0,0\n10000,a,0.03,40\n20000,a,0.03,60\n30000,a,0.03,70\n0,b,0,0\n");
    assert_eq!(trace.summary().to_string(), "csv, 2 nodes, 30 s, 30 × 70 m, median 2 m/s, at most 5 m/s");
    let rows: Vec<String> = trace.describe().iter().map(|(name, value)| format!("{name}: {value}")).collect();
    for row in ["columns: time = `time_ms` (milliseconds)", ": x = `x_km` (kilometres)", "nodes: 2 (1 moving): a, b"] {
        assert!(rows.iter().any(|found| found == row), "{rows:#?}");
    }
    assert_eq!(read(contacts::HAGGLE).summary().to_string(), "contacts, 3 nodes, 3 contacts, 4.667 min");
}

/// The values of this attribute in elements of this name. It panics unless the text is XML.
fn attributes(svg: &str, element: &str, attribute: &str) -> Vec<String> {
    let (mut reader, mut found) = (quick_xml::Reader::from_str(svg), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            quick_xml::events::Event::Eof => return found,
            quick_xml::events::Event::Start(tag) if tag.name().0 == element => {
                found.extend(tag.try_get_attribute(attribute).unwrap().map(|value| value.value.to_string()));
            }
            _ => {}
        }
    }
}

#[test]
fn the_map_has_north_up_and_one_scale_for_both_axes() {
    let svg = read("id,x,y\na,0,0\nb,300,0\nc,0,100\n").plot("");
    let [x, y] = ["cx", "cy"]
        .map(|name| attributes(&svg, "circle", name).iter().map(|n| n.parse().unwrap()).collect::<Vec<f64>>());
    assert!(((x[1] - x[0]) / (y[0] - y[2]) - 3.0).abs() < 0.01, "{x:?} {y:?}");
}

#[test]
fn every_kind_of_trace_is_drawn_and_names_stay_text() {
    let name = "<script>&";
    let ring = format!(r#"{{"links": [{{"source": "{name}", "target": 2}}]}}"#);
    for (text, element, count) in [
        (&*tables::CLEAN.replace(",a,", &format!(",{name},")), "circle", 2),
        (graphs::GRAPHML, "circle", 2),
        (&ring, "circle", 2),
        (contacts::HAGGLE, "path", 3),
    ] {
        let svg = read(text).plot(name);
        assert_eq!(attributes(&svg, element, if element == "path" { "d" } else { "r" }).len(), count, "{svg}");
        assert!(!svg.contains(name));
    }
}

#[test]
fn a_long_track_is_thinned_but_keeps_a_stray_position() {
    let svg = read(&table("t,x,y", 20_000, |n| format!("{n},{n},{}", if n == 12_345 { 5000 } else { 0 }))).plot("");
    let track = &attributes(&svg, "path", "d")[0];
    let heights: std::collections::BTreeSet<_> =
        track.split(['M', 'L']).filter_map(|point| point.split(' ').nth(1)).collect();
    assert!(svg.len() < 40_000 && heights.len() == 2, "{} {heights:?}", svg.len());
}
