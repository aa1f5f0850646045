//! Times as devices write them.

use serde_json::json;

use crate::{assert_noted, assert_refused, read, read_with, table, times};

/// The times that a node gets which walks 10 m with each of these cells.
#[track_caller]
fn times_of(header: &str, cells: &[&str]) -> Vec<f64> {
    times(&read(&table(&format!("{header},x,y"), cells.len(), |n| format!("{},{},0", cells[n], 10 * n))), 0)
}

#[test]
fn every_notation_counts_on_past_midnight() {
    for (header, cells) in [
        ("time", ["20231231235958", "20231231235959", "20240101000001"]),
        ("time", ["20231231235958000", "20231231235959000", "20240101000001000"]),
        ("time", ["20 231 231 235 958", "20.231.231.235.959", "\"20,240,101,000,001\""]),
        ("time", ["231231235958", "231231235959", "240101000001"]),
        ("time", ["20231231_235958", "20231231 235959", "20240101T000001"]),
        ("time", ["2023:12:31 23:59:58", "2023-12-31_23-59-59", "Mon Jan  1 00:00:01 2024"]),
        ("time", ["23:59:58", "23:59:59", "00:00:01"]),
        ("time", ["11:59:58 PM", "11:59:59 PM", "12:00:01 AM"]),
        ("time", ["235958", "235959", "000001"]),
        ("time", ["235958.00", "235959.00", "1.00"]),
        ("time", ["45291.9999768519", "45291.9999884259", "45292.0000115741"]),
        ("time", ["12/31/23 23:59:58", "12/31/23 23:59:59", "1/1/24 0:00:01"]),
        ("date,time", ["20231231,235958", "20231231,235959", "20240101,1"]),
        ("date,time", ["311223,235958", "311223,235959", "010124,000001"]),
        ("DATE,TIME", ["231231,235958", "231231,235959", "240101,000001"]),
        ("date,seconds", ["2023-12-31,86398", "2023-12-31,86399", "2024-01-01,1"]),
        ("UTC Date,UTC Time", ["2023/12/31,23:59:58", "2023/12/31,23:59:59", "2024/01/01,00:00:01"]),
        ("year,month,day,hour,minute,second", ["2023,12,31,23,59,58", "2023,12,31,23,59,59", "2024,1,1,0,0,1"]),
        ("recorded", ["2023-12-31T23:59:58Z", "2023-12-31T23:59:59Z", "2024-01-01T00:00:01Z"]),
    ] {
        assert_eq!(times_of(header, &cells), [0.0, 1.0, 3.0], "{cells:?}");
    }
}

#[test]
fn hhmmss_needs_evidence() {
    assert_eq!(times_of("time", &["101558", "101559", "101600", "101601"]), [0.0, 1.0, 2.0, 3.0]);
    assert_eq!(times_of("time (hhmmss)", &["101500", "101600"]), [0.0, 60.0]);
    for cells in [["101500", "101600", "101700"], ["10", "50", "100"], ["101559", "101560", "101561"]] {
        assert_eq!(times_of("time", &cells), cells.map(|cell| cell.parse::<f64>().unwrap()));
    }
    assert_eq!(times(&read_with("t,x,y\n101500,0,0\n101600,1,0\n", json!({"time_unit": "hhmmss"})), 0), [0.0, 60.0]);
}

#[test]
fn midnight_is_found_in_any_order_of_rows_and_over_several_days() {
    let trace = read("time,id,x,y\n00:00:10,a,2,0\n00:00:05,b,9,9\n23:59:50,a,0,0\n00:00:00,a,1,0\n");
    assert_eq!((times(&trace, 0), times(&trace, 1)), (vec![0.0, 10.0, 20.0], vec![15.0]));
    assert_noted(&trace, "pass midnight");
    let hours = |cells: &[&str]| times_of("time", cells).iter().map(|seconds| seconds / 3600.0).collect::<Vec<_>>();
    assert_eq!(hours(&["12:00", "22:00", "06:00", "14:00", "23:00", "01:00"]), [0.0, 10.0, 18.0, 26.0, 35.0, 37.0]);
    assert_eq!(hours(&["01:00", "23:00"]), [0.0, 22.0]);
    assert_eq!(hours(&["15:00", "09:00", "12:00"]), [0.0, 3.0, 6.0]);
}

#[test]
fn spreadsheet_days_are_told_from_seconds() {
    let days = "time,id,x,y\n45000.3333333333,a,0,0\n45002.3334490741,a,90,0\n";
    assert_eq!(times(&read(days), 0), [0.0, 172_810.0]);
    assert_noted(&read(days), "days since 1899-12-30");
    assert_eq!(times(&read_with(days, json!({"time_unit": "s"})), 0), [45000.3333333333, 45002.3334490741]);
    assert_eq!(times_of("time", &["45000.50000", "45000.50025"]), [0.0, 21.6]);
    assert_eq!(times_of("time", &["45000.5", "45001.25"]), [45000.5, 45001.25]);
    assert_eq!(times_of("time", &["45000.123456789", "45001.123498765"]), [45000.123456789, 45001.123498765]);
}

#[test]
fn a_clock_that_counts_from_boot_shows_by_the_speeds() {
    let log = |start: usize, step: usize| {
        table("timestamp,lat,lon", 11, |n| format!("{},60,10.{:05}", start + n * step, 2 * n))
    };
    let trace = read(&log(123_000_000, 200_000));
    assert_eq!((times(&trace, 0)[0], times(&trace, 0)[10]), (123.0, 125.0));
    assert_noted(&trace, "microseconds since boot");
    assert_refused(&log(1_500_000_000, 200_000), &["may be microseconds", "--time-unit us", "--time-unit s"]);
    assert_refused(&log(0, 200), &["may be milliseconds", "--time-unit ms"]);
    assert_eq!(times(&read_with(&log(0, 200), json!({"time_unit": "s"})), 0)[1], 200.0);
}

#[test]
fn a_time_that_is_0_in_all_the_first_rows_is_still_the_time() {
    let trace = read(&table("node,run_time,x,y", 1000, |n| format!("{},{},{n},0", n % 500, 100 * (n / 500))));
    assert_eq!(times(&trace, 0), [0.0, 100.0]);
}

#[test]
fn the_finer_of_two_clocks_is_taken() {
    for header in ["datetime(utc),time(millisecond)", "time,log_time_ms", "time,ms"] {
        let text = table(&format!("{header},x,y"), 10, |n| format!("2024-03-01 12:00:00,{},{n},0", 100 * n));
        assert_eq!(times(&read(&text), 0)[..3], [0.0, 0.1, 0.2], "{header}");
    }
}

#[test]
fn any_date_in_the_file_can_settle_the_order_of_all() {
    let days = |n| if n < 900 { "01/02/2024" } else { "13/02/2024" };
    let trace = read(&table("time,x,y", 901, |n| format!("{} 10:{:02}:{:02},{n},0", days(n), n / 60, n % 60)));
    assert_eq!(times(&trace, 0)[900], 12.0 * 86_400.0 + 900.0);
    assert_eq!(times_of("time", &["01/02/2024 10:00", "01/02/2024 10:01"]), [0.0, 60.0]);
    let short = "time,x,y\n24-03-01 10:00,0,0\n24-03-02 10:00,1,0\n";
    assert_refused(short, &["--dates year-first"]);
    assert_eq!(times(&read_with(short, json!({"dates": "year-first"})), 0), [0.0, 86_400.0]);
}
