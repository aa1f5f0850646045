//! What release 0.1 of `node-agent` stored still opens whole, and what it was asked still works.
//!
//! The files in `agent_release/` were written by that release, and must never be written again. Its datagrams are with
//! the harness's tests.

use std::fs;
use std::io::Read;

use serde_json::Value;

use crate::support::agent::Lan;

const FIRST_VERSION: u64 = 1_798_000_579_470_214;

fn restore(lan: &Lan) {
    let mut store = Vec::new();
    flate2::read::GzDecoder::new(&include_bytes!("agent_release/items.redb.gz")[..]).read_to_end(&mut store).unwrap();
    ["source", "cache"].into_iter().for_each(|name| fs::create_dir(lan.path().join(name)).unwrap());
    fs::write(lan.path().join("source/items.redb"), store).unwrap();
    fs::write(lan.path().join("source/history.jsonl"), include_str!("agent_release/source.jsonl")).unwrap();
    fs::write(lan.path().join("cache/history.jsonl"), include_str!("agent_release/cache.jsonl")).unwrap();
}

#[test]
fn its_store_opens_whole_with_the_lease_that_it_records() {
    let lan = Lan::new();
    restore(&lan);
    // The holder's invalidations go to 127.0.0.1:7301, so the source gets a network of its own.
    let dir = crate::support::TestDir::new();
    fs::copy(lan.path().join("source/items.redb"), dir.path("items.redb")).unwrap();
    let script = "ip link set lo up; node-agent source --http & trap \"kill $!\" EXIT
        await node-agent get motd; node-agent put motd third >&2; grep update history.jsonl; head -1 history.jsonl";
    let records: Vec<Value> =
        dir.sandbox(script).ok().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(records[0]["t"].as_f64().unwrap() - records[1]["t"].as_f64().unwrap() >= 3.0, "{records:?}");

    let large = "x".repeat(65_536);
    for _ in 0..2 {
        let source = lan.start("source", "source");
        for (key, later, value) in
            [("motd", 1, "second"), ("caf%C3%A9/menu", 0, "soup"), ("empty", 0, ""), ("large", 0, &large)]
        {
            let read = source.get(key);
            assert!((read.status, read.version(), read.text()) == (200, FIRST_VERSION + later, value), "{key}");
            assert_eq!(read.header("content-type"), Some("application/octet-stream"));
        }
        assert_eq!(source.stop(), "");
    }
}

#[test]
fn its_histories_give_the_same_audit_and_can_be_continued() {
    let lan = Lan::new();
    restore(&lan);
    let (then, now): (Value, _) =
        (serde_json::from_str(include_str!("agent_release/audit.json")).unwrap(), lan.audit());
    then.as_object().unwrap().iter().for_each(|(name, value)| assert_eq!(&now[name], value, "{name}"));
    lan.start("source", "source").get("motd");
    assert_eq!(lan.audit()["queries"], then["queries"].as_u64().unwrap() + 1);
}

#[test]
fn its_commands_flags_and_schemes_exist() {
    let lan = Lan::new();
    let help = |command: &str| String::from_utf8(lan.run(&format!("{command} --help")).stdout).unwrap();
    for (command, flags) in include_str!("agent_release/flags.txt").lines().filter_map(|line| line.split_once(": ")) {
        let help = help(command);
        let defined = help.lines().map(str::trim).filter(|line| line.starts_with('-'));
        let words: Vec<_> = defined.flat_map(|line| line.split([' ', ',']).take(3)).collect();
        flags.split(' ').for_each(|flag| assert!(words.contains(&flag), "{command} {flag}"));
    }
    let schemes =
        "fcpp fcpp-gossip ttr adaptive-ttr ttl poll lease push-ack callback callback-update adaptive as ts at";
    let cache = help("cache");
    schemes.split(' ').for_each(|scheme| assert!(cache.contains(&format!("- {scheme}:")), "{scheme}"));
    for words in ["dissector", "model huang", "model ruban", "model callback", "model as"] {
        assert!(lan.run(words).status.success(), "{words}");
    }
}

#[test]
fn its_routes_answer_as_they_did() {
    let lan = Lan::new();
    let source = lan.start("source", "source");
    assert_eq!(source.get("a/b").status, 404);
    let (created, replaced) = (source.put("a/b", "one"), source.put("a/b", "two"));
    assert_eq!((created.status, replaced.status, replaced.version()), (204, 204, created.version() + 1));
    let (read, head) = (source.get("a/b"), source.call("HEAD", "a/b", "", b""));
    assert_eq!((read.text(), read.header("age"), read.header("cache-control")), ("two", Some("0"), Some("no-cache")));
    assert_eq!((head.status, head.version(), head.text()), (200, replaced.version(), ""));
}
