//! `routing = "none"`: plain layer 2, with the user's own routing.

use crate::support::{TestDir, chain};

#[test]
fn babeld_routes_over_three_hops_and_recovers_from_a_relays_crash() {
    let dir = TestDir::new();
    // babeld may take a longer way before it has heard of the shortest, so each ping is repeated until it has that.
    let run = dir.run(&dir.hoptap(&["list", "babel"]).ok().replace("grep ttl=;", "grep ttl=62;"), &[]);
    let log = run.log("west");
    assert_eq!((log.matches("ttl=62").count(), run.events("crash").len()), (4, 1), "{log}");
}

#[test]
fn forty_nodes_ping_each_other_without_learning_one_neighbour() {
    let scenario = r#"
        routing = "none"
        radio = { loss = 0 }
        [[nodes]]
        name = "n"
        count = 40
        wait = true
        run = '''set -e
            for other in {{ groups.n }}; do ping -q -c 1 -W 60 $other >/dev/null; done
            ping -6 -q -c 1 -W 60 n{{ index % 40 + 1 }} >/dev/null
            ip neighbour show dev eth0 | grep -vc PERMANENT || true'''
    "#;
    let run = TestDir::new().run(scenario, &[]);
    // Only learnt entries count against the host's limit.
    (1..=40).for_each(|n| assert_eq!(run.log(&format!("n{n}")), "0\n"));
    assert_eq!(run.metric("net.transmissions"), 2.0 * (40.0 * 39.0 + 40.0));
}

#[test]
fn a_larger_network_is_told_of_the_hosts_arp_limit_beforehand() {
    let limit: f64 = std::fs::read_to_string("/proc/sys/net/ipv4/neigh/default/gc_thresh3")
        .map_or(1024.0, |text| text.trim().parse().unwrap());
    let count = (limit.sqrt() as u32 + 2).max(129);
    let dir = TestDir::new();
    dir.write("crowd.toml", format!("routing = 'none'\narea = [9, 9]\nnodes = [{{ name = 'n', count = {count} }}]"));
    dir.hoptap(&["check", "crowd.toml"]).expect(0, &["gc_thresh3", &format!("{} ARP entries", count * (count - 1))]);
}

#[test]
fn static_routes_work_and_relays_send_no_redirects() {
    let dir = TestDir::new();
    let _live = dir.start(&chain("", ""), &["--set", "routing=none"]).ready();
    dir.shell("n1", "ping -c 1 -W 0.2 n3").expect(1, &[]);
    for net in ["10.0.0.", "fd00::"] {
        dir.shell("n3", &format!("ip route add {net}1 via {net}2")).ok();
        dir.shell("n1", &format!("ip route add {net}3 via {net}2 && ping -c 3 -i 0.1 -w 60 {net}3"))
            .expect(0, &["ttl=63"]);
    }
    let counters = dir.shell("n2", "nstat -asz IcmpOutRedirects Icmp6OutRedirects").ok();
    let redirects: Vec<_> = counters.lines().skip(1).map(|line| line.split_whitespace().nth(1)).collect();
    assert_eq!(redirects, [Some("0"); 2], "{counters}");
}
