//! Traces as users meet them: described, drawn, checked, and run with real packets.

use std::fs;

use crate::support::{HOPTAP, TestDir};

const WALK: &str = "time (ms),walker,x_km,y\n0,ann,0,0\n10000,ann,0.03,40\n0,bo,0,10\n10000,bo,0,30\n";

#[test]
fn without_a_time_a_terminal_gets_the_description_and_a_script_still_gets_time_0() {
    let dir = TestDir::new();
    dir.write("walk.csv", WALK);
    let figures =
        ["`time (ms)` (milliseconds)", "node = `walker`", "2 (2 moving): ann, bo", "30 × 40 m", "at most 5 m/s"];
    let piped = dir.hoptap(&["positions", "walk.csv"]);
    piped.expect(0, &figures);
    assert_eq!(piped.stdout, "node,x,y,z\nann,0,0,0\nbo,0,10,0\n");

    let terminal = nix::pty::openpty(None, None).unwrap();
    assert!(
        dir.command(HOPTAP).args(["positions", "walk.csv"]).stdout(terminal.slave).output().unwrap().status.success()
    );
    let mut shown = Vec::new();
    // Reading a terminal whose other end is closed ends in an error.
    let _ = std::io::Read::read_to_end(&mut fs::File::from(terminal.master), &mut shown);
    let shown = String::from_utf8(shown).unwrap();
    assert!(figures.iter().all(|figure| shown.contains(figure)) && !shown.contains("node,x,y,z"), "{shown}");
}

#[test]
fn a_plot_is_written_and_never_over_a_trace() {
    let dir = TestDir::new();
    dir.write("walk.csv", WALK);
    assert!(dir.hoptap(&["positions", "walk.csv", "--plot", "walk.svg"]).ok().contains("30 × 40 m"));
    assert!(fs::read_to_string(dir.path("walk.svg")).unwrap().contains(">ann</text>"));
    dir.hoptap(&["positions", "walk.csv", "--plot", "walk.csv"]).expect(2, &["ends in .svg"]);
    assert_eq!(fs::read_to_string(dir.path("walk.csv")).unwrap(), WALK);
}

#[test]
fn a_folder_or_a_pattern_gives_a_node_for_each_file_and_check_sums_it_up() {
    let dir = TestDir::new();
    fs::create_dir(dir.path("replay")).unwrap();
    dir.write("replay/sta1.dat", "0 0\n4 0\n");
    dir.write("replay/sta2.dat", "0 3\n2 3\n");
    for files in [&["replay"][..], &["replay/*.dat"], &["replay/sta1.dat", "replay/sta2.dat"]] {
        let printed = dir.hoptap(&[&["positions", "--interval", "2s", "--at", "1"], files].concat()).ok();
        assert_eq!(printed, "node,x,y,z\nsta1,2,0,0\nsta2,1,3,0\n");
    }
    dir.write("s.toml", "[[nodes]]\nname = 'sta'\ntrace = { file = 'replay/*.dat', interval = '2s' }\n");
    dir.hoptap(&["check", "s.toml"]).expect(0, &["*.dat: csv in 2 files, 2 nodes, 2 s, 4 × 3 m, median 2 m/s"]);
}

#[test]
fn packets_pass_only_between_the_nodes_that_a_contact_list_has_in_contact() {
    let dir = TestDir::new();
    dir.write("contacts.dat", "1 2 0 900 1 0\n1 3 800 900 1 0\n");
    let pings = "if [ {{ id }} = 1 ]; then ping -c 1 -W 60 m2 && ! ping -c 1 -W 1 m3; fi";
    let scenario =
        format!("radio.loss = 0\nnodes = [{{ name = 'm', trace = 'contacts.dat', run = '{pings}', wait = true }}]");
    let run = dir.run(&scenario, &[]).passed();
    assert!(run.log("m1").contains("ttl=64"));
}
