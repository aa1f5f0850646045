//! Contact lists: Haggle's and CRAWDAD's intervals, and SocioPatterns' windows.

use hoptap_traces::{Format, Trace};
use serde_json::json;

use crate::{assert_noted, assert_refused, ids, read, read_with, table};

pub const HAGGLE: &str = "7 8 50 90 1 0\n7 8 300 330 2 210\n7 12 60 70 1 0\n8 7 80 120 1 0\n";
pub const TIJ: &str = "100 7 8\n120 7 8\n120 7 12\n180 8 7\n";

/// As `time a+b` for a link that comes up, and `time a-b` for one that goes down.
fn changes(trace: &Trace) -> String {
    let (ids, sign) = (ids(trace), |up| if up { '+' } else { '-' });
    let all = trace.contacts.iter().map(|c| format!("{} {}{}{}", c.at, ids[c.a], sign(c.up), ids[c.b]));
    all.collect::<Vec<_>>().join(", ")
}

#[test]
fn intervals_become_link_changes_and_those_that_overlap_are_one() {
    for text in [
        HAGGLE,
        &HAGGLE.replace(' ', "\t"),
        "7.0e+00 8.0e+00 5.0e+01 1.2e+02\n7.0e+00 8.0e+00 3.0e+02 3.3e+02\n7.0e+00 1.2e+01 6.0e+01 7.0e+01\n",
        "% a meeting a line\n7,8,50,120\n7,8,300,330\n7,12,60,70\n",
        "start_time;end_time;node1;node2\n50;120;7;8\n300;330;7;8\n60;70;7;12\n",
        "source target start_ms duration_s\n7 8 50000 70\n7 8 300000 30\n7 12 60000 10\n",
    ] {
        let trace = read(text);
        assert_eq!((trace.format, ids(&trace)), (Format::Contacts, vec!["7", "8", "12"]), "{text}");
        assert_eq!(changes(&trace), "50 7+8, 60 7+12, 70 7-12, 120 7-8, 300 7+8, 330 7-8", "{text}");
    }
    let dated = read("a,b,start,end\nann,bo,2024-03-01 10:00:00,2024-03-01 10:02:00\n");
    assert_eq!(changes(&dated), "0 ann+bo, 120 ann-bo");
}

#[test]
fn thousands_marks_are_read_or_asked_about() {
    let grouped = "a,b,start,end\n1,2,\"1,000\",\"2,000\"\n";
    assert_refused(grouped, &["test:2", "--decimal"]);
    assert_eq!(changes(&read_with(grouped, json!({"decimal": "point"}))), "1000 1+2, 2000 1-2");
    assert_eq!(changes(&read("a;b;start;end\n1;2;1.000;2.000,5\n")), "1000 1+2, 2000.5 1-2");
    assert_noted(&read("a;b;start;end\n1;2;1.000;2.000\n"), "if they mark thousands");
}

#[test]
fn a_long_list_has_as_many_nodes_as_devices() {
    let trace = read(&table("", 3000, |n| {
        format!("{} {} {} {} {} 90", 1 + n / 300, 11 + n / 30 % 10, 100 * (n % 30), 100 * (n % 30) + 10, 1 + n % 30)
    }));
    assert_eq!((trace.nodes.len(), trace.contacts.len()), (20, 6000));
}

#[test]
fn a_single_sighting_links_nothing_unless_it_is_given_a_length() {
    let text = "1 2 1156090900 1156090900 1 0\n1 3 1156090950 1156090960 1 0\n";
    assert_noted(&read(text), "link nothing: 1");
    assert_refused("1 2 50 50 1 0\n1 3 60 60 1 0\n", &["every contact", "--interval"]);
    assert_eq!(changes(&read_with(text, json!({"interval": 15}))), "0 1+2, 15 1-2, 50 1+3, 60 1-3");
}

#[test]
fn a_sociopatterns_line_is_the_twenty_seconds_up_to_its_time() {
    for text in [TIJ, &TIJ.replace('\n', "\tNUR\tPAT\n"), &format!("t,i,j\n{}", TIJ.replace(' ', ","))] {
        let trace = read(text);
        assert_eq!(trace.format, Format::SocioPatterns);
        assert_eq!(changes(&trace), "80 7+8, 100 7+12, 120 7-8, 120 7-12, 160 7+8, 180 7-8", "{text}");
    }
    let hourly = "13 1 2 MED ADM\n13 1 3 MED MED\n14 1 2 MED ADM\n";
    assert_refused(hourly, &["not 20 s apart", "--interval 1"]);
    let trace = read_with(hourly, json!({"interval": "1h", "time_unit": "h", "skip": "12h"}));
    assert_eq!(changes(&trace), "0 1+2, 0 1+3, 3600 1-3, 7200 1-2");
}

#[test]
fn other_lines_of_whole_numbers_are_no_contacts() {
    for text in
        ["0 10 20\n0 30 40\n", "0 10 20 30\n0 40 50 60\n", "0 10 20 100 30 40\n0 15 25 100 35 45\n", "5 1 2 9 3 4\n"]
    {
        assert_eq!(read(text).format, Format::BonnMotion, "{text}");
    }
    assert_refused("1 0 5.5 50\n1 10 7.5 60\n2 0 6.1 50\n2 10 8 60\n", &["not a trace in any known format"]);
    assert_refused("0 1 2\n20 3 4\n40 5 6\n", &["not a trace in any known format"]);
}
