//! Making runs on a Slurm cluster: a job array whose tasks are the shards of this sweep, in one shared folder.

use std::io::{self, BufRead, BufReader};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{self, Path};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use crate::args::SweepArgs;
use crate::design::{Design, Run};
use crate::error::{Cause, SweepError};
use crate::folder::SweepFolder;
use crate::runner::{Interruption, Progress};

const RUNS_PER_TASK: usize = 16;
const MOST_TASKS: usize = 100;

pub(crate) fn check_installed() -> Result<(), Cause> {
    Command::new("sbatch").arg("--usage").output().map(drop).map_err(Cause::NoSlurm)
}

/// Submits the job array and, unless told to detach, waits for its end. An interruption cancels it.
pub(crate) fn submit(
    args: &SweepArgs,
    design: &Design,
    folder: &SweepFolder,
    runs: &[Run],
    interruption: &Interruption,
) -> Result<(), SweepError> {
    let by_default = runs.len().div_ceil(RUNS_PER_TASK).min(MOST_TASKS);
    let tasks = args.slurm.flatten().map_or(by_default, usize::from).min(runs.len());
    let out = path::absolute(folder.path()).map_err(Cause::Process)?;
    folder.write("slurm/job.sh", &script(args, &out, tasks).map_err(Cause::Process)?)?;

    let logs = out.join("slurm");
    let mut sbatch = Command::new("sbatch");
    sbatch.args(["--parsable", &format!("--array=1-{tasks}"), &format!("--job-name={}", design.folder_name())]);
    // Slurm expands patterns in the whole path.
    sbatch.arg(format!("--output={}/task-%a.log", logs.to_string_lossy().replace('%', "%%")));
    sbatch.args((!args.detach).then_some("--wait")).args(&args.sbatch).arg(logs.join("job.sh"));
    sbatch.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
    let mut sbatch = sbatch.spawn().map_err(Cause::NoSlurm)?;

    // The answer is the job's id, followed by `;CLUSTER` where there are several.
    let answer =
        sbatch.stdout.take().and_then(|output| BufReader::new(output).lines().next()?.ok()).unwrap_or_default();
    let (job, cluster) = answer.split_once(';').map_or((answer.as_str(), None), |(job, name)| (job, Some(name)));
    if job.parse::<u64>().is_err() {
        let said = sbatch.wait_with_output().map_err(Cause::NoSlurm)?.stderr;
        return Err(Cause::JobRefused(String::from_utf8_lossy(&said).trim().replace('\n', "; ")).into());
    }

    let progress = Progress::new(runs.len(), args.quiet);
    progress.say(&format!(
        "Submitted Slurm job {job}: {} runs in {tasks} tasks, logs in {}.",
        runs.len(),
        logs.display()
    ));
    let (mut waiting, began) = (runs.to_vec(), Instant::now());
    loop {
        let over = sbatch.try_wait().map_err(Cause::NoSlurm)?.is_some();
        if let Err(interrupted) = interruption.check() {
            let _ = Command::new("scancel").args(cluster.map(|name| format!("--clusters={name}"))).arg(job).status();
            let _ = sbatch.kill().and_then(|()| sbatch.wait());
            return Err(interrupted.into());
        }
        let looked = Instant::now();
        let pace = began.elapsed().checked_div((runs.len() - waiting.len()) as u32);
        progress.show(&format!("job {job}"), pace.map(|pace| pace * waiting.len() as u32));
        for run in waiting.extract_if(.., |run| folder.read_stamp(design, *run).is_some()) {
            progress.count(&design.name_of(run), "is done");
        }
        if over {
            return Ok(());
        }
        // A shared file system is kept busy for a tenth of the time at most.
        thread::sleep((looked.elapsed() * 9).max(Duration::from_millis(500)));
    }
}

/// What each task runs. Slurm starts it in the working folder of this process, so relative paths hold.
fn script(args: &SweepArgs, out: &Path, tasks: usize) -> io::Result<Vec<u8>> {
    let program = std::env::current_exe()?;
    let mut options: Vec<_> = args.set.iter().map(|setting| format!("--set={setting}")).collect();
    options.extend(args.jobs.map(|jobs| format!("--jobs={jobs}")));
    options.extend(args.seeds.map(|seeds| format!("--seeds={seeds}")));
    let words = [program.as_os_str().as_bytes(), b"sweep", b"--out", out.as_os_str().as_bytes()];
    let quote = |words: Vec<&[u8]>| shlex::bytes::try_join(words).map_err(io::Error::other);
    let command = quote(words.into_iter().chain(options.iter().map(String::as_bytes)).collect())?;
    let shard = format!(" --shard \"$SLURM_ARRAY_TASK_ID/{tasks}\" -- ");
    let sweep = quote(vec![args.sweep.as_bytes()])?;
    Ok([b"#!/bin/sh\nexec ".as_slice(), &command, shard.as_bytes(), &sweep, b"\n"].concat())
}
