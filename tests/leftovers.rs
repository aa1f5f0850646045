//! However a run ends, it leaves its results and nothing else, and takes nothing from another run.

mod common;
mod sandbox;

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use common::{HOPTAP, Lab, Printed, wait_until};
use nix::sys::signal::Signal;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use sandbox::{PINGS, chain};

/// Three nodes, each with a daemon that has left its parent and its session.
const DAEMONS: &str = "[[nodes]]\nname = 'n'\ncount = 3\nrun = '(setsid sleep 600 &); : > up; exec ping -i 0.01 n1'\n";

/// The names of the processes that were started from this lab, by the mark in their environment.
fn processes(lab: &Lab) -> Vec<String> {
    let mark = format!("HOPTAP_RUNTIME_DIR={}\0", lab.path("sockets").display());
    let all = fs::read_dir("/proc").unwrap().flatten().map(|entry| entry.path());
    let ours = all
        .filter(|path| fs::read(path.join("environ")).is_ok_and(|all| String::from_utf8_lossy(&all).contains(&mark)));
    ours.filter_map(|path| Some(fs::read_to_string(path.join("comm")).ok()?.trim().to_owned())).collect()
}

fn sockets(lab: &Lab) -> usize {
    fs::read_dir(lab.path("sockets")).map_or(0, Iterator::count)
}

/// Stands for the host. Its mounts are shared, as under systemd, so one that leaks shows here; and its user namespace
/// counts the network namespaces, which have no name and could not be listed.
struct Host(Child);

impl Host {
    fn new() -> Self {
        let script = "mount --make-rshared / && exec cat";
        let arguments = ["--map-root-user", "--mount", "--net", "sh", "-c", script];
        let host = Self(Command::new("unshare").args(arguments).stdin(Stdio::piped()).spawn().unwrap());
        wait_until("the host is made", || host.read("comm") == "cat\n");
        host
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{file}", self.0.id())).unwrap()
    }

    fn command(&self, lab: &Lab, words: &[&str]) -> Command {
        let mut command = lab.command("nsenter");
        command.args(["--target", &self.0.id().to_string(), "--user", "--mount", "--net", "--preserve-credentials"]);
        command.args(["env", "-C"]).arg(lab.path("")).args(words);
        command
    }

    fn run(&self, lab: &Lab, words: &[&str]) -> Printed {
        self.command(lab, words).output().unwrap().into()
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn two_hundred_runs_killed_at_random_moments_leave_nothing() {
    let (lab, host) = (Lab::new(), Host::new());
    lab.write("s.toml", format!("duration = 0.1\n{DAEMONS}"));
    let mounts = host.read("mountinfo");
    let whole_run = [HOPTAP, "run", "s.toml", "--quiet"];
    let (mut random, mut lifetime) = (ChaCha8Rng::seed_from_u64(1), Duration::ZERO);
    for n in 0..200 {
        // The moments span a whole run, however busy this machine is just now.
        if n % 20 == 0 {
            let began = Instant::now();
            host.run(&lab, &whole_run).ok();
            lifetime = began.elapsed();
        }
        let mut run = host.command(&lab, &whole_run).args(["--out", &format!("killed{n}")]).spawn().unwrap();
        std::thread::sleep(lifetime.mul_f64(random.random()));
        run.kill().unwrap();
        run.wait().unwrap();
    }
    let has = |n: &u32, file| lab.path(&format!("killed{n}/{file}")).exists();
    assert!((0..200).any(|n| !has(&n, "")), "none was killed early");
    assert!((0..200).any(|n| has(&n, "nodes/n1/up") && !has(&n, "summary.json")), "none was killed with daemons up");

    wait_until("no process is left", || processes(&lab).is_empty());
    assert_eq!(sockets(&lab), 0);
    assert_eq!(host.read("mountinfo"), mounts);
    assert!(!host.read("net/dev").contains("eth"));
    // The host's own network and three nodes fit in four namespaces only if no earlier one, and so no device, is left.
    let allow =
        |count: u32| host.run(&lab, &["sh", "-c", &format!("echo {count} > /proc/sys/user/max_net_namespaces")]).ok();
    allow(4);
    wait_until("no namespace is left", || {
        // The kernel frees those of a failed try a moment later.
        std::thread::sleep(Duration::from_secs(1));
        host.run(&lab, &whole_run).status == Some(0)
    });
    allow(3);
    host.run(&lab, &whole_run).expect(3, &["network namespace"]);
}

#[test]
fn each_polite_signal_writes_the_run_folder_and_ends_the_daemons() {
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let lab = Lab::new();
        let live = lab.start(DAEMONS, &[]).ready();
        wait_until("the daemons are up", || processes(&lab).iter().filter(|name| *name == "sleep").count() == 3);
        assert_eq!(sockets(&lab), 1);
        live.signal(signal);
        let run = live.finish().passed();
        assert_eq!(run.summary()["ended"], "interrupted");
        assert!(
            ["scenario.toml", "events.jsonl", "junit.xml", "report.html"].iter().all(|file| !run.read(file).is_empty())
        );
        assert_eq!((processes(&lab), sockets(&lab)), (Vec::new(), 0));
    }
}

#[test]
fn two_runs_at_once_share_nothing() {
    let lab = Lab::new();
    let scenario = chain(&format!("until [ -e go ]; do sleep 0.05; done; {PINGS}"));
    let [killed, survivor] = [(); 2].map(|()| lab.start(&scenario, &[]).ready());
    lab.hoptap(&["run", "ping-chain", "--out", "run1", "--force"]).expect(2, &["another run is writing"]);
    lab.hoptap(&["ctl", "crash", "b"]).expect(2, &["2 runs are going"]);
    lab.hoptap(&["ctl", "--run", "run1", "crash", "b"]).ok();
    killed.signal(Signal::SIGKILL);
    lab.write("run2/nodes/a/go", "");
    assert!(survivor.finish().passed().events("crash").is_empty());
}

#[test]
fn an_earlier_run_goes_only_when_asked_and_only_for_a_complete_one() {
    let lab = Lab::new();
    let run = |word: &str, more: &[&str]| {
        lab.write("s.toml", chain(&format!("echo {word}")));
        lab.hoptap(&[&["run", "s.toml"], more].concat())
    };
    run("first", &["--out", "run1"]).ok();
    lab.write("run1/notes.txt", "mine");
    run("second", &["--out", "run1"]).expect(2, &["holds an earlier run", "--force"]);
    assert_eq!(lab.read("run1/nodes/a/stdout.log"), "first\n");

    drop(lab.start(DAEMONS, &["--force"]).ready());
    assert_eq!(lab.read("run1/.previous/nodes/a/stdout.log"), "first\n");
    run("third", &["--out", "run1", "--force"]).ok();
    assert_eq!([lab.read("run1/nodes/a/stdout.log"), lab.read("run1/notes.txt")], ["third\n", "mine"]);
    assert!(!lab.path("run1/.previous").exists() && !lab.path("run1/nodes/n1").exists());

    lab.write("scenario.toml", "the user's own");
    run("fourth", &["--out", ".", "--force"]).expect(2, &["which no run wrote"]);
    assert_eq!(lab.read("scenario.toml"), "the user's own");

    (0..2).for_each(|_| drop(run("unnamed", &[]).ok()));
    assert_eq!(fs::read_dir(lab.path("runs")).unwrap().count(), 2);
}
