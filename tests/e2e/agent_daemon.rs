//! `node-agent` as a daemon on loopback, with no emulator.

use std::fs;
use std::net::UdpSocket;
use std::process::Output;

use crate::support::agent::{Lan, command};

fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

#[test]
fn applications_write_at_the_source_and_read_at_a_cache() {
    let lan = Lan::new();
    let source = lan.start("source", "source");
    let cache = lan.start("cache", &format!("cache --source {} --scheme callback", source.udp));
    assert_eq!(cache.get("a/b").status, 404);
    for value in ["first", "", "third"] {
        let version = source.put("a/b", value).version();
        let read = cache.get("a/b");
        assert_eq!((read.status, read.version(), read.text()), (200, version, value));
        assert!(read.header("age").unwrap().parse::<u32>().is_ok());
        assert_eq!(cache.call("GET", "a/b", &format!("if-none-match: \"{version}\"\r\n"), b"").status, 304);
        assert_eq!(cache.call("GET", "a/b", &format!("if-none-match: \"{}\"\r\n", version - 1), b"").status, 200);
    }
    assert_eq!(cache.put("a/b", "no").status, 405);
    assert_eq!(source.call("PUT", "a/b", "if-match: \"1\"\r\n", b"no").status, 412);
    assert_eq!(source.call("PUT", "a/b", "host: elsewhere.example\r\n", b"no").status, 403);
    assert_eq!(source.get(&"k".repeat(256)).status, 400);
    let audit = lan.audit();
    assert_eq!([&audit["queries"], &audit["updates"], &audit["stale_reads"]], [10, 3, 0]);
}

#[test]
fn get_and_put_carry_any_bytes_up_to_64_kib() {
    let lan = Lan::new();
    let source = lan.start("source", "source --listen [::1]:0");
    let cache = lan.start("cache", &format!("cache --source {} --listen [::1]:0", source.udp));
    let put = |size| {
        let value: Vec<u8> = (0..size).map(|i: u32| (i % 251) as u8).collect();
        fs::write(lan.path().join("value"), &value).unwrap();
        let mut put = command(lan.path(), &format!("put --http {} ../é?#%", source.http));
        (put.stdin(fs::File::open(lan.path().join("value")).unwrap()).output().unwrap(), value)
    };
    let (written, value) = put(65_536);
    assert!(written.status.success(), "{written:?}");
    assert!(lan.run(&format!("get --http {} ../é?#%", cache.http.port())).stdout == value);

    let (refused, value) = put(65_537);
    assert!(refused.status.code() == Some(2) && stderr(&refused).contains("at most 65536 bytes"));
    assert_eq!(source.put("large", value).status, 413);
    assert_eq!(lan.run(&format!("get --http {} large", cache.http)).status.code(), Some(1));
}

#[test]
fn a_read_that_cannot_be_validated_is_an_error() {
    let lan = Lan::new();
    let source = lan.start("source", "source --items 1");
    let cache = lan.start("cache", &format!("cache --source {} --scheme poll --deadline 2", source.udp));
    assert_eq!(cache.get("item1").status, 200);
    drop(source);
    let response = cache.get("item1");
    assert!(response.status == 504 && response.text().contains("deadline"));
    assert_eq!(lan.audit()["answered_ratio"], 0.5);
}

#[test]
fn an_acknowledged_write_survives_kill_9_a_hundred_times() {
    let lan = Lan::new();
    let mut acknowledged = None;
    for round in 0..=100 {
        let source = lan.start("source", if round % 2 == 0 { "source" } else { "source --no-fsync" });
        let found = source.get("kept");
        assert_eq!((found.status == 200).then(|| (found.version(), found.text().to_owned())), acknowledged);
        let version = source.put("kept", round.to_string()).version();
        assert!(acknowledged.is_none_or(|(earlier, _)| version > earlier));
        acknowledged = Some((version, round.to_string()));
        // The kill finds the source in the middle of other writes.
        let _unfinished: Vec<_> = (0..round % 4).map(|_| source.begin("PUT", "other", "", &[0; 30_000])).collect();
        drop(source);
    }
    assert_eq!(lan.audit()["verdict"], "pass");
}

#[test]
fn a_restarted_source_honours_the_leases_it_granted() {
    let lan = Lan::new();
    let source = lan.start("source", "source --items 1");
    let address = source.udp;
    let cache = lan.start("cache", &format!("cache --source {address} --scheme callback --lease 5min"));
    cache.get("item1");
    drop(source);
    lan.start("source", &format!("source --listen {address}")).put("item1", "new");
    let _source = lan.start("source", &format!("source --listen {address}"));
    assert_eq!(cache.get("item1").text(), "new");
}

#[test]
fn a_source_that_lost_its_store_reuses_no_version() {
    let lan = Lan::new();
    let source = lan.start("source", "source");
    let (before, store) = (source.put("a", "old").version(), source.folder.join("items.redb"));
    drop(source);
    fs::remove_file(store).unwrap();
    assert!(lan.start("source", "source").put("a", "new").version() > before);
}

#[test]
fn a_write_reaches_the_bottom_of_a_hierarchy() {
    let lan = Lan::new();
    let origin = lan.start("origin", "source");
    let upper = lan.start("upper", &format!("cache --source {} --scheme callback --serve lease", origin.udp));
    let lower = lan.start("lower", &format!("cache --source {} --scheme lease --serve poll,callback", upper.udp));
    let handsets = ["poll", "callback"].map(|s| lan.start(s, &format!("cache --source {} --scheme {s}", lower.udp)));
    for value in ["one", "two", "three"] {
        origin.put("a", value);
        handsets.iter().for_each(|handset| assert_eq!(handset.get("a").text(), value));
    }
    let stranger = lan.start("stranger", &format!("cache --source {} --scheme ttr", lower.udp)).get("a");
    assert!(stranger.status == 502 && stranger.text().contains("--serve"));
}

#[test]
fn only_holders_of_the_key_are_served_and_the_rest_is_counted() {
    let lan = Lan::new();
    let keys =
        [("right", "0123456789abcdef"), ("edited", "\u{feff}0123456789abcdef\r\n"), ("wrong", "fedcba9876543210")];
    keys.iter().for_each(|(name, secret)| fs::write(lan.path().join(name), secret).unwrap());
    let source = lan.start("source", "source --items 1 --key-file ../right");
    let noise = UdpSocket::bind("127.0.0.1:0").unwrap();
    for datagram in [&b"hello"[..], b"", b"NA\x01\0\0", b"NA\x09"] {
        noise.send_to(datagram, source.udp).unwrap();
    }
    let read = |name, options| lan.start(name, &format!("cache --source {} {options}", source.udp)).get("item1").status;
    assert_eq!(read("outsider", "--key-file ../wrong --deadline 0.2"), 504);
    assert_eq!(read("keyless", "--deadline 0.2"), 504);
    assert_eq!(read("member", "--key-file ../edited"), 200);
    source.stop();
    let rejected = &lan.audit()["rejected"];
    assert_eq!(["foreign", "truncated", "incompatible", "unauthentic"].map(|reason| &rejected[reason]), [2, 1, 1, 2]);
}

#[test]
fn a_workload_is_replayed_from_a_file() {
    let lan = Lan::new();
    fs::write(lan.path().join("day.csv"), "time,op,key,value\n0,write,motto,\"a, b\"\n").unwrap();
    let epoch = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let source = lan.start("source", &format!("source --replay ../day.csv --epoch {epoch}"));
    let written = (0..500).map(|_| source.get("motto")).find(|read| {
        std::thread::sleep(std::time::Duration::from_millis(20));
        read.status == 200
    });
    assert_eq!(written.unwrap().text(), "a, b");
}

#[test]
fn mistakes_are_refused_at_the_start_with_the_fix() {
    let lan = Lan::new();
    let running = lan.start("running", "source");
    fs::write(lan.path().join("short"), "secret").unwrap();
    fs::write(lan.path().join("bad.csv"), "time,op,key\n1,read,a\nlater,read,a\n").unwrap();
    let (source, cache) =
        ("source --listen 127.0.0.1:0", format!("cache --listen 127.0.0.1:0 --source {}", running.udp));
    for (words, status, sentence) in [
        (format!("{cache} --scheme poll --serve callback"), 2, "callback below poll is unsafe"),
        (format!("{cache} -p 1.5"), 2, "from 0 to 1"),
        (format!("{cache} --scheme budget --serve poll"), 2, "cannot pass through a gateway"),
        (format!("{cache} --prefix a delta=soon"), 2, "--prefix \"a\": for delta, give a time"),
        (format!("{cache} --prefix a ttl=1"), 2, "is no setting"),
        (format!("{cache} --prefix a p=1 --prefix a p=0"), 2, "given twice"),
        (format!("{cache} --scheme fcpp-gossip --prefix a source=127.0.0.1:1"), 2, "all items come from one source"),
        ("cache --listen 127.0.0.1:0 --source udp://origin".into(), 2, "give HOST or HOST:PORT"),
        (format!("{source} --scheme as,lease"), 2, "use it alone"),
        (format!("{cache} --key-file short"), 2, "fewer than 16 bytes"),
        (format!("{cache} --replay bad.csv"), 2, "bad.csv, line 3"),
        (format!("source --listen {}", running.udp), 3, "--listen"),
        (format!("{source} --store running/items.redb"), 3, "another source has it open"),
        (format!("{source} --store bad.csv"), 3, "--store"),
        ("audit nowhere".into(), 2, "cannot read nowhere"),
        ("audit running".into(), 1, "no answered read"),
    ] {
        let output = lan.run(&words);
        assert!(output.status.code() == Some(status) && stderr(&output).contains(sentence), "{words}: {output:?}");
    }
    assert_eq!(fs::read_dir(lan.path()).unwrap().count(), 3, "something was left behind");
    assert!(fs::read_to_string(lan.path().join("bad.csv")).unwrap().ends_with("later,read,a\n"));
}

#[test]
fn manual_pages_and_completions_are_generated() {
    let lan = Lan::new();
    assert!(lan.run("generate out").status.success());
    for file in [
        "man/node-agent-cache.1",
        "completions/node-agent.bash",
        "completions/_node-agent",
        "completions/node-agent.fish",
    ] {
        assert!(fs::read_to_string(lan.path().join("out").join(file)).unwrap().contains("deadline"), "{file}");
    }
}
