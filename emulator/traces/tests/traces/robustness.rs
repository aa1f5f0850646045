//! Whatever the bytes, the result is a sound trace or an error, and the limits hold.

use hoptap_traces::{Options, Trace, parse};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::{assert_noted, assert_refused, at, contacts, gps, graphs, movements, options, read, table, tables, xml};

const SAMPLES: [&str; 16] = [
    contacts::HAGGLE,
    contacts::TIJ,
    gps::PLT,
    gps::NMEA,
    gps::KML,
    gps::GEOJSON,
    graphs::GRAPHML,
    movements::NS2,
    xml::FCD,
    xml::GPX,
    graphs::FREIFUNK,
    tables::CLEAN,
    "date;time;id;lat;lon\n01.03.2024;10:00:00;é;1,5;2,5\n13/03/2024;1:00 PM;é;1,6;2,5\n",
    "0 1 1 5 2 2\n0 3 3\n",
    "0 9 0 9 0 9\n0 a 1 1\n1 a 2 2\n",
    "1 CONN a b up\n2 CONN a b down\n",
];

#[test]
fn every_format_reads_the_same_from_windows() {
    for sample in SAMPLES {
        let text = format!("\u{feff}{}", sample.replace('\n', " \r\n"));
        let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(parse("test", &bytes, &Options::default()).unwrap(), read(sample));
    }
}

#[test]
fn the_limits_refuse_by_name() {
    let long = "x".repeat(2 << 20);
    for (text, cause) in [
        (format!("1 CONN a b up\n{long}"), "limit of 1 MiB"),
        (format!("{}{long}", tables::CLEAN), "limit of 1 MiB"),
        (format!("<gpx>{long}</gpx>"), "limit of 1 MiB"),
        (format!("<gpx>{}", "<a>".repeat(100)), "64 levels"),
        ("{\"collection\": [".repeat(10_000), "recursion limit"),
        (format!("{{\"nodes\": [{{\"local_addresses\": [{}1]}}]}}", "1,".repeat(1000)), "limit of 1000"),
        (format!("{{\"links\": [{{\"source\": [{}1]}}]}}", "1,".repeat(1000)), "more values than its limit"),
        (format!("1 CONN a {} up\n", &long[..300]), "256 bytes"),
        ("0 0 0 1e10 1 1\n".to_owned(), "100 years"),
        ("0 1e300 0\n".to_owned(), "limit of 1e9 m"),
        (String::new(), "empty"),
    ] {
        assert_refused(&text, &[cause]);
    }
}

#[test]
fn one_bad_record_in_a_large_file_is_skipped_and_many_are_not() {
    type Row<'a> = &'a dyn Fn(usize) -> String;
    let gpx = |n| format!("<trkpt lat='1' lon='2.00{n:02}'><time>2024-03-01T12:{n:02}:00Z</time></trkpt>");
    let formats: [(&str, Row, &str, &str); 8] = [
        ("t,id,x,y", &|n| format!("{n},a,{n},0"), "5,a,oops,0", ""),
        ("t,id,lat,lon", &|n| format!("{n},a,60,10.00{n:02}"), "5,a,600,10", ""),
        ("0 99 0 99 0 99", &|n| format!("{n} a {n} 0"), "5 a 1", ""),
        ("# events", &|n| format!("{n} CONN a b{n} up"), "5 CONN a", ""),
        ("# contacts", &|n| format!("1 2 {n}00 {n}50 {} 50", n + 1), "1 2 9 3 1 0", ""),
        ("# contacts", &|n| format!("{} 1 2", 20 * n), "60 1", ""),
        ("<gpx><trk><trkseg>", &gpx, "<trkpt lat='1' lon='x'/>", "</trkseg></trk></gpx>"),
        (
            "<fcd-export><timestep time='0'>",
            &|n| format!("<vehicle id='{n}' x='1' y='2'/>"),
            "<vehicle x='1' y='2'/>",
            "</timestep></fcd-export>",
        ),
    ];
    for (header, row, bad, end) in formats {
        let clean = read(&(table(header, 40, row) + end));
        let with = |every: usize| {
            table(header, 40, |n| if n % every == 7 { format!("{bad}\n{}", row(n)) } else { row(n) }) + end
        };
        let trace = read(&with(40));
        assert_eq!((&trace.nodes, &trace.contacts), (&clean.nodes, &clean.contacts), "{bad}");
        assert_noted(&trace, "cannot be read: 1, first at line 9");
        assert!(
            parse("test", with(8).as_bytes(), &options(json!({"format": clean.format.to_string()}))).is_err(),
            "{bad}"
        );
    }
}

#[test]
fn ids_come_in_the_declared_or_the_named_encoding() {
    let name = b"\xcf\xee\xeb\xe5";
    let end = b"</name><trkseg><trkpt lat='1' lon='2'><time>2024-03-01T12:00:00Z</time></trkpt></trkseg></trk></gpx>";
    let gpx = [&b"<?xml version='1.0' encoding='windows-1251'?><gpx><trk><name>"[..], name, end].concat();
    assert_eq!(parse("test", &gpx, &Options::default()).unwrap().nodes[0].id, "Поле");
    let csv = [&b"id,x,y\n"[..], name, b",1,2\n"].concat();
    assert_eq!(parse("test", &csv, &options(json!({"encoding": "cp1251"}))).unwrap().nodes[0].id, "Поле");
    assert_noted(&parse("test", &csv, &Options::default()).unwrap(), "--encoding");
}

fn assert_sound(trace: &Trace) {
    let count = trace.nodes.len();
    assert!(count > 0);
    for node in &trace.nodes {
        assert!(node.path.is_sorted_by_key(|waypoint| waypoint.at));
        assert!(node.path.iter().all(|waypoint| (waypoint.at + waypoint.position.length()).is_finite()));
    }
    assert!(trace.contacts.is_sorted_by_key(|contact| contact.at));
    assert!(trace.contacts.iter().all(|contact| contact.a.max(contact.b) < count && contact.a != contact.b));
    assert!(trace.links.iter().all(|link| link.from.max(link.to) < count && link.from != link.to));
    assert!(!trace.plot("").contains("NaN"));
    assert!(!at(trace, 1.5).contains(",NaN"));
}

fn junk() -> impl Strategy<Value = Vec<u8>> {
    let words = vec![
        "",
        "\n",
        "\r",
        " ",
        "\"",
        ",",
        ";",
        ":",
        "-",
        "#",
        "$",
        "<",
        ">",
        "&",
        "{",
        "[",
        "0",
        "-0",
        "9999999999",
        "e308",
        "e-320",
        "nan",
        "é",
        "語",
        "\u{feff}",
        "\u{1b}",
        "+",
        "T",
        "/",
    ];
    prop_oneof![4 => select(words).prop_map(Vec::from), 1 => prop::collection::vec(any::<u8>(), 0..4)]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn no_damage_panics(
        sample in select(&SAMPLES[..]),
        edits in prop::collection::vec((any::<Index>(), 0..4_usize, junk()), 1..4),
        format in prop::option::weighted(0.2, select(&["ns2", "bonnmotion", "one", "one-contacts", "csv", "gpx", "contacts", "sociopatterns", "plt", "nmea"][..])),
    ) {
        let mut bytes = Vec::from(sample);
        for (place, cut, junk) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..(start + cut).min(bytes.len()), junk);
        }
        match parse("test", &bytes, &options(json!({"format": format}))) {
            Ok(trace) => assert_sound(&trace),
            Err(error) => prop_assert!(error.to_string().starts_with("error: ")),
        }
    }
}
