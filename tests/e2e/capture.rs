//! Captures, as the real tshark reads them: from a file, from a pipe and through extcap.

use std::fs;
use std::io::Read;
use std::process::{Child, Stdio};

use nix::sys::signal::Signal;

use crate::support::wireshark::{at_home, installed, output, rows, tshark};
use crate::support::{HOPTAP, Live, TestDir, wait_until};

const FILE: &str = "run1/capture.pcapng";
const PING_FOR_EVER: &str = "ping -q -i 0.05 last";

/// `first`, `relay` and `last` in a line, and `far` out of everyone's range. The run ends with `first`'s command.
fn chain(settings: &str, command: &str) -> String {
    format!(
        r#"version = 1
        duration = "100min"
        {settings}
        [[nodes]]
        name = "first"
        position = [0, 0]
        run = '''{command}'''
        wait = true
        [[nodes]]
        name = "relay"
        position = [30, 0]
        [[nodes]]
        name = "last"
        position = [60, 0]
        run = "iperf3 --server"
        [[nodes]]
        name = "far"
        position = [900, 0]"#
    )
}

fn lossless(command: &str) -> String {
    chain("radio = { range = 40, loss = 0 }", command)
}

fn count(dir: &TestDir, file: &str, filter: &str) -> usize {
    rows(dir, file, filter, &["frame.number"]).len()
}

/// Starts `hoptap capture`, and reads the first bytes, after which the run is capturing for it.
fn attach(dir: &TestDir) -> (Child, [u8; 4]) {
    let mut reader = dir.command(HOPTAP).arg("capture").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut first = [0; 4];
    reader.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
    (reader, first)
}

/// Reads the rest into `live.pcapng`, and returns the warnings.
fn drain(dir: &TestDir, (reader, first): (Child, [u8; 4])) -> String {
    let rest = reader.wait_with_output().unwrap();
    dir.write("live.pcapng", [&first[..], &rest.stdout].concat());
    let warnings = String::from_utf8(rest.stderr).unwrap();
    assert!(rest.status.success(), "{warnings}");
    warnings
}

fn pinging(dir: &TestDir, args: &[&str]) -> Live {
    dir.start(&lossless(PING_FOR_EVER), args).ready()
}

#[test]
fn every_kind_of_packet_is_sound_at_every_hop() {
    let traffic = r#"set -e; until iperf3 -c last -n 1K; do sleep 0.1; done
        for v in 4 6; do
            until iperf3 -$v -c last -n 20K -l 10K; do sleep 0.1; done
            ping -$v -c 1 -s 4000 last
        done
        bash -c "for to in 10.0.0.3 fd00::3 224.0.0.1; do printf %3000s . >/dev/udp/\$to/40404; done"
        ping -6 -c 1 -w 1 ff02::1 || true; ping -c 1 last"#;
    for routing in ["least-hop", "cut-through"] {
        let dir = installed();
        let run = dir.run(
            &chain(&format!("routing = '{routing}'\nradio = {{ range = 40, loss = 0 }}"), traffic),
            &["--capture"],
        );
        let bad = "_ws.malformed || ip.checksum.status == 0 || tcp.checksum.status == 0 || udp.checksum.status == 0 \
            || icmp.checksum.status == 0 || icmpv6.checksum.status == 0 || tcp.analysis.retransmission";
        assert_eq!(rows(&dir, FILE, bad, &["frame.number", "_ws.col.Info"]), [[""; 2]; 0], "{routing}");
        let fields = [
            "frame.protocols",
            "tcp.checksum.status",
            "udp.checksum.status",
            "eth.dst.ig",
            "ip.fragment.count",
            "ipv6.fragment.count",
        ];
        let frames = rows(&dir, FILE, "frame.packet_flags_direction == 2", &fields);
        assert_eq!(frames.len() as f64, run.metric("net.transmissions"));
        for (version, fragments) in [(":ip:", 4), (":ipv6:", 5)] {
            for column in [1, 2, 3, fragments] {
                let is_met =
                    |row: &Vec<String>| row[0].contains(version) && !["", "0", "False"].contains(&row[column].as_str());
                assert!(frames.iter().any(is_met), "{routing}: no {version} frame with {}", fields[column]);
            }
        }
    }
}

#[test]
fn transmissions_and_drops_agree_with_the_summary() {
    let traffic = "ping -q -c 100 -i 0.005 -W 0.2 last; ping -q -b -c 40 -i 0.005 -W 0.2 255.255.255.255; ping -c 1 -W 0.2 far; true";
    for routing in ["least-hop", "cut-through"] {
        let dir = installed();
        let settings = format!("routing = '{routing}'\nradio = {{ range = 40, loss = 0.3, retries = 1 }}");
        let run = dir.run(&chain(&settings, traffic), &["--capture"]);
        let frames = rows(&dir, FILE, "frame", &["frame.comment", "frame.packet_flags_direction"]);
        let with = |start: &str| frames.iter().filter(|row| row[0].starts_with(start)).count() as f64;
        assert_eq!(frames.iter().filter(|row| !row[1].is_empty()).count() as f64, run.metric("net.transmissions"));
        // Only `first` broadcasts, and to one neighbour, so each comment is one drop.
        assert_eq!(with("dropped: loss"), run.metric("net.dropped.loss"));
        assert_eq!(with("dropped: no_route"), run.metric("net.dropped.no_route"));
        for fate in ["dropped: loss (to last)", "dropped: no_route", "lost (to relay), and sent again"] {
            assert!(with(fate) > 0.0, "{routing}: no {fate:?}");
        }
    }
}

#[test]
fn hops_have_names_and_scenario_time() {
    let dir = installed();
    let settings = "time_scale = 50\nradio = { range = 40, loss = 0, delay = '1s' }\nrouting = 'cut-through'";
    dir.run(&chain(settings, "sleep 0.2; ping -4 -c 1 last; ping -6 -c 1 last"), &["--capture"]);
    let fields = ["frame.interface_name", "_ws.col.Source", "_ws.col.Destination", "frame.time_epoch"];
    let hops = rows(&dir, FILE, "icmp.type == 8 || icmpv6.type == 128", &fields);
    let names: Vec<_> = hops.iter().map(|hop| hop[..3].join(" ")).collect();
    assert_eq!(names, ["first first last", "relay first last"].repeat(2));
    let [sent, relayed] = [0, 1].map(|hop| hops[hop][3].parse::<f64>().unwrap());
    assert!((10.0..6000.0).contains(&sent) && (relayed - sent - 1.0).abs() < 1e-3, "{hops:?}");
}

#[test]
fn a_capture_keeps_to_its_nodes_and_its_size() {
    let dir = installed();
    let scenario = lossless("ping -q -c 50 -i 0.005 last");
    dir.run(&scenario, &["--capture-nodes", "last"]);
    let senders = rows(&dir, FILE, "icmp", &["frame.interface_name"]).concat();
    assert_eq!(senders.len(), 100);
    assert!(senders.iter().all(|sender| sender != "first"));

    let run = dir.run(&scenario, &["--capture-size", "5000"]);
    run.printed.expect(0, &["reached its size limit"]);
    assert!((4700..=5000).contains(&fs::metadata(run.folder.join("capture.pcapng")).unwrap().len()));
    let kept = count(&dir, "run2/capture.pcapng", "frame") as f64;
    assert_eq!(kept + run.metric("net.uncaptured"), run.metric("net.transmissions"));
}

#[test]
fn a_killed_run_leaves_readable_captures() {
    let dir = installed();
    let live = pinging(&dir, &["--capture"]);
    let reader = attach(&dir);
    let size = || fs::metadata(dir.path(FILE)).unwrap().len();
    let before = size();
    wait_until("packets are captured", || size() > before + 4000);
    live.signal(Signal::SIGKILL);
    live.finish();
    assert_eq!(drain(&dir, reader), "");
    assert!(count(&dir, FILE, "icmp") > 10 && count(&dir, "live.pcapng", "icmp") > 10);
}

#[test]
fn a_reader_that_never_reads_stalls_nothing_and_learns_what_it_missed() {
    let dir = installed();
    let flood = "until [ -e go ]; do sleep 0.02; done; ping -q -f -l 8 -s 1400 -c 1500 last";
    let live = dir.start(&lossless(flood), &[]).ready();
    let reader = attach(&dir);
    dir.write("run1/nodes/first/go", "");
    let run = live.finish().passed();
    assert!(run.log("first").contains(" 1500 received"), "{}", run.log("first"));
    run.printed.expect(0, &["its reader was too slow"]);
    let (warnings, missed) = (drain(&dir, reader), run.metric("net.uncaptured"));
    assert!(warnings.replace(',', "").contains(&format!("lacks {missed} frames")), "{missed}: {warnings}");
    let seen = count(&dir, "live.pcapng", "frame") as f64;
    assert!((6000.0..=run.metric("net.transmissions")).contains(&(seen + missed)), "{seen} + {missed}");
}

#[test]
fn a_pipe_feeds_tshark_and_ends_with_its_reader() {
    let dir = installed();
    let _live = pinging(&dir, &[]);
    for source in ["-r -", "-i -"] {
        let pipe = format!("set -o pipefail; \"$0\" capture last | tshark -C hoptap {source} -c 6");
        output(at_home(&dir, "bash").args(["-c", &pipe, HOPTAP])).expect(0, &["first", "Echo (ping) reply"]);
    }
    // `far` is silent, so no write fails.
    output(dir.command("bash").args(["-c", "set -o pipefail; \"$0\" capture far | head -c 1", HOPTAP])).ok();
    dir.hoptap(&["capture", "lats"]).expect(2, &["did you mean `last`?"]);
}

#[test]
fn a_terminal_and_a_missing_run_are_refused() {
    let dir = TestDir::new();
    dir.hoptap(&["capture"]).expect(2, &["no run is going"]);
    let terminal = nix::pty::openpty(None, None).unwrap();
    output(dir.command(HOPTAP).arg("capture").stdout(terminal.slave)).expect(2, &["| wireshark -k -i -"]);
}

#[test]
fn nodes_are_among_wiresharks_interfaces() {
    let dir = installed();
    let _live = pinging(&dir, &[]);
    let list = tshark(&dir, &["-D"]);
    let interface = |what: &str| {
        let line = list.lines().find(|line| line.ends_with(&format!("(hoptap run1, {what})")));
        line.unwrap_or_else(|| panic!("no {what} in:\n{list}")).split(' ').nth(1).unwrap()
    };
    for (what, expected) in [("all nodes", &["first", "last", "relay"][..]), ("last", &["last", "relay"])] {
        tshark(&dir, &["-i", interface(what), "-c", "12", "-w", "live.pcapng"]);
        let mut senders = rows(&dir, "live.pcapng", "icmp", &["frame.interface_name"]).concat();
        senders.sort();
        senders.dedup();
        assert_eq!(senders, expected);
    }
}

#[test]
fn a_large_run_is_one_interface() {
    let dir = installed();
    let _live = dir
        .start(
            "version = 1\nduration = 600\narea = [900, 900]\nradio.range = 9\nnodes = [{ name = 'n', count = 65 }]",
            &[],
        )
        .ready();
    let list = dir.hoptap(&["extcap", "--extcap-interfaces"]).ok();
    assert_eq!(list.lines().filter(|line| line.starts_with("interface ")).count(), 1, "{list}");
}

#[test]
fn uninstalling_leaves_no_file() {
    let dir = installed();
    let files = || output(dir.command("find").args(["-type", "f"])).ok();
    assert!(
        files().contains(".config/wireshark/extcap/hoptap") && files().contains(".local/lib/wireshark/extcap/hoptap")
    );
    let uninstall = || output(at_home(&dir, HOPTAP).args(["capture", "--uninstall"]));
    uninstall().expect(0, &["node-agent.lua"]);
    assert_eq!(files(), "");
    uninstall().expect(0, &["Nothing was installed"]);
}
