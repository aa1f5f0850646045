//! GeoLife's .plt, NMEA, KML and GeoJSON. In each sample a node goes 55.8 m east in 10 s, past midnight.

use hoptap_traces::{Format, Trace};
use serde_json::json;

use crate::{MILLIDEGREE, assert_near, assert_noted, assert_refused, ids, position, read, read_with, times};

pub const PLT: &str = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8421376\n0\n\
    60,10,0,50,45291.999942,2023-12-31,23:59:55\n60,10.001,0,-777,45292.000058,2024-01-01,00:00:05\n";

pub const NMEA: &str = "$GPRMC,235950,V,,,,,,,060180,,\n\
    $GPGGA,235955.00,6000.000,N,01000.000,E,1,08,0.9,15.24,M,40.0,M,,\n\
    $GPGSV,1,1,01,05,40,083,46\n\
    $GPGGA,000001.00,1111.111,N,01000.000,E,1,08,0.9,15.24,M,40.0,M,,*00\n\
    $GNRMC,000005.00,A,6000.000,N,01000.060,E,10.8,90.0,010124,,,A\n";

pub const KML: &str = r#"<kml xmlns:gx="http://www.google.com/kml/ext/2.2"><Document><name>All</name>
<Placemark><name>Start</name><Point><coordinates>11,61</coordinates></Point></Placemark>
<Placemark><name>Ann</name><gx:MultiTrack>
  <gx:Track><when>2023-12-31T23:59:55Z</when><gx:coord>10 60 15.24</gx:coord></gx:Track>
  <gx:Track><when>2024-01-01T00:00:00Z</when><when>2024-01-01T01:00:05+01:00</when>
    <gx:coord/><gx:coord>10.001 60 15.24</gx:coord></gx:Track>
</gx:MultiTrack></Placemark></Document></kml>
"#;

pub const GEOJSON: &str = r#"{"type": "FeatureCollection", "features": [
{"type": "Feature", "geometry": {"type": "Point", "coordinates": [11, 61]}, "properties": null},
{"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[10, 60, 15.24], [10.001, 60]]},
 "properties": {"name": "Ann", "coordTimes": ["2023-12-31T23:59:55Z", "2024-01-01T00:00:05Z"]}}]}
"#;

#[track_caller]
fn assert_walks(trace: &Trace, node: usize) {
    assert_eq!(times(trace, node), [0.0, 10.0]);
    assert_near(position(trace, node, 5.0), [MILLIDEGREE / 2.0, 0.0, 15.24]);
}

#[test]
fn each_format_gives_the_same_walk() {
    for (text, format, id) in [
        (PLT, Format::Plt, "0"),
        (NMEA, Format::Nmea, "0"),
        (KML, Format::Kml, "Ann"),
        (GEOJSON, Format::GeoJson, "Ann"),
    ] {
        let trace = read(text);
        assert_eq!((trace.format, ids(&trace)), (format, vec![id]));
        assert_walks(&trace, 0);
    }
}

#[test]
fn plt_needs_neither_its_header_nor_dates_in_english() {
    assert_walks(&read(&PLT[PLT.find("60,10").unwrap()..]), 0);
    let ozi = PLT.replace("Geolife trajectory", "OziExplorer Track Point File Version 2.1");
    assert_walks(&read(&ozi.replace("2023-12-31,23", " 31-déc.-23, 23").replace("2024-01-01", " 01-janv.-24")), 0);
}

#[test]
fn nmea_skips_what_the_receiver_or_the_checksum_disowns() {
    assert_noted(&read(NMEA), "without a fix: 1, first at line 1");
    assert_noted(&read(NMEA), "wrong checksum: 1, first at line 4");
    let checked = |body: &str| format!("NMEA,${body}*{:02X},17\n", body.bytes().fold(0, |sum, byte| sum ^ byte));
    let sentences =
        ["GPGLL,6000.000,S,01000.060,W,235955,A", "GNGNS,000005,6000.000,S,01000.000,W,AN,09,0.9,15.24,40.0,,"];
    assert_walks(&read(&sentences.map(checked).concat()), 0);
    let old_and_new = [
        "GPRMC,235955,A,6000.000,N,01000.000,E,022.4,084.4,311223,003.1,W",
        "GNRMC,000005,A,6000.000,N,01000.060,E,,,010124,,,R,V",
    ];
    assert_eq!(times(&read(&old_and_new.map(checked).concat()), 0), [0.0, 10.0]);
    let next_week = format!("{NMEA}$GPRMC,000005,A,6000.000,N,01000.060,E,0,0,080124,,\n");
    assert_eq!(times(&read(&next_week), 0)[2], 10.0 + 7.0 * 86_400.0);
    assert_refused("!AIVDM,1,1,,A,100000000000000000000000000,0*00\n", &["AIS messages", "decode them"]);
    assert_refused("$GPRMC,235950,V,,,,,,,060180,,\n", &["no nodes", "without a fix: 1"]);
}

#[test]
fn kml_points_are_joined_by_their_name_or_their_folder() {
    let mark = |name: &str, second: u8, lon: f64| {
        let when = format!("<TimeStamp><when>2024-03-01T12:00:{second:02}Z</when></TimeStamp>");
        format!(
            "<Placemark><name>{name}</name>{when}<Point><coordinates>{lon},60,15.24</coordinates></Point></Placemark>"
        )
    };
    let by_name = [mark("a", 0, 10.0), mark("b", 1, 10.1), mark("a", 10, 10.001), mark("b", 11, 10.1)].concat();
    let folder =
        |name, lon| format!("<Folder><name>{name}</name>{}{}</Folder>", mark("1", 0, lon), mark("2", 10, lon + 0.001));
    for body in [by_name, folder("a", 10.0) + &folder("b", 10.1)] {
        let trace = read(&format!("<kml><Document>{body}</Document></kml>"));
        assert_eq!((ids(&trace), times(&trace, 0)), (vec!["a", "b"], vec![0.0, 10.0]));
    }
    assert_refused(&KML.replace("<gx:coord/>", ""), &["test:6", "2 times but 1 positions"]);
}

#[test]
fn parts_of_a_track_that_run_side_by_side_are_two_nodes() {
    let line = json!({"type": "Feature", "properties": {"times": [[0, 10], [0, 10]]},
        "geometry": {"type": "MultiLineString", "coordinates": [[[10, 60], [10.001, 60]], [[11, 60], [11.001, 60]]]}});
    assert_eq!(read(&line.to_string()).nodes.len(), 2);
}

#[test]
fn geojson_has_its_times_in_many_places() {
    let (start, end) = (json!([10, 60, 15.24]), json!([10.001, 60, 15.24]));
    let line = json!({"type": "LineString", "coordinates": [start, end]});
    let point = |at, place| json!({"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": {"timeMs": at, "tags": {}}});
    for text in [
        json!({"type": "Feature", "geometry": line, "properties": {"coordinateProperties": {"times": [1.7e12, 1.7e12 + 1e4]}}}).to_string(),
        json!({"type": "LineString", "coordinates": [[10, 60, 15.24, 1_700_000_000], [10.001, 60, 15.24, 1_700_000_010]]}).to_string(),
        json!({"type": "Feature", "temporalGeometry": {"type": "MovingPoint", "coordinates": [start, end], "datetimes": [0, 10]}}).to_string(),
        json!({"type": "FeatureCollection", "features": [point(0, &start), point(10_000, &end)]}).to_string(),
        format!("{}\n{}\n", point(0, &start), point(10_000, &end)),
    ] {
        assert_walks(&read(&text), 0);
    }
    assert_refused(&GEOJSON.replace(", \"2024-01-01T00:00:05Z\"", ""), &["feature 2", "1 times but 2 positions"]);
}

#[test]
fn lines_without_times_take_an_interval() {
    for text in [
        "<kml><Placemark><LineString><coordinates>10,60,15.24\n10.001, 60, 15.24</coordinates></LineString></Placemark></kml>",
        r#"{"type": "LineString", "coordinates": [[10, 60, 15.24], [10.001, 60, 15.24]]}"#,
        "<gpx><trk><trkseg><trkpt lat='60' lon='10'><ele>15.24</ele></trkpt><trkpt lat='60' lon='10.001'/></trkseg></trk></gpx>",
    ] {
        assert_refused(text, &["--interval 1s"]);
        assert_walks(&read_with(text, json!({"interval": "10s"})), 0);
    }
}

#[test]
fn points_without_times_are_nodes_at_rest() {
    let kml = "<kml><Placemark><name>mast</name><Point><coordinates>10,60</coordinates></Point></Placemark></kml>";
    let geojson = r#"{"type": "Feature", "properties": {"name": "mast"}, "geometry": {"type": "Point", "coordinates": [10, 60]}}"#;
    assert_eq!((ids(&read(kml)), read(kml).nodes), (vec!["mast"], read(geojson).nodes));
}
