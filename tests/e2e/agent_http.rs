//! The agent's HTTP interface, against RFC 9110.

use crate::support::TestDir;
use crate::support::agent::{Agent, Lan};

const LONG_AGO: &str = "Sat, 01 Jan 2000 00:00:00 GMT";

fn status(agent: &Agent, method: &str, fields: &[&str]) -> u16 {
    agent.call(method, "k", &fields.iter().map(|field| format!("{field}\r\n")).collect::<String>(), b"").status
}

#[test]
fn conditions_are_evaluated_in_the_order_of_section_13() {
    let lan = Lan::new();
    let source = lan.start("source", "source");
    assert_eq!([status(&source, "PUT", &["if-match: *"]), status(&source, "PUT", &["if-none-match: *"])], [412, 204]);
    let read = source.get("k");
    let (tag, date) = (read.header("etag").unwrap(), read.header("last-modified").unwrap());
    for (method, fields, expected) in [
        ("GET", format!("if-match: \"1\", {tag}"), 200),
        ("GET", format!("if-match: W/{tag}"), 412),
        ("GET", format!("if-none-match: \"1\"\r\nif-none-match: W/{tag}"), 304),
        ("GET", format!("if-match: \"1\"\r\nif-none-match: {tag}"), 412),
        ("GET", format!("if-modified-since: {date}"), 304),
        ("GET", format!("if-modified-since: {LONG_AGO}"), 200),
        ("GET", format!("if-modified-since: {date}\r\nif-none-match: \"1\""), 200),
        ("GET", "if-unmodified-since: yesterday".into(), 200),
        ("GET", format!("if-unmodified-since: {LONG_AGO}\r\nif-match: *"), 200),
        ("PUT", format!("if-unmodified-since: {LONG_AGO}"), 412),
        ("PUT", "if-none-match: *".into(), 412),
        ("PUT", "content-range: bytes 6-9/10".into(), 400),
        ("PUT", format!("content-type: {}", "x".repeat(256)), 400),
        ("DELETE", "if-match: \"1\"".into(), 412),
        ("PUT", format!("if-match: {tag}"), 204),
        // Even within the same second.
        ("GET", format!("if-modified-since: {date}"), 200),
        ("PUT", format!("if-match: {tag}"), 412),
        ("DELETE", "if-match: *".into(), 204),
        ("DELETE", "if-match: *".into(), 404),
    ] {
        assert_eq!(status(&source, method, &[&fields]), expected, "{method} {fields}");
    }
    assert_eq!(source.get("k").header("cache-control"), Some("no-store"));
}

#[test]
fn types_and_deletions_reach_caches_of_every_engine_and_survive_a_restart() {
    let lan = Lan::new();
    let source = lan.start("source", "source");
    let fields = "content-type: text/csv; charset=utf-8\r\ncontent-encoding: br\r\n";
    source.call("PUT", "k", fields, b"a,b");
    let gone = source.put("gone", "x").version();
    assert_eq!(source.call("DELETE", "gone", "", b"").status, 204);
    drop(source);
    let source = lan.start("source", "source");
    let gateway = lan.start("gateway", &format!("cache --source {} --scheme callback --serve lease", source.udp));
    let caches = [("lease", &gateway), ("budget", &source), ("ttl", &source), ("hybrid-cache", &source)]
        .map(|(scheme, server)| lan.start(scheme, &format!("cache --source {} --scheme {scheme}", server.udp)));
    for read in caches.iter().flat_map(|cache| [cache.get("k"), cache.get("k")]) {
        let kept = ["content-type", "content-encoding", "last-modified"].map(|name| read.header(name));
        assert_eq!(kept, [Some("text/csv; charset=utf-8"), Some("br"), source.get("k").header("last-modified")]);
    }
    assert!(source.get("gone").status == 404 && source.put("gone", "y").version() > gone);
    assert!(lan.run(&format!("delete --http {} k", source.http)).status.success());
    assert_eq!(
        [status(&caches[0], "GET", &[]), status(&caches[2], "GET", &[]), status(&caches[2], "DELETE", &[])],
        [404, 200, 405]
    );
    caches.iter().for_each(|cache| assert_eq!(status(cache, "GET", &["cache-control: no-cache"]), 404));
    assert_eq!(lan.audit()["verdict"], "pass");
}

#[test]
fn put_takes_a_type_and_a_condition() {
    let lan = Lan::new();
    let source = lan.start("source", "source");
    let put = |words: &str| lan.run(&format!("put --http {} k v {words}", source.http)).status.code();
    assert_eq!([put("--if-version 0 --content-type text/plain"), put("--if-version 0")], [Some(0), Some(1)]);
    let read = source.get("k");
    assert_eq!(read.header("content-type"), Some("text/plain"));
    assert_eq!([(); 2].map(|()| put(&format!("--if-version {}", read.version()))), [Some(0), Some(1)]);
}

#[test]
fn health_and_metrics_follow_what_happens() {
    let lan = Lan::new();
    let source = lan.start("source", "source --items 2");
    let cache = lan.start("cache", &format!("cache --source {} --scheme ttl --deadline 2", source.udp));
    assert_eq!([cache.get("item1").status, cache.get("item1").status, cache.get("/health").status], [200; 3]);
    assert!(source.get("/metrics").text().contains("\nnode_agent_items 2\n"));
    drop(source);
    assert_eq!([cache.get("item2").status, cache.get("/health").status], [504, 503]);
    let metrics = cache.get("/metrics");
    for sample in [
        "reads_total{result=\"hit\"} 1",
        "reads_total{result=\"miss\"} 1",
        "reads_total{result=\"deadline\"} 1",
        "read_seconds_bucket{le=\"+Inf\"} 2",
        "healthy 0",
    ] {
        assert!(metrics.text().contains(&format!("\nnode_agent_{sample}\n")), "{sample}: {}", metrics.text());
    }
}

#[test]
fn stalled_clients_give_way_and_a_waiting_one_does_not() {
    let script = r#"
        ip link set lo up
        (ulimit -n 48; exec node-agent cache --source 127.0.0.1 --scheme poll --deadline 2min --http) & cache=$!
        trap 'kill $cache $source' EXIT
        await curl -f localhost:7380/health
        cat > stall.py <<'END'
import socket, sys, urllib.request
def begin(text):
    client = socket.create_connection(("127.0.0.1", 7380))
    client.send(text)
    return client
waiting = begin(b"GET /items/item1 HTTP/1.0\r\n\r\n")
while b"waiting_reads 1" not in urllib.request.urlopen("http://127.0.0.1:7380/metrics").read(): pass
heads = [b"", b"GET /items/k HTTP/1.1\r\n", b"PUT /items/k HTTP/1.1\r\ncontent-length: 9\r\n\r\n"]
stalled = [begin(heads[n % 3]) for n in range(90)]
print(urllib.request.urlopen("http://127.0.0.1:7380/health", timeout=15).read().decode(), flush=True)
open("go", "w")
print(waiting.recv(15).decode())
END
        (await test -e go; exec node-agent source --items 1 --no-history) & source=$!
        env -i /usr/bin/python3 stall.py"#;
    TestDir::new().sandbox(&format!("unset http_proxy HTTP_PROXY; {script}")).expect(0, &["ok\n", "HTTP/1.0 200 OK"]);
}

/// Each value came in a buffer of some KiB, which it must not keep alive.
#[test]
fn small_values_take_little_memory() {
    let lan = Lan::new();
    let source = lan.start("source", "source --no-fsync --no-history");
    let allocated = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", source.pid())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmData:")).unwrap();
        line.trim().trim_end_matches(" kB").parse::<u64>().unwrap()
    };
    source.put("first", "v");
    let before = allocated();
    (0..2000).for_each(|n| assert_eq!(source.put(&n.to_string(), "v").status, 204));
    assert!(allocated() - before < 4000, "{} KiB for 2,000 values", allocated() - before);
}
