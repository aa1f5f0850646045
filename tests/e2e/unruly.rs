//! Nodes that misbehave, and a disk that fills. The run goes on, or ends with a clear error and loses nothing.

use crate::support::sandbox::{PINGS, chain};
use crate::support::{Run, TestDir};

/// `command` runs on a fourth node, in range of the chain, which must still carry pings when it has finished.
fn run_beside(dir: &TestDir, command: &str, arguments: &[&str]) -> Run {
    let pings =
        format!("until [ -e ../rogue/done ]; do sleep 0.05; done; until {}; do :; done", PINGS.replace("60", "1"));
    let rogue =
        format!("[[nodes]]\nname = 'rogue'\nposition = [30, 35]\nwait = true\nrun = '''{command} && : > done'''\n");
    dir.run(&(chain(&pings) + &rogue), arguments)
}

fn on_both_frame_loops(check: impl Fn(&[&str])) {
    ["auto", "epoll"].into_iter().for_each(|path| check(&["--frame-loop", path]));
}

#[test]
fn a_flood_is_carried_or_counted() {
    let flood = r#"perl -MSocket -e 'socket S, AF_INET, SOCK_DGRAM, 0; $to = sockaddr_in 9, inet_aton "c";
        send S, "x" x 1000, 0, $to for 1..100000'"#;
    on_both_frame_loops(|arguments| {
        let dir = TestDir::new();
        let run = run_beside(&dir, flood, arguments);
        assert!(run.metric("net.frames") >= 100_000.0);
        assert!(run.metric("net.dropped.overload") == 0.0 || run.summary()["fell_behind"] == true);
    });
}

#[test]
fn garbage_frames_are_dropped_and_captured() {
    // Noise alone, and behind the Ethernet headers that take it deepest; some of it far longer than a frame may be.
    let garbage = r#"ip link set eth0 mtu 9000 && perl -e 'srand 1; socket S, 17, 3, 0 or die $!;
        bind S, pack "S n i x12", 17, 0, `cat /sys/class/net/eth0/ifindex` or die $!;
        ($gateway) = `ip neigh show nud permanent` =~ /lladdr (\S+)/; $gateway =~ tr/://d;
        @heads = ("", map { ("${_}020000000004080045", "${_}02000000000486dd60") } $gateway, "f" x 12, "020000000002");
        for (1..3000) {
          $noise = pack "C*", map rand 256, 1 .. 14 + rand($_ % 100 ? 80 : 8000);
          send S, pack("H*", $heads[$_ % @heads]) . $noise, 0 or die $!;
          select undef, undef, undef, 0.01 unless $_ % 100;
        }'"#;
    on_both_frame_loops(|arguments| {
        let dir = TestDir::new();
        let run = run_beside(&dir, garbage, &[arguments, &["--capture"]].concat());
        assert!(run.metric("net.frames") >= 3000.0 && run.metric("net.dropped.malformed") > 0.0);
    });
}

#[test]
fn an_interface_may_go_down_or_away() {
    for deed in ["ip link set eth0 down", "ip link delete eth0"] {
        on_both_frame_loops(|arguments| {
            let command = format!("{deed} && : > gone");
            let dir = TestDir::new();
            let pings = "until [ -e ../rogue/gone ]; do sleep 0.05; done; ! ping -c 2 -i 0.1 -W 0.2 rogue &&";
            let rogue = format!("[[nodes]]\nname = 'rogue'\nposition = [0, 10]\nrun = '{command}'\n");
            let run = dir.run(&(chain(&format!("{pings} {PINGS}")) + &rogue), arguments);
            assert!(run.metric("net.dropped.down") >= 2.0, "{deed}: {:#}", run.summary()["metrics"]["net"]);
        });
    }
}

#[test]
fn a_node_may_kill_all_that_it_sees() {
    run_beside(&TestDir::new(), "{ kill -9 -1 1; true; }", &[]);
}

#[test]
fn an_endless_log_is_cut_and_keeps_its_end() {
    let chatter = "{ yes >&2 & yes | head -c 20000000; echo last words; }";
    let dir = TestDir::new();
    let run = run_beside(&dir, chatter, &["--set", "log_limit=1MB"]);
    run.printed.expect(0, &["rogue: stdout.log reached `log_limit`"]);
    assert!(run.log("rogue").ends_with("last words\n"));
    for log in ["stdout", "stderr"] {
        assert!((1_000_000..1_010_000).contains(&run.read(&format!("nodes/rogue/{log}.log")).len()));
    }
}

#[test]
fn a_full_disk_is_named_and_leaves_earlier_results_whole() {
    let dir = TestDir::new();
    dir.write("good.toml", chain(PINGS));
    dir.write("greedy.toml", chain("head -c 9000000 /dev/zero > ballast; true"));
    let printed = dir.sandbox(
        "mkdir disk; mount -t tmpfs -o size=2m tmpfs disk
         hoptap run good.toml --out disk/first --quiet
         cp -a disk before
         refused() {
           status=0; hoptap run \"$@\" 2> said || status=$?; cat said
           test $status = 3; grep -q 'No space left' said; grep -q 'free some disk space' said
           diff -r -x ballast before disk
         }
         refused greedy.toml --out disk/second
         refused greedy.toml --out disk/first --force --capture
         head -c 9000000 /dev/zero > disk/ballast || true
         refused good.toml --out disk/second
         refused good.toml --out disk/first --force
         if hoptap report disk/first; then exit 9; fi
         diff -r -x ballast before disk",
    );
    printed.expect(0, &[]);
}
