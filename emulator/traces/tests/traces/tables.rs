//! CSV as programs and spreadsheets write it.

use hoptap_mobility::Point;
use serde_json::json;

use crate::{assert_noted, assert_refused, at, position, read, read_with};

pub const CLEAN: &str = "time,node,x,y\n0,a,1200.5,0\n2.5,a,1210.5,-5\n0,b,1,2\n";

#[test]
fn every_spelling_gives_the_same_nodes() {
    for text in [
        "# Y , X , Node ID , Time (s)\n2, 1, b, 0\n-5, 1210.5, \"a\", 2.5\n0, 1200.5, a, 0",
        "sep=;\nPositions x, y of run 3;;;\n;;;\nTIME;NODE;X;Y\n0;a;1.200,5;0\n\n2,5;a;1.210,5;−5\n;;;\n0;b;1;2\n",
        "t\tid\tpos_x\tpos_y\tnote\n0\ta\t1 200.5\t0\t\"two\nlines\"\n2.5\ta\t1,210.5\t-5\n0\tb\t1\t2\t\n",
        "time  node  x      y\n0     a     1200.5 0\n2.5   a     1210.5 -5\n0     b     1      2\n",
        "time_ms,node,x [km],y\n0,a,1.2005,0\n2500,a,1.2105,-5\n0,b,0.001,2\n",
        "timestamp,id,x,y\n1700000000.1,a,1200.5,0\n1700000002.6,a,1210.5,-5\n1700000000.1,b,1,2\n",
        "timestamp,id,x,y\n1700000000000,a,1200.5,0\n1700000002500,a,1210.5,-5\n1700000000000,b,1,2\n",
        "time,id,x,y\n2024-02-29T23:59:59Z,a,1200.5,0\n2024-03-01 02:00:01.5+02,a,1210.5,-5\n2024/02/29 23:59:59,b,1,2\n",
        "date,time,id,x,y\n29.02.2024,23:59:59,a,1200.5,0\n01.03.2024,0:00:01.5,a,1210.5,-5\n2/29/2024,11:59:59 PM,b,1,2\n",
    ] {
        assert_eq!(read(text).nodes, read(CLEAN).nodes, "{text}");
    }
    assert_eq!(at(&read(CLEAN), 1.25), "a,1205.5,-2.5,0 b,1,2,0");
}

#[test]
fn columns_can_be_named_from_outside() {
    for text in [
        "0;?;a;1200,5;0\n2,5;?;a;1210,5;-5\n0;?;b;1;2\n",
        "Zeit,k,Bus,Ost,Nord\n0,,a,1200.5,0\n2.5,,a,1210.5,-5\n0,,b,1,2",
    ] {
        assert_refused(text, &["--columns"]);
        assert_eq!(read_with(text, json!({"columns": ["time", "_", "node", "x", "y"]})).nodes, read(CLEAN).nodes);
    }
}

#[test]
fn what_is_ambiguous_is_asked_about() {
    let dates = "time,id,x,y\n01/02/2024 10:00,a,0,0\n02/02/2024 10:00,a,31,0\n";
    assert_refused(dates, &["test:2", "--dates day-first"]);
    assert_eq!(at(&read_with(dates, json!({"dates": "day-first"})), 86_400.0), "a,31,0,0");
    assert_eq!(at(&read_with(dates, json!({"dates": "month-first"})), 86_400.0), "a,1,0,0");

    let thousands = "time,id,x,y\n0,a,\"1,234\",0\n";
    assert_refused(thousands, &["test:2", "`1,234`", "--decimal"]);
    assert_eq!(at(&read_with(thousands, json!({"decimal": "point"})), 0.0), "a,1234,0,0");
    assert_noted(&read("time;id;x;y\n0;a;1,234;0\n"), "took commas as decimal marks");
}

#[test]
fn what_would_be_misread_is_refused() {
    for (text, words) in [
        ("time,id,x,y\n\n0,a,1,5,2,5\n", ["test:3", "6 fields"]),
        ("time,id,x,y\n0,a,1,2\n#REF!,a,1,2", ["test:3", "`#REF!` is not a time"]),
        ("time,id,x,y\n0,a,1,2\n2024-01-01,a,1,2\n", ["test:3", "not written like"]),
        ("time,id,x,y\n24-03-01 10:00,a,1,2\n", ["test:2", "is not a time"]),
        ("time;id;x;y\n0;a;1.5;2,5\n", ["test:2", "decimal mark"]),
        ("time,id,x,y,note\n0,a,1,2,\"oops\n1,a,3,4,\n", ["test:2", "never closed"]),
        ("time,id,x,y,note\n0,a,1,2,\"oops\n1,a,3,4,", ["test:2", "never closed"]),
        ("time,id,x,X,y\n0,a,1,2,3\n", ["test:1", "two columns"]),
        ("wann,id,x,y\n0,a,1,2\n1,a,3,4\n", ["test:3", "known to be the time"]),
        ("time,bus,x,y\n0,a,1,2\n0,b,3,4\n", ["--columns", "known to be the node"]),
    ] {
        assert_refused(text, &words);
    }
}

#[test]
fn rows_without_a_position_are_noted() {
    let trace = read(&format!("{CLEAN}1,a,NaN,NaN\n1,b,,\ntime,node,x,y\n"));
    assert_eq!(trace.nodes, read(CLEAN).nodes);
    assert_noted(&trace, "without a position: 2, first at line 5");
    assert_noted(&trace, "repeats of the header");
}

#[test]
fn an_id_is_the_same_with_another_kind_of_space() {
    assert_eq!(at(&read("t,id,x,y\n0,bus 7,0,0\n2,bus\u{a0}\u{ff17},2,0\n"), 1.0), "bus 7,1,0,0");
}

#[test]
fn degrees_are_projected() {
    // A degree of latitude at 45 degrees is 111,131.8 m.
    let trace = read("Lat,Lng,Alt (ft),Time\n44.995,7,100,0\n45.005,7,100,10\n");
    assert!(position(&trace, 0, 10.0).distance(Point::new(0.0, 1111.318, 30.48)) < 0.01);
}

#[test]
fn sumo_tables_have_kinds_and_absences() {
    let trace = read(
        "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y\n0;v;1;2;;;\n0;;;;p;3;4\n1;;;;;;\n2;v;5;6;;;\n",
    );
    assert_eq!([0.5, 1.5, 2.0].map(|time| at(&trace, time)), ["p,3,4,0 v,1,2,0", "", "v,5,6,0"]);
}

#[test]
fn written_positions_stay_text_and_can_be_read_again() {
    let trace = read("node,x,y,z\n\"=SUM(A1,B1)\",1,2,3\n-1,-0.0000001,0,0\n");
    assert_eq!(at(&trace, 0.0), "-1,0,0,0 \"'=SUM(A1,B1)\",1,2,3");
}
