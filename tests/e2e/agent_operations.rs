//! Ordinary events in a deployment: stops, restarts, names and addresses that change, and neighbours.

use crate::support::agent::{Agent, Lan};
use crate::support::{TestDir, wait_until};

/// Any of these writes would otherwise wait for five minutes.
#[test]
fn no_write_waits_for_an_agent_that_stopped_or_for_an_item_that_nobody_read() {
    let lan = Lan::new();
    let source = lan.start("source", "source --items 3");
    let (address, leases) = (source.udp, "--scheme callback --lease 5min");
    let put = |source: &Agent, key| {
        assert!(lan.run(&format!("put --http {} --timeout 60 {key} v", source.http)).status.success(), "{key}");
    };
    let gateway = lan.start("gateway", &format!("cache --source {address} {leases} --serve callback"));
    let handset = lan.start("handset", &format!("cache --source {} {leases} --deadline 0.2", gateway.udp));
    wait_until("it reads", || handset.get("item1").status == 200);
    gateway.stop();
    put(&source, "item1");
    assert_eq!(handset.get("item1").status, 504);

    let cache = lan.start("cache", &format!("cache --source {address} {leases}"));
    let successor = format!("cache --source {address} {leases} --listen {}", cache.udp);
    cache.get("item2");
    drop((cache, source));
    drop(lan.start("source", &format!("source --listen {address}")));
    let source = lan.start("source", &format!("source --listen {address}"));
    put(&source, "item3");
    let _successor = lan.start("cache", &successor);
    put(&source, "item2");
}

#[test]
fn a_write_that_waits_is_logged_with_the_cache_that_holds_it_up() {
    let lan = Lan::new();
    let source = lan.start("source", "source --items 1 --retry 0.1");
    let cache = lan.start("cache", &format!("cache --source {} --scheme lease --lease 6", source.udp));
    let address = cache.udp;
    cache.get("item1");
    drop(cache);
    source.put("item1", "new");
    let log = source.stop();
    assert!(log.contains("a write to item1 waits") && log.contains(&address.to_string()), "{log}");
}

#[test]
fn a_cache_takes_each_prefix_from_its_own_source_under_its_own_promise() {
    let lan = Lan::new();
    let [news, stocks] = ["news", "stocks"].map(|name| lan.start(name, "source"));
    let words =
        format!("cache --source {} --scheme ttr --delta 1h --prefix stocks/ delta=0,source={}", news.udp, stocks.udp);
    let cache = lan.start("cache", &words);
    let reads = ["old", "new"].map(|value| {
        news.put("weather", value);
        stocks.put("stocks/acme", value);
        ["weather", "stocks/acme"].map(|key| cache.get(key).text().to_owned())
    });
    assert_eq!(reads, [["old", "old"], ["old", "new"]]);
    let audit = lan.audit();
    assert!(audit["verdict"] == "pass" && audit["promises"].as_array().unwrap().len() == 2, "{audit}");
}

const HOST: &str = r#"
    ip link set lo up
    start() { mkdir -p "$1"; (cd "$1"; shift; exec "$@") & agents="$agents $!"; }
    trap 'kill $agents 2>/dev/null || true' EXIT
"#;

#[test]
fn a_name_is_looked_up_until_it_is_found_and_again_when_it_moves() {
    let script = r#"
        echo '127.0.0.1 localhost' > hosts; mount --bind hosts /etc/hosts
        start cache node-agent cache --source origin --scheme poll --deadline 1 --http 7381
        await sh -c 'node-agent get --http 7381 k 2>&1 | grep deadline'
        for address in 127.0.0.2 127.0.0.3; do
            start source node-agent source --listen $address --http; source=$!
            await node-agent put k $address
            echo "$address origin" > hosts
            await node-agent get --http 7381 k; node-agent get --http 7381 k; echo
            kill $source; wait $source
        done"#;
    let texts = ["cannot find origin", "origin is at 127.0.0.3:7300", "127.0.0.2\n127.0.0.3\n"];
    TestDir::new().sandbox(&format!("{HOST}{script}")).expect(0, &texts);
}

/// The firewall lets in only what comes from the address that was asked, as one that tracks connections would.
#[test]
fn a_source_with_several_addresses_answers_and_invalidates_from_the_one_that_was_asked() {
    let script = r#"
        ip address add fd00::1/128 dev lo; ip address add fd00::2/128 dev lo
        nft 'add table inet t; add chain inet t c { type filter hook input priority 0; }
             add rule inet t c udp sport 7300 ip saddr != 127.0.0.9 drop
             add rule inet t c udp sport 7300 ip6 saddr != fd00::2 drop'
        start source node-agent source --http
        start v4 node-agent cache --source 127.0.0.9 --listen 127.0.0.1:0 --scheme callback --lease 5min --http 7384
        start v6 node-agent cache --source fd00::2 --listen [fd00::1]:0 --scheme callback --lease 5min --http 7386
        for port in 7380 7384 7386; do await sh -c "node-agent get --http $port k 2>&1 | grep 'no item\|deadline'"; done
        for value in one two; do
            node-agent put --timeout 60 k $value > /dev/null; node-agent get --http 7384 k; node-agent get --http 7386 k
        done"#;
    TestDir::new().sandbox(&format!("{HOST}{script}")).expect(0, &["oneonetwotwo"]);
}

#[test]
fn a_cache_that_inherits_an_address_does_not_answer_for_its_last_owner() {
    let script = r#"
        ip link add lan type bridge; ip address add 10.9.0.1/24 dev lan; ip link set lan up
        join() {
            ip netns add $1; ip link add $1 type veth peer name eth0 netns $1; ip link set $1 master lan up
            ip -n $1 link set lo up; ip -n $1 link set eth0 up; ip -n $1 address add $2/24 dev eth0
            start $1 nsenter --net=/run/netns/$1 node-agent cache --source 10.9.0.1 --scheme callback --lease 4 --http --name $1
            await nsenter --net=/run/netns/$1 node-agent get item2
        }
        start source node-agent source --items 2 --http --name source
        join first 10.9.0.2; join second 10.9.0.3
        nsenter --net=/run/netns/first node-agent get item1 > /dev/null
        ip -n first address flush dev eth0; ip -n first address add 10.9.0.4/24 dev eth0
        ip -n second address flush dev eth0; ip -n second address add 10.9.0.2/24 dev eth0; ip neighbour flush dev lan
        node-agent put item1 new > /dev/null
        echo "read $(nsenter --net=/run/netns/first node-agent get item1)"; node-agent audit ."#;
    TestDir::new().sandbox(&format!("{HOST}{script}")).expect(0, &["read new"]);
}

#[test]
fn the_command_of_the_systemd_unit_runs() {
    let unit = include_str!("../../packaging/node-agent.service");
    let setting = |name| unit.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    assert_eq!(setting("ExecStart="), "/usr/bin/node-agent $ARGS");
    let lan = Lan::new();
    let words = setting("Environment=\"ARGS=").trim_end_matches('"').replace("--http", "");
    assert_eq!(lan.start("agent", &words).get("/health").text(), "ok\n");
}
