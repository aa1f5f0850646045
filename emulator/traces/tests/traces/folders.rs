//! A folder or a pattern of files as one trace.

use hoptap_input::InputError;
use hoptap_traces::Trace;
use serde_json::{Value, json};

use crate::{MILLIDEGREE, assert_near, assert_noted, at, gps, ids, options, position, times};

/// Writes the files into a folder whose name has a pattern's marks, and loads `path` from there.
fn load(files: &[(&str, &str)], path: &str, table: Value) -> Result<Trace, InputError> {
    let folder = tempfile::Builder::new().prefix("run [1]").tempdir().unwrap();
    for (name, text) in files {
        let file = folder.path().join(name);
        std::fs::create_dir_all(file.parent().unwrap()).unwrap();
        std::fs::write(file, text).unwrap();
    }
    hoptap_traces::load(&folder.path().join(path), &options(table))
}

#[test]
fn the_files_share_one_clock_and_one_map() {
    let later = gps::PLT
        .replace("45291.999942,2023-12-31,23:59:55", "45292.000000,2024-01-01,00:00:00")
        .replace("60,10,", "60,9.999,");
    let files = [
        ("000/Trajectory/a.plt", gps::PLT),
        ("001/Trajectory/a.plt", &later),
        ("001/labels.txt", "walk"),
        (".index", "x"),
    ];
    for path in ["", "*/Trajectory/*.plt", "**/*.plt", "00?"] {
        let trace = load(&files, path, json!({})).unwrap();
        assert_eq!((ids(&trace), trace.files.len()), (vec!["000/Trajectory/a", "001/Trajectory/a"], 2));
        assert_eq!((times(&trace, 0), times(&trace, 1)), (vec![0.0, 10.0], vec![5.0, 10.0]));
        assert_near(position(&trace, 0, 0.0), [MILLIDEGREE, 0.0, 15.24]);
    }
    assert_noted(&load(&files, "", json!({})).unwrap(), "no traces: 1, first at 001/labels.txt");
}

#[test]
fn files_without_a_header_or_times_are_a_node_each() {
    let cabs = [
        ("new_ab.txt", "60.000 -111.000 0 1211033530\n"),
        ("new_cd.txt", "60.000 -110.999 1 1211033590\n60.000 -111.000 0 1211033560\n"),
    ];
    let trace = load(&cabs, "", json!({})).unwrap();
    assert_eq!((ids(&trace), times(&trace, 1)), (vec!["new_ab", "new_cd"], vec![30.0, 60.0]));

    let replay = [("node10.dat", "1 1\n3 1\n"), ("node2.dat", "5 5\n5 9\n")];
    assert!(load(&replay, "*.dat", json!({})).unwrap_err().to_string().contains("--interval"));
    assert_eq!(at(&load(&replay, "*.dat", json!({"interval": 1})).unwrap(), 0.5), "node2,5,7,0 node10,2,1,0");
}

#[test]
fn ids_go_on_from_day_to_day_but_are_kept_apart_at_one_time() {
    let first = "t,id,x,y\n0,a,0,0\n0,b,0,5\n";
    let trace = load(&[("1.csv", first), ("2.csv", "t,id,x,y\n10,a,10,0\n10,b,10,5\n")], "", json!({})).unwrap();
    assert_eq!(at(&trace, 5.0), "a,5,0,0 b,5,5,0");
    let trace = load(&[("1.csv", first), ("2.csv", first)], "", json!({})).unwrap();
    assert_eq!(ids(&trace), ["2/a", "2/b", "a", "b"]);
}

#[test]
fn a_meeting_that_two_files_log_is_one_contact() {
    let trace = load(&[("1.dat", "1 2 10 50\n"), ("2.dat", "2 1 30 80\n")], "", json!({})).unwrap();
    assert_eq!(
        trace.contacts.iter().map(|contact| (contact.at, contact.up)).collect::<Vec<_>>(),
        [(10.0, true), (80.0, false)]
    );
}

#[test]
fn files_that_do_not_fit_together_are_refused() {
    for (other, words) in [
        ("time,x,y\n2024-01-01 00:00:00,1,2\n", "same kind of coordinates"),
        ("time,lat,lon\n0,60,10\n5,60,10\n", "counts time from its start"),
        ("time,lat,lon\n0,60,ten\n", "b.csv:2"),
    ] {
        let shown = load(&[("a.plt", gps::PLT), ("b.csv", other)], "", json!({})).unwrap_err().to_string();
        assert!(shown.contains(words) && shown.contains("b.csv"), "{shown}");
    }
    assert!(load(&[("a.plt", gps::PLT)], "*.gpx", json!({})).unwrap_err().to_string().contains("no files"));
}
