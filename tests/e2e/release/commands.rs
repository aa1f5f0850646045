//! Every released command, flag and fixed choice of a flag, and the bundled sweeps.

use crate::support::TestDir;

use super::sample;

/// Each line is parsed, and none is run.
const COMMAND_LINES: &str = "
    run s.toml --out d --force --seed 2 --set a=1 --set b=2 --capture --capture-nodes a,b --capture-size 1MB --no-report
    run s.toml --quiet --frame-loop auto
    run s.toml -q --frame-loop io_uring
    run s.toml --frame-loop io-uring
    run s.toml --frame-loop epoll
    check s.toml --seed 2 --set a=1 --nodes
    sweep s.toml --out d --jobs 2 --seeds 3 --set a=1 --shard 1/2 --force --dry-run --quiet
    sweep s.toml -j 2 -q --slurm
    sweep s.toml --slurm=3 --sbatch=--partition=short --detach
    sweep s.toml --merge a b
    sweep s.toml --merge
    new s.toml --wait
    list fcpp
    positions s.toml --at 1min --seed 2 --set a=1
    positions t --skip 5 --dimensions 3 --columns time,node,x,y
    positions t --format ns2 --coordinates metres --time-unit s --setdest xyz-speed --decimal point --dates day-first
    positions t --format bonnmotion --coordinates meters --time-unit ms --setdest xy-speed-status --decimal comma
    positions t --format sumo-fcd --coordinates lon-lat --time-unit us --dates month-first
    positions t --format one --coordinates lat-lon --time-unit ns
    positions t --format one-contacts
    positions t --format csv
    positions t --format gpx
    positions t --format netjson
    positions t --format meshnet-lab
    report d
    exec --run r
    ctl --run r --json runs
    ctl status --run r --json
    ctl nodes a b
    ctl positions a b
    ctl neighbours a b
    ctl neighbors a b
    ctl route a b
    ctl counters
    ctl stop
    ctl crash a b
    ctl restart a b
    ctl pause a b
    ctl resume a b
    ctl sleep a b
    ctl wake a b
    ctl partition a,b c
    ctl cut a b
    ctl heal a b
    ctl move a -1 2 3 --speed 4
    ctl link a b --one-way --up true --loss 5% --delay 5ms --jitter 1ms --rate 1Mbit
    capture --run r a,b c
    capture --install
    capture --uninstall
    extcap --extcap-interfaces --extcap-version=4.0
    extcap --extcap-interface i --extcap-dlts --extcap-config --extcap-capture-filter f --capture --fifo p --nodes a
    doctor
    schema
    generate d";

/// Arguments are read from the left, so a last `--help` is reached only if all before it are known and valid.
#[test]
fn every_command_and_flag_is_still_taken() {
    let dir = TestDir::new();
    let parse = |line: &str| dir.hoptap(&line.split_whitespace().chain(["--help"]).collect::<Vec<_>>());
    for line in COMMAND_LINES.lines() {
        let printed = parse(line);
        assert_eq!(printed.status, Some(0), "hoptap {line}\n{}", printed.stderr);
    }
    for wrong in ["walk", "run s.toml --no-such-flag", "run s.toml --frame-loop other", "ctl route a b c"] {
        parse(wrong).expect(2, &[]);
    }
    for flag in ["--version", "-V"] {
        assert!(dir.hoptap(&[flag]).ok().starts_with("hoptap "));
    }
}

#[test]
fn the_frame_loop_can_still_be_chosen_from_the_environment() {
    let dir = TestDir::new();
    dir.write("s.toml", "duration = 0.01\nnodes = [{ name = 'a' }]");
    dir.sandbox("HOPTAP_FRAME_LOOP=epoll hoptap run s.toml --out out").ok();
    assert!(dir.read("out/summary.json").contains(r#""frame_loop": "epoll""#));
}

/// They set the variables of the bundled scenarios, so those must keep their names.
#[test]
fn the_released_sweeps_are_valid_and_still_bundled() {
    let dir = TestDir::new();
    let listed = dir.hoptap(&["list"]).ok();
    let bundled = listed.split_once("hoptap sweep NAME").unwrap().1;
    for name in ["fang-lin", "fcpp-quick", "huang", "kahol", "ruban", "schemes"] {
        assert!(bundled.contains(&format!("\n  {name} ")), "{name}: {listed}");
        let file = sample(&format!("sweeps/{name}.toml"));
        dir.hoptap(&["sweep", file.to_str().unwrap(), "--dry-run"]).expect(0, &["still to make"]);
    }
}
