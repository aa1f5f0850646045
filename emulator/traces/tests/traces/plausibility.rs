//! A reading must be borne out by the data; where it is not, the content chooses, or the error shows the way.

use serde_json::json;

use crate::{MILLIDEGREE, assert_near, assert_noted, assert_refused, at, ids, position, read, read_with, table, times};

/// Three walkers, 500 m apart, whose rows alternate. `more` gives the cells before the time.
fn walkers(header: &str, staggered: bool, more: impl Fn(usize, usize) -> String) -> String {
    table(&format!("{header},time,x,y"), 60, |row| {
        let (step, walker) = (row / 3, row % 3);
        format!(
            "{},{},{},{}",
            more(row, walker),
            30 * step + if staggered { walker } else { 0 },
            40 * step,
            500 * walker
        )
    })
}

#[test]
fn the_content_finds_the_column_of_the_node() {
    for staggered in [false, true] {
        for (header, text) in [
            ("uid", walkers("uid", staggered, |_, who| format!("{who}"))),
            ("gnu", walkers("sats,akku,gnu", staggered, |row, who| format!("{},{},{who}", 4 + who, row / 7))),
            ("gnu", walkers("herde,gnu,etappe", staggered, |row, who| format!("{},{who},{who}-{}", who / 2, row / 30))),
            ("trajectory_id", walkers("id,trajectory_id", staggered, |row, who| format!("{row},{who}"))),
            ("trajectory_id", walkers("id,trajectory_id", staggered, |row, who| format!("{},{who}", row / 3))),
            ("trip_id", walkers("trip_id", staggered, |_, who| format!("{who}"))),
            ("gnu", walkers("id,gnu", staggered, |row, who| format!("{row},{who}"))),
            ("gnu", walkers("user,gnu", staggered, |_, who| format!("admin,{who}"))),
        ] {
            let trace = read(&text);
            assert_eq!(ids(&trace), ["0", "1", "2"], "{text}");
            assert!(trace.columns.contains(&format!("node = `{header}`")), "{:?}", trace.columns);
            assert_near(position(&trace, 0, 45.0), [60.0, 0.0, 0.0]);
        }
    }
}

#[test]
fn nodes_that_follow_each_other_in_time_show_by_the_leap_between_them() {
    let relay = |gap: usize| table("time,gnu,x,y", 20, |n| format!("{n},g{},{},0", n / 10, n + gap * (n / 10)));
    assert_eq!(ids(&read(&relay(9000))), ["g0", "g1"]);
    assert_noted(&read(&relay(0)), "one node's; if it is `gnu` (g0, g1, ...), add `--columns node=gnu`");
}

#[test]
fn several_nodes_that_no_column_tells_apart_are_refused() {
    assert_refused(
        &walkers("note", false, |_, _| "x".into()),
        &["share their time", "`note` (x, ...)", "--columns node=_"],
    );
    assert_refused(&walkers("note", true, |_, _| "x".into()), &["leap back and forth"]);
    let shared = walkers("user", false, |_, _| "admin".into());
    assert_refused(&shared, &["share a value of `user`", "--columns node=user"]);
    assert_eq!(ids(&read_with(&shared, json!({"columns": ["node=user"]}))), ["admin"]);
}

#[test]
fn one_node_is_not_cut_up_by_a_column_that_only_looks_like_an_id() {
    let shuttle = table("time,x,y,stop", 20, |n| format!("{},{},0,{}", 60 * n, 300 * (n % 2), ["east", "west"][n % 2]));
    let trips = table("time,id,trip_id,x,y", 40, |n| {
        format!("{},bus,{},{},0", 100 * n, n / 10, 5 * (n % 10) + 900 * (n / 10 % 2))
    });
    let coarse_clock = table("time,id,x,y,lap", 40, |n| format!("{},bus,{n},0,{}", n / 4, n / 20));
    for text in [shuttle, trips.replace(",id,", ",line,"), trips, coarse_clock] {
        assert_eq!(read(&text).nodes.len(), 1, "{text}");
    }
}

#[test]
fn an_id_that_never_repeats_is_a_row_number() {
    let text = table("id,t,x,y", 5, |n| format!("{},{n},{},0", n + 1, 2 * n));
    assert_eq!(at(&read(&text), 2.5), "0,5,0,0");
    assert_noted(&read(&text), "row number");
    assert_eq!(read_with(&text, json!({"columns": ["node=id"]})).nodes.len(), 5);
    assert_refused(&table("name,t,x,y", 12, |n| format!("WP{n},{n},{n},0")), &["never repeats", "--columns node=_"]);
    // A snapshot has no rows to number.
    assert_eq!(read(&table("id,t,x,y", 30, |n| format!("{n},0,{},0", 50 * n))).nodes.len(), 30);
}

#[test]
fn a_path_without_a_known_time_is_not_many_nodes_at_rest() {
    let path = table("takt,lat,lon", 30, |n| format!("{},60,10.{n:03}", 10 * n));
    assert_refused(
        &path,
        &["30 rows", "`takt` (0, 10, 20, ...)", "--columns time=takt", "--interval 1s", "--columns time=_"],
    );
    assert!((position(&read_with(&path, json!({"columns": ["time=takt"]})), 0, 10.0).x - MILLIDEGREE).abs() < 0.01);
    assert_eq!(read_with(&path, json!({"columns": ["time=_"]})).nodes.len(), 30);
    let scattered = |n: usize| format!("{},{}", n * 7919 % 1000, n * n % 997);
    assert_refused(&table("x,y,wer", 1500, |n| format!("{},{}", scattered(n), n % 9)), &["1500 rows"]);

    let grid = table("x,y", 400, |n| format!("{},{}", 25 * (n % 20), 25 * (n / 20)));
    let line = table("id,x,y", 400, |n| format!("{n},{},0", 25 * n));
    for text in [grid, line, table("x,y", 400, scattered)] {
        assert_eq!(read(&text).nodes.len(), 400);
    }
}

#[test]
fn an_absurd_speed_is_a_wrong_unit() {
    let hours = table("time,lat,lon", 10, |n| format!("{n},60,1{}.5", n));
    assert_refused(&hours, &["55,", "m/s", "--time-unit h", "--max-speed"]);
    assert_eq!(times(&read_with(&hours, json!({"time_unit": "h"})), 0)[1], 3600.0);
    assert_eq!(times(&read_with(&hours, json!({"max_speed": 1e5})), 0)[1], 1.0);
    assert_noted(&read(&table("time,x,y", 10, |n| format!("{n},{},0", 7600 * n))), "7,600 m/s");
}

#[test]
fn x_and_y_that_cannot_be_metres_are_not_taken_for_them() {
    let exported = table("X,Y,time", 10, |n| format!("10.{n:04},60,{n}"));
    assert_refused(&exported, &["look like degrees", "--coordinates lon-lat", "--coordinates metres"]);
    assert_near(
        position(&read_with(&exported, json!({"coordinates": "lon-lat"})), 0, 1.0),
        [MILLIDEGREE / 10.0, 0.0, 0.0],
    );
    let phone = read("time,x,y,z,lat,lon\n0,0.1,0.3,9.8,60,10\n9,-0.4,0.2,9.7,60,10.001\n");
    assert_near(position(&phone, 0, 9.0), [MILLIDEGREE, 0.0, 0.0]);
    assert_eq!(at(&read("time,x,y,lat,lon\n0,100,0,60,10\n9,156,0,60,10.001\n"), 9.0), "0,156,0,0");
}

#[test]
fn rows_without_a_fix_are_left_out() {
    let clean = read("time,lat,lon\n2,60,10\n7,60,10.001\n");
    for (text, note) in [
        (
            "time,lat,lon\n0,0,0\n1,0.0,0.0\n2,60,10\n5,0,0\n7,60,10.001\n",
            "latitude 0 and longitude 0, which mean no fix: 3",
        ),
        ("time,lat,lon\n0,91,181\n2,60,10\n7,60,10.001\n", "latitude 91"),
        ("time,lat,lon,VALID\n0,35,139,No fix\n2,60,10,SPS\n7,60,10.001,DGPS\n", "no fix: 1, first at line 2"),
    ] {
        assert_eq!(read(text).nodes, clean.nodes);
        assert_noted(&read(text), note);
    }
    let far = "time,lat,lon\n0,0,0\n90000,0,10\n";
    assert_eq!(times(&read_with(far, json!({"coordinates": "lon-lat"})), 0), [0.0, 90_000.0]);
    for unset in [
        "0,1,1\n1700000000000,2,2\n1700000005000",
        "1970-01-01 00:00:07,1,1\n2024-01-01 00:00:00,2,2\n2024-01-01 00:00:05",
    ] {
        let trace = read(&format!("time,x,y\n{unset},3,3\n"));
        assert_eq!(times(&trace, 0), [0.0, 5.0]);
        assert_noted(&trace, "not yet set: 1");
    }
    assert_eq!(times(&read("time,lat,lon\n0,0,0\n9,0,0.001\n"), 0), [0.0, 9.0]);
}

#[test]
fn rows_of_numbers_are_no_bonnmotion_nodes() {
    assert_refused(
        &table("# log", 50, |n| format!("{n}.5 3.1 4.2 {}.5 1.1 0.2", n + 70)),
        &["not a trace in any known format"],
    );
}
