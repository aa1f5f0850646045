//! Sweeps on a real one-node Slurm, which each test starts in namespaces of its own.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use crate::support::sweep::{Study, expect_status};
use crate::support::wait_until;

const GRID: &str = "seeds = 2\naxes.x = [1, 2, 3]\nexpect = ['square == x * x']";

struct Cluster {
    init: Child,
    files: TempDir,
}

impl Cluster {
    fn start() -> Self {
        let files = tempfile::tempdir().unwrap();
        let mut init = Command::new("unshare");
        init.args(["--net", "--mount-proc", "--uts", "--pid", "--kill-child", "bash"]);
        init.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/support/slurm.sh")).arg(files.path());
        let mut init = init.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(init.stdout.take().unwrap()).lines().map(Result::unwrap);
        let complaints: Vec<_> =
            lines.chain(["it ended; this test needs root".into()]).take_while(|line| line != "ready").collect();
        let cluster = Self { init, files };
        assert!(complaints.is_empty(), "{}", complaints.join("\n"));
        cluster
    }

    /// The same command, as on the cluster's login node.
    fn enter(&self, command: &Command) -> Command {
        let mut inside = Command::new("nsenter");
        inside.args(["--net", "--mount", "--uts", "--target", &self.init.id().to_string()]);
        inside.arg(format!("--pid=/proc/{}/ns/pid_for_children", self.init.id()));
        inside.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
        inside.args(command.get_current_dir().map(|folder| format!("--wdns={}", folder.display())));
        inside
            .arg(command.get_program())
            .args(command.get_args())
            .env("SLURM_CONF", self.files.path().join("slurm.conf"));
        inside
    }

    fn queue(&self) -> String {
        expect_status(0, &mut self.enter(Command::new("squeue").arg("--noheader")))
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Waiting closes its standard input first.
        let _ = self.init.wait();
    }
}

#[test]
fn one_option_makes_a_sweep_a_job_array() {
    let (cluster, study) = (Cluster::start(), Study::new(GRID));
    let refusal = expect_status(2, &mut cluster.enter(&study.sweep("--out out --slurm --sbatch=--partition=none")));
    assert!(refusal.contains("invalid partition"), "{refusal}");

    let printed = expect_status(0, &mut cluster.enter(&study.sweep("--out 100%a's --slurm=3 --set word=$(it's)")));
    assert!(printed.contains("6 runs in 3 tasks") && printed.contains("true at 3 of 3 points"), "{printed}");
    let runs = study.columns("100%a's/results.csv", &["x", "app.seed", "app.letters"]);
    assert_eq!(runs, ["1 1 7", "1 2 7", "2 1 7", "2 2 7", "3 1 7", "3 2 7"]);
    for task in 1..=3 {
        let log = study.read(&format!("100%a's/slurm/task-{task}.log"));
        assert!(log.contains(&format!("x={task}/seed-2 passed")), "{log}");
    }
}

#[test]
fn an_interruption_cancels_the_job_and_a_detached_one_finishes_the_work() {
    let (cluster, study) = (Cluster::start(), Study::new(GRID));
    study.write("hold-2", "");
    let mut sweep = cluster.enter(&study.sweep("--out out --slurm --quiet")).stdout(Stdio::null()).spawn().unwrap();
    wait_until("the job is at work", || study.path("out/runs/x=1/seed-1/sweep-run.json").exists());
    // nsenter forks to enter a PID namespace, and passes no signal on.
    let inner = fs::read_to_string(format!("/proc/{0}/task/{0}/children", sweep.id())).unwrap();
    kill(Pid::from_raw(inner.trim().parse().unwrap()), Signal::SIGINT).unwrap();
    assert_eq!(sweep.wait().unwrap().code(), Some(130));
    wait_until("the job has left the queue", || cluster.queue().is_empty());

    study.write("started", "");
    expect_status(0, &mut cluster.enter(&study.sweep("--out out --slurm=2 --detach")));
    assert!(!cluster.queue().is_empty());
    fs::remove_file(study.path("hold-2")).unwrap();
    wait_until("the job is over", || cluster.queue().is_empty());
    assert_eq!(study.columns("out/results.csv", &["square"]), ["1", "1", "4", "4", "9", "9"]);
    assert!(!study.read("started").contains("1 1"), "a finished run is not made again");
}
