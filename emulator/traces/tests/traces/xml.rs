//! SUMO's floating car data and GPX.

use crate::{assert_noted, assert_refused, at, ids, position, read};

pub const FCD: &str = r#"<?xml version="1.0"?>
<!-- <fcd-output.geo value="false"/> -->
<fcd-export>
  <timestep time="3"><vehicle id="a" x="30" y="0"/></timestep>
  <timestep time="0"><vehicle id="a" x="0" y="0"/></timestep>
  <timestep time="1"><vehicle id="a" x="10" y="0"/><person id="a" x="-1" y="2" z="3"/></timestep>
  <timestep time="2"/>
</fcd-export>
"#;

pub const GPX: &str = r#"<gpx xmlns="http://www.topografix.com/GPX/1/1">
<metadata><name>file</name><time>2001-01-01T00:00:00Z</time></metadata>
<wpt lat="1" lon="1"/>
<trk><name>Ann &amp; Bo</name><trkseg>
  <trkpt lat="0" lon="179.9995"><time>2024-03-01T12:00:00Z</time></trkpt>
  <trkpt lat="0" lon="5"/>
</trkseg><trkseg/><trkseg>
  <trkpt lat="0" lon="-179.9995"><ele>7</ele><time>2024-03-01T13:00:10+01:00</time>
    <extensions><time>never</time></extensions></trkpt>
</trkseg></trk>
<trk><trkseg><trkpt lat="0.001" lon="179.9995"><time>2024-03-01T12:00:05Z</time></trkpt></trkseg></trk>
</gpx>"#;

#[test]
fn a_node_missing_from_a_step_is_absent() {
    let trace = read(FCD);
    let found = [0.5, 1.0, 1.9, 2.0, 2.9, 3.0].map(|time| at(&trace, time));
    assert_eq!(found, ["a,5,0,0", "a,10,0,0 person:a,-1,2,3", "a,10,0,0 person:a,-1,2,3", "", "", "a,30,0,0"]);
    assert_noted(&trace, "two kinds share");
}

#[test]
fn only_the_header_makes_fcd_geographic() {
    let steps = r#"<fcd-export><timestep time="0">
        <vehicle id="a" x="10" y="60"/><vehicle id="b" x="10.01" y="60"/></timestep></fcd-export>"#;
    let plain = read(steps);
    assert_eq!(at(&plain, 0.0), "a,10,60,0 b,10.01,60,0");
    assert_noted(&plain, "--coordinates lon-lat");
    // A degree of longitude at 60 degrees north is 55,800 m.
    let geo = read(&format!("<!--\n<fcd-output.geo value=\"true\"/>\n-->\n{steps}"));
    assert!((position(&geo, 1, 0.0).x - 558.0).abs() < 0.01);
}

#[test]
fn gpx_tracks_share_a_clock_and_a_plane_across_the_date_line() {
    let trace = read(GPX);
    assert_eq!(ids(&trace), ["1", "Ann & Bo"]);
    // At the equator a degree is 111,319.5 m of longitude and 110,574.3 m of latitude.
    let halfway = position(&trace, 1, 5.0);
    assert!((halfway.x - 111.3195 / 2.0).abs() < 0.001 && halfway.z == 7.0, "{halfway:?}");
    assert!((position(&trace, 0, 0.0).y - 110.5743).abs() < 0.001);
    for note in ["without a time: 1, first at line 6", "waypoints and routes", "want of an altitude"] {
        assert_noted(&trace, note);
    }
}

#[test]
fn broken_xml_names_the_line() {
    assert_refused(&FCD.replace("x=\"10\"", "x=\"ten\""), &["test:6", "`ten`"]);
    assert_refused(&FCD.replace("</fcd-export>", ""), &["cut short"]);
    assert_refused(&GPX.replace("<time>", "<desc>").replace("</time>", "</desc>"), &["no nodes", "without a time: 4"]);
    assert_refused(&GPX.replace("0.001", "91"), &["not on Earth"]);
}
