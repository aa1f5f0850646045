//! The process in which templates and expressions are evaluated, and the program's end of the socket to it.
//!
//! The worker is this program started again, not a fork, so a process with threads can use it. It starts when it is
//! first needed, and again after a limit has ended it. It keeps the layers of the last request's scope, so that the
//! variables which 20,000 nodes share are sent once. A request is a line of JSON and then a line for each new value;
//! a reply is one line.

use std::io::{self, BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigEvent, SigevNotify, Signal};
use nix::sys::timer::{Expiration, Timer, TimerSetTimeFlags};
use nix::time::ClockId;
use serde::{Deserialize, Serialize};

use super::{Answer, Failure, Layer, Task, jinja, too_deep};

/// As a program's first argument, it asks for [`serve_as_worker`].
pub const WORKER_ARGUMENT: &str = "--template-worker";

/// The worker's whole address space.
const MEMORY_MIB: u64 = 512;
/// Processor time that no counted step accounts for. All requests draw on it, so that neither one slow template nor
/// thousands of fairly slow ones can take long, and those that take less than their allowance fill it up again.
const RESERVE: Duration = Duration::from_secs(2);
/// No request is ended sooner. After a refusal the reserve holds this much, so that the next is judged on its own.
const LEAST_TIME: Duration = Duration::from_millis(50);
/// The allowances are many times what an unoptimised build needs.
const ALLOWANCE_A_REQUEST: Duration = Duration::from_millis(1);
const ALLOWANCE_A_STEP_OR_BYTE: Duration = Duration::from_micros(2);

/// `None` while the program has not asked for a worker.
static CLIENT: Mutex<Option<Client>> = Mutex::new(None);

fn client() -> MutexGuard<'static, Option<Client>> {
    CLIENT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Ends the worker when it is dropped.
#[must_use]
pub struct WorkerGuard(());

impl Drop for WorkerGuard {
    fn drop(&mut self) {
        if let Some(client) = client().as_mut() {
            client.worker = None;
        }
    }
}

/// Moves all evaluation into a worker. The program's `main` must answer [`WORKER_ARGUMENT`]. A unit test's cannot,
/// and so evaluates in its own process, with only the limit on steps.
pub fn use_worker() -> WorkerGuard {
    *client() = Some(Client { worker: None, reserve: RESERVE });
    WorkerGuard(())
}

/// `None` if this program uses no worker.
pub(super) fn ask(task: Task, text: &str, layers: &[Arc<Layer>]) -> Option<Result<Answer, Failure>> {
    client().as_mut().map(|client| client.ask(task, text, layers))
}

#[derive(Serialize, Deserialize)]
struct Request {
    task: Task,
    text: String,
    time_limit: Duration,
    /// How many layers of the last request stay.
    kept: usize,
    /// The names of each further layer, and whether it overrides.
    added: Vec<(Vec<String>, bool)>,
}

#[derive(Serialize, Deserialize)]
struct Reply {
    outcome: Result<Answer, Failure>,
    processor_time: Duration,
}

struct Client {
    worker: Option<Worker>,
    reserve: Duration,
}

impl Client {
    fn ask(&mut self, task: Task, text: &str, layers: &[Arc<Layer>]) -> Result<Answer, Failure> {
        let time_limit = self.reserve.max(LEAST_TIME);
        let send = |mut worker: Worker| worker.send(task, text, layers, time_limit).map(|()| worker);
        // Somebody may have killed the last one while it was idle.
        let sent = self.worker.take().and_then(|worker| send(worker).ok());
        let mut worker = match sent {
            Some(worker) => worker,
            None => send(Worker::start().map_err(cannot_start)?).map_err(|_| out_of_memory())?,
        };
        let Some(Reply { outcome, processor_time }) = worker.receive() else {
            if worker.process.wait().is_ok_and(|status| status.signal() == Some(Signal::SIGKILL as i32)) {
                self.reserve = LEAST_TIME;
                return Err(out_of_time());
            }
            return Err(out_of_memory());
        };
        self.worker = Some(worker);
        let steps = outcome.as_ref().map_or(jinja::FUEL, |answer| answer.steps);
        let allowance = ALLOWANCE_A_REQUEST + ALLOWANCE_A_STEP_OR_BYTE * (steps as u32 + text.len() as u32);
        let left = (self.reserve + allowance).checked_sub(processor_time);
        self.reserve = left.unwrap_or(LEAST_TIME).min(RESERVE);
        outcome.and_then(|answer| left.map(|_| answer).ok_or_else(out_of_time))
    }
}

fn cannot_start(error: io::Error) -> Failure {
    Failure::Limit(format!("the process that evaluates it cannot be started: {error}"))
}

fn out_of_time() -> Failure {
    let seconds = RESERVE.as_secs();
    Failure::Limit(format!("it takes more than the limit of {seconds} s of processor time; compute this in a script"))
}

/// A failed allocation and an overflow of the stack both abort the worker, and cannot be told apart.
fn out_of_memory() -> Failure {
    Failure::Limit(format!(
        "it needs more than the limit of {MEMORY_MIB} MiB of memory, or nests too deeply; compute this in a script"
    ))
}

struct Worker {
    process: Child,
    socket: BufReader<UnixStream>,
    layers: Vec<Arc<Layer>>,
}

impl Worker {
    fn start() -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        let own_name = std::env::args_os().next().unwrap_or_default();
        let spawn = |program: &std::ffi::OsStr| {
            let end = || theirs.try_clone().map(OwnedFd::from);
            let mut command = Command::new(program);
            command.arg0(&own_name).arg(WORKER_ARGUMENT).stdin(end()?).stdout(end()?).stderr(Stdio::null());
            // Ctrl-C must not reach it, as the run's expectations are still to be judged.
            command.process_group(0).env_remove("RUST_BACKTRACE").spawn()
        };
        let process = spawn("/proc/self/exe".as_ref()).or_else(|_| spawn(&own_name))?;
        Ok(Self { process, socket: BufReader::new(ours), layers: Vec::new() })
    }

    fn send(&mut self, task: Task, text: &str, layers: &[Arc<Layer>], time_limit: Duration) -> io::Result<()> {
        let kept = self.layers.iter().zip(layers).take_while(|(held, layer)| Arc::ptr_eq(held, layer)).count();
        let new = &layers[kept..];
        let added = new.iter().map(|layer| (layer.values.keys().cloned().collect(), layer.overrides)).collect();
        let mut message = Vec::new();
        push_line(&mut message, &Request { task, text: text.to_owned(), time_limit, kept, added })?;
        new.iter().flat_map(|layer| layer.values.values()).try_for_each(|value| push_line(&mut message, value))?;
        self.layers.splice(kept.., new.iter().cloned());
        self.socket.get_mut().write_all(&message)
    }

    /// `None` if the worker has ended.
    fn receive(&mut self) -> Option<Reply> {
        serde_json::from_str(&(&mut self.socket).lines().next()?.ok()?).ok()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn push_line(message: &mut Vec<u8>, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *message, value)?;
    message.write_all(b"\n")
}

/// The worker's whole life: it answers requests until its standard input ends.
pub fn serve_as_worker() -> io::Result<()> {
    let memory = getrlimit(Resource::RLIMIT_AS)?.0.min(MEMORY_MIB << 20);
    setrlimit(Resource::RLIMIT_AS, memory, memory)?;
    // Meeting a limit is no crash, and should leave no core dump.
    nix::sys::prctl::set_dumpable(false)?;
    let clock = ClockId::CLOCK_THREAD_CPUTIME_ID;
    let mut timer =
        Timer::new(clock, SigEvent::new(SigevNotify::SigevSignal { signal: Signal::SIGKILL, si_value: 0 }))?;
    let mut kill_after = |time: Duration| timer.set(Expiration::OneShot(time.into()), TimerSetTimeFlags::empty());

    let (mut lines, mut out, mut layers) = (io::stdin().lines(), io::stdout().lock(), Vec::new());
    while let Some(line) = lines.next() {
        let request: Request = serde_json::from_str(&line?)?;
        layers.truncate(request.kept);
        for (names, overrides) in request.added {
            let values = lines.by_ref().take(names.len()).collect::<io::Result<Vec<_>>>()?;
            layers.push(parse_layer(names, &values).map(|values| (values, overrides)));
        }
        let began = clock.now()?;
        kill_after(request.time_limit)?;
        let scope = layers.iter().cloned().collect::<Option<Vec<_>>>().ok_or_else(too_deep);
        let outcome = scope.and_then(|scope| jinja::run(request.task, &request.text, &scope));
        // Zero disarms the timer.
        kill_after(Duration::ZERO)?;
        let mut message = Vec::new();
        push_line(&mut message, &Reply { outcome, processor_time: (clock.now()? - began).into() })?;
        out.write_all(&message)?;
    }
    Ok(())
}

/// `None` if a value is nested too deeply.
fn parse_layer(names: Vec<String>, values: &[String]) -> Option<minijinja::Value> {
    let entry = |(name, json): (String, &String)| Some((name, serde_json::from_str::<minijinja::Value>(json).ok()?));
    let entries: std::collections::BTreeMap<_, _> = names.into_iter().zip(values).map(entry).collect::<Option<_>>()?;
    Some(minijinja::Value::from_object(entries))
}
