//! The agent's files when things go wrong: backups, damage, full disks, and the wait for the disk.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use crate::support::agent::{Lan, command};
use crate::support::{TestDir, wait_until};

#[test]
fn a_store_from_a_backup_reuses_no_version_and_its_caches_follow() {
    for restored in [&["items.redb"][..], &["items.redb", "items.redb.leases"]] {
        let lan = Lan::new();
        let source = lan.start("source", "source");
        let (words, folder) = (format!("source --listen {}", source.udp), source.folder.clone());
        let scheme = if restored.len() == 1 { "callback --lease 5min" } else { "poll" };
        let cache = lan.start("cache", &format!("cache --source {} --scheme {scheme}", source.udp));
        source.put("k", "one");
        source.stop();
        let backup: Vec<_> =
            restored.iter().map(|name| (folder.join(name), fs::read(folder.join(name)).unwrap())).collect();
        let source = lan.start("source", &words);
        let lost = [source.put("k", "two").version(), source.put("new", "lost").version()];
        assert_eq!([cache.get("k").text(), cache.get("new").text()], ["two", "lost"]);
        drop(source);
        backup.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());

        let source = lan.start("source", &words);
        wait_until("the lost writes are gone", || cache.get("k").text() == "one" && cache.get("new").status == 404);
        assert!(source.put("k", "three").version() > lost[0] && source.put("new", "again").version() > lost[1]);
        assert_eq!([cache.get("k").text(), cache.get("new").text()], ["three", "again"]);
        let log = source.stop();
        assert!(log.contains(if restored.len() == 1 { "later writes are lost" } else { "from a backup" }), "{log}");
        assert_eq!(lan.audit()["reused_versions"], 0);
    }
}

#[test]
fn a_lost_store_is_reported_and_its_leases_are_honoured() {
    let lan = Lan::new();
    let source = lan.start("source", "source --no-history");
    let (address, store) = (source.udp, source.folder.join("items.redb"));
    let cache = lan.start("cache", &format!("cache --source {address} --scheme callback --lease 5min"));
    source.put("k", "old");
    cache.get("k");
    assert_eq!(source.stop(), "");
    fs::remove_file(store).unwrap();
    let source = lan.start("source", &format!("source --no-history --listen {address}"));
    source.put("k", "new");
    assert_eq!(cache.get("k").text(), "new");
    assert!(source.stop().contains("missing or empty"));
}

/// After a crash the last commit cannot be told from one that was cut short, so the store may also go back, loudly.
#[test]
fn damage_to_any_page_is_never_served_as_good() {
    for is_clean in [true, false] {
        let lan = Lan::new();
        let source = lan.start("source", "source --no-fsync --no-history");
        let folder = source.folder.clone();
        let value = |n| format!("value {n} {}", "A".repeat(300));
        (0..30).for_each(|n| drop(source.put(&format!("k{n}"), value(n))));
        if is_clean {
            drop(source.stop())
        } else {
            drop(source)
        }
        let [store, journal] = ["items.redb", "items.redb.leases"].map(|name| fs::read(folder.join(name)).unwrap());
        let mut refused = 0;
        for (page, bytes) in store.chunks(4096).enumerate().filter(|(_, bytes)| bytes.iter().any(|&byte| byte != 0)) {
            let mut damaged = store.clone();
            match bytes.iter().rposition(|&byte| byte == b'A').filter(|_| page % 2 == 0) {
                Some(at) => damaged[page * 4096 + at] = b'X',
                None => damaged[page * 4096..][..4096].fill(0),
            }
            fs::write(folder.join("items.redb"), damaged).unwrap();
            fs::write(folder.join("items.redb.leases"), &journal).unwrap();
            // It gets as far as HTTP, where it finds no such address, only if it accepts the store.
            let tried = command(&folder, "source --listen 127.0.0.1:0 --no-fsync --no-history --http 192.0.2.1")
                .output()
                .unwrap();
            let error = String::from_utf8_lossy(&tried.stderr);
            assert!(tried.status.code() == Some(3) && error.lines().count() == 1, "page {page}: {tried:?}");
            if error.contains("items.redb") {
                refused += 1;
                continue;
            }
            let source = lan.start("source", "source --no-fsync --no-history");
            let reads: Vec<_> = (0..30).map(|n| source.get(&format!("k{n}"))).collect();
            for (n, read) in reads.iter().enumerate() {
                assert!(read.text() == value(n) || (!is_clean && n == 29 && read.status == 404), "page {page}, k{n}");
            }
        }
        assert!(refused >= 3, "{refused}");
    }
}

#[test]
fn writes_are_acknowledged_after_a_sync_which_they_share() {
    let lan = Lan::new();
    let source = lan.start("source", "source --no-history");
    let trace = lan.path().join("trace");
    // A slow disk lets the other writes gather, however busy the machine is.
    let mut strace = Command::new("strace");
    strace.args(["-e", "trace=fdatasync,writev,pwrite64", "-e", "inject=fdatasync:delay_exit=500ms", "-o"]).arg(&trace);
    let mut strace = strace.args(["-p", &source.pid().to_string()]).stderr(Stdio::piped()).spawn().unwrap();
    let mut said = BufReader::new(strace.stderr.take().unwrap());
    said.read_line(&mut String::new()).unwrap();
    let writes: Vec<_> = (0..64).map(|n| source.begin("PUT", &n.to_string(), "", b"v")).collect();
    writes.into_iter().for_each(|mut write| assert!(write.read_to_end(&mut Vec::new()).unwrap() > 0));
    drop(source);
    strace.wait().unwrap();

    let (mut is_synced, mut syncs, mut acknowledged) = (false, 0, 0);
    for call in fs::read_to_string(trace).unwrap().lines() {
        if call.starts_with("fdatasync") {
            (is_synced, syncs) = (true, syncs + 1);
        } else if call.contains(" 204 ") {
            assert!(is_synced, "a write was acknowledged before it was on the disk");
            acknowledged += 1;
        } else if call.starts_with("pwrite64") && !call.contains("node-agent leases") {
            is_synced = false;
        }
    }
    assert!(acknowledged == 64 && syncs <= 16, "{syncs} syncs for {acknowledged} writes");
}

#[test]
fn a_history_is_rotated_and_what_is_left_can_be_audited() {
    let lan = Lan::new();
    let source = lan.start("source", "source --no-fsync --history-limit 6kB");
    let cache = lan.start("cache", &format!("cache --source {} --scheme poll --history-limit 6kB", source.udp));
    for n in 0..150 {
        source.put("k", n.to_string());
        cache.get("k");
    }
    for folder in [&source.folder, &cache.folder] {
        let sizes = ["history.jsonl", "history.jsonl.1"].map(|name| fs::metadata(folder.join(name)).unwrap().len());
        assert!(sizes[0] < 7000 && (6000..7000).contains(&sizes[1]), "{sizes:?}");
    }
    let audit = lan.audit();
    assert!(audit["verdict"] == "pass" && (10..60).contains(&audit["answered"].as_u64().unwrap()), "{audit}");
}

const SMALL_DISK: &str = r#"
    unset http_proxy HTTP_PROXY
    ip link set lo up
    mkdir small; mount -t tmpfs -o size=3m tmpfs small
    start() { (cd "$1"; shift; exec node-agent "$@") & agents="$agents $!"; }
    trap 'kill $agents 2>/dev/null || true' EXIT
    status() { curl -s -o /dev/null -w '%{http_code} ' "$@"; }
    fill() { cat /dev/zero > small/filler 2>/dev/null || true; }
"#;

#[test]
fn a_cache_serves_on_a_full_disk_and_its_history_admits_the_gap() {
    let script = r#"
        start . source --items 1 --name source
        start small cache --source 127.0.0.1 --scheme ttl --http
        await node-agent get item1; fill
        curl -sf -o /dev/null 'localhost:7380/items/item1?[1-100]' >/dev/null
        curl -s localhost:7380/metrics | grep ^node_agent_history_paused
        rm small/filler
        await sh -c 'node-agent get item1; grep gap small/history.jsonl'
        node-agent audit . || true"#;
    let texts = ["history_paused 1", "serving on without it", r#""verdict": "unknown""#, "could not write all"];
    TestDir::new().sandbox(&format!("{SMALL_DISK}{script}")).expect(0, &texts);
}

#[test]
fn a_source_on_a_full_disk_refuses_writes_and_goes_on() {
    let script = r#"
        start small source --http
        start . cache --source 127.0.0.1 --scheme callback --http 7381
        await node-agent put first value
        head -c 60000 /dev/urandom > value
        n=1; while node-agent put k$n < value >/dev/null; do n=$((n + 1)); done
        test $n -gt 10
        status -X DELETE localhost:7380/items/k2; fill
        status -T value localhost:7380/items/more; status localhost:7380/health; status localhost:7381/items/k1
        set -- $agents; kill $1; wait $1
        start small source --http
        await node-agent get first; node-agent get k$((n - 1)) | cmp - value
        rm small/filler; mount -o remount,size=6m small
        status -T value localhost:7380/items/more"#;
    TestDir::new().sandbox(&format!("{SMALL_DISK}{script}")).expect(0, &["nearly full", "204 507 503 200 204"]);
}
