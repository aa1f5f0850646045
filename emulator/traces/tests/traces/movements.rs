//! ns-2, BonnMotion and the ONE.

use hoptap_traces::{Contact, Format, Options};
use serde_json::json;

use crate::{assert_noted, assert_refused, at, ids, read, read_with};

pub const NS2: &str = r#"set god_ [God instance]
$ns_ at 20 "$node_(7) setdest 10 100 2" ;# out of order, and it interrupts
$ns_ at 10 "$node_(7) setdest 0 0 9"
$ns_ at 10 "$node_(7) setdest 100 5 1"
# $ns_ at 15 "$node_(7) setdest 0 0 0"
$ns_ at 12 "$god_ set-dist 7 10 1"
$ns_ at 25 "$node_(7) setdest 999 999 0"
$ns_ at 0 "$node_(10) setdest 4 0 1"
$ns_ at 30 "$node_(10) setdest 104 0 1"
$ns_ at 35 "$node_(10) set X_ 50; $node_(10) set Y_ 60"
$node_(7) set X_ 0
$node_(7) set Y_ 5
$node_(7) set Z_ 3
"#;

#[test]
fn ns2_commands_act_in_order_of_time() {
    let trace = read(NS2);
    assert_eq!(trace.format, Format::Ns2);
    for (time, expected) in [
        (2.0, "7,0,5,3 10,2,0,0"),
        (15.0, "7,5,5,3 10,4,0,0"),
        (22.0, "7,10,9,3 10,4,0,0"),
        (34.0, "7,10,15,3 10,8,0,0"),
        (35.0, "7,10,15,3 10,50,60,0"),
        (99.0, "7,10,15,3 10,50,60,0"),
    ] {
        assert_eq!(at(&trace, time), expected, "at {time}");
    }
    assert_noted(&trace, "skipped `$god_` lines: 2, first at line 1");
    assert_noted(&trace, "start at 0");
}

#[test]
fn four_numbers_after_setdest_are_asked_about_unless_the_file_tells() {
    let text = "$node_(0) set X_ 0\n$ns_ at 0 \"$node_(0) setdest 3 0 4 1\"\n";
    assert_refused(text, &["test:2", "--setdest xyz-speed", "setdest = \"xy-speed-status\""]);
    assert_eq!(at(&read_with(text, json!({"setdest": "xyz-speed"})), 2.5), "0,1.5,0,2");
    assert_eq!(at(&read_with(text, json!({"setdest": "xy-speed-status"})), 0.5), "0,2,0,0");
    assert_eq!(at(&read(&text.replace("4 1", "4 2.5")), 1.0), "0,1.5,0,2");
}

#[test]
fn a_movement_that_cannot_be_read_is_never_skipped() {
    for (line, cause) in [
        ("$ns_ at 1 \"$node_(0) setdest 1 2\"", "cannot be read"),
        ("$ns_ at 1 \"$node_(0) setdest 1 nan 3\"", "`nan` is not a finite number"),
        ("$ns_ at 1 \"$node_(0) setdest 1 2 -3\"", "negative"),
        ("$ns_ at 1 \"$node_(0) setdest 5 -2e307 3\"", "limit of 1e9 m"),
        ("$ns_ at 1 \"$node_(0) setdest 5 2e10 0.01\"", "limit of 1e9 m"),
        ("$node_($i) set X_ 1", "Tcl is never run"),
    ] {
        assert_refused(&format!("$node_(0) set X_ 0\n{line}\n"), &["test:2", cause]);
    }
}

#[test]
fn bonnmotion_finds_its_stride() {
    let flat = read("2 0 0 4 10 20\n\n0 7 8\n");
    assert_eq!(
        [0.0, 3.0, 9.0].map(|time| at(&flat, time)),
        ["0,0,0,0 1,7,8,0", "0,5,10,0 1,7,8,0", "0,10,20,0 1,7,8,0"]
    );
    assert_eq!(at(&read("0 90 90 0 10 90 90 10 20 50 50 10\n"), 5.0), "0,90,90,5");
    assert_refused("0 1 1 5 2 2\n0 1 1 5 2\n", &["test:2", "whose times rise"]);
}

#[test]
fn bonnmotion_is_3d_by_its_mark_or_its_params() {
    let either = "0 1 2 3 4 5 6 7 8 9 10 11\n";
    assert_refused(either, &["--dimensions 2"]);
    assert_eq!(at(&read_with(either, json!({"dimensions": 2})), 0.0), "0,1,2,0");
    assert_eq!(at(&read(&format!("#3D\n{either}")), 0.0), "0,1,2,3");

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.1.movements.gz");
    std::fs::write(&path, either).unwrap();
    for (params, expected) in [("J=3D\n", Some("0,1,2,3")), ("dim=3\nJ=2D\n", Some("0,1,2,0")), ("dim=3\n", None)] {
        std::fs::write(folder.path().join("run.1.params"), params).unwrap();
        let found = hoptap_traces::load(&path, &Options::default()).ok().map(|trace| at(&trace, 0.0));
        assert_eq!(found.as_deref(), expected);
    }
}

#[test]
fn one_movements_come_in_any_order() {
    let trace = read("My run\n0 10 0 100 0 100\n10 p10 20 0\n0 p10 0 0\n5 p9 1,5 2\n");
    assert_eq!((trace.format, at(&trace, 2.0).as_str()), (Format::One, "p9,1.5,2,0 p10,4,0,0"));
    assert_noted(&trace, "above the data");
    assert_refused("0 1 5 5\n1 1 6 6\n", &["not a trace in any known format", "--columns time,node,x,y"]);
}

#[test]
fn one_contacts_are_sorted_and_other_events_noted() {
    let text = "9 CONN 10 2 down\n1 C M1 2 10 500\n3,5 CONN 10 2 up wifi\n";
    let trace = read(text);
    assert_eq!(ids(&trace), ["2", "10"]);
    assert_eq!(trace.contacts, [(3.5, true), (9.0, false)].map(|(at, up)| Contact { at, a: 1, b: 0, up }));
    assert_noted(&trace, "other than CONN: 1, first at line 2");
    assert_eq!(read_with(text, json!({"skip": 5})).contacts.iter().map(|c| c.at).collect::<Vec<_>>(), [0.0, 4.0]);
    assert_refused("1 CONN a b up\n2 CONN a b of\n", &["test:2", "not a contact"]);
}
