//! The thread that moves frames. In each turn it reads a batch from the TAPs, brings the world up to the clock, gives
//! it the frames, and writes what has come due. Nothing on that path allocates, locks or touches a file.

mod lateness;
mod outbox;
mod pacer;
mod sampler;
mod shell;

use std::io;
use std::os::fd::OwnedFd;
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use hoptap_linux::ports::{self, Batch, Bell, Framing};
use hoptap_offload::Splitter;
use hoptap_record::{Happening, Measured, Topology};
use hoptap_world::{Fault, NodeId, NodeVerb, Output, Reason, Time, World, WorldSpec};
use tokio::sync::oneshot;

use self::lateness::{Backlog, Lateness};
use self::pacer::Pacer;
use self::sampler::Sampler;
use self::shell::{Opening, Shell};
use crate::capture::Tap;
use crate::clock::Clock;
use crate::journal::Entry;

/// The loop looks at the clock at least this often, and a look that comes this much too late is a stall. So it learns
/// that it was stopped even if no frame was due meanwhile.
const HEARTBEAT: Duration = Duration::from_millis(10);
/// How often the journal gets what has gathered.
const JOURNAL_GAP: Duration = Duration::from_millis(100);

/// What the loop tells the supervisor.
pub(crate) enum Notice {
    /// A fault has struck a node.
    Fault(NodeVerb, NodeId),
    /// The duration is over.
    TimeUp,
    /// The loop has ended with an error.
    Broken,
}

pub(crate) struct Setup {
    pub world: WorldSpec,
    pub taps: Vec<OwnedFd>,
    pub framing: Framing,
    pub path: Option<ports::Path>,
    pub time_scale: f64,
    pub end: Time,
    pub may_end_early: bool,
    pub capture: Tap,
    pub journal: mpsc::Sender<Vec<Entry>>,
    pub notify: Box<dyn Fn(Notice) + Send>,
}

type Call = Box<dyn FnOnce(&mut FrameLoop) + Send>;

/// How other threads reach the loop.
pub(crate) struct Handle {
    pub clock: Clock,
    pub path: ports::Path,
    calls: mpsc::Sender<Call>,
    bell: Bell,
    thread: Option<JoinHandle<io::Result<()>>>,
}

pub(crate) struct FrameLoop {
    pub world: World,
    shell: Shell,
    framing: Framing,
    splitter: Splitter,
    sampler: Sampler,
    /// The world stands still from here on.
    end: Time,
    has_ended: bool,
    is_done: bool,
    journal: mpsc::Sender<Vec<Entry>>,
    notify: Box<dyn Fn(Notice) + Send>,
}

/// Starts the loop, and with it the scenario's clock.
pub(crate) fn start(setup: Setup) -> io::Result<Handle> {
    let (bell, (calls, inbox), (report, started)) = (Bell::new()?, mpsc::channel(), mpsc::channel());
    let its_bell = bell.clone();
    let thread = std::thread::Builder::new().name("frame-loop".into()).spawn(move || {
        let mut frame_loop = FrameLoop::new(setup, its_bell)?;
        let _ = report.send((frame_loop.shell.clock, frame_loop.shell.ports.path()));
        frame_loop.serve(&inbox).inspect_err(|_| (frame_loop.notify)(Notice::Broken))
    })?;
    match started.recv() {
        Ok((clock, path)) => Ok(Handle { clock, path, calls, bell, thread: Some(thread) }),
        Err(_) => Err(join(thread).err().unwrap_or_else(|| io::ErrorKind::Other.into())),
    }
}

fn join(thread: JoinHandle<io::Result<()>>) -> io::Result<()> {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

impl Handle {
    /// Has the loop do something between two turns.
    pub fn tell(&self, call: impl FnOnce(&mut FrameLoop) + Send + 'static) {
        let _ = self.calls.send(Box::new(call));
        self.bell.ring();
    }

    /// The same, with an answer; `None` if the loop has broken.
    pub async fn ask<T: Send + 'static>(&self, call: impl FnOnce(&mut FrameLoop) -> T + Send + 'static) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.tell(move |frame_loop| drop(reply.send(call(frame_loop))));
        answer.await.ok()
    }

    /// Ends the thread, which closes the TAPs.
    pub fn finish(&mut self) -> io::Result<()> {
        self.tell(|frame_loop| frame_loop.is_done = true);
        self.thread.take().map_or(Ok(()), join)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let _ = self.finish();
    }
}

impl FrameLoop {
    fn new(setup: Setup, bell: Bell) -> io::Result<Self> {
        let (nodes, mut opening) = (setup.taps.len(), Opening::default());
        let ports = ports::open(setup.taps, setup.framing, bell, setup.path)?;
        let world = World::new(setup.world, &mut opening);
        let clock = Clock::start(setup.time_scale);
        let mut this = Self {
            world,
            shell: Shell::new(ports, setup.framing, clock, setup.capture),
            framing: setup.framing,
            splitter: Splitter::default(),
            sampler: Sampler::new(&clock, nodes, setup.end, setup.may_end_early),
            end: setup.end,
            has_ended: false,
            is_done: false,
            journal: setup.journal,
            notify: setup.notify,
        };
        this.note(Happening::Begin { version: hoptap_record::VERSION, epoch: clock.epoch });
        opening.0.into_iter().for_each(|change| this.shell.change(Time::ZERO, change));
        this.pass_on_faults();
        Ok(this)
    }

    /// Puts an event into the log, at the world's time.
    pub fn note(&mut self, happening: Happening) {
        self.shell.entries.push(Entry::Happening(self.world.now(), Box::new(happening)));
    }

    /// Applies faults for `ctl`.
    pub fn apply(&mut self, faults: &[Fault]) {
        self.shell.by_ctl = true;
        faults.iter().for_each(|fault| self.world.apply(fault, &mut self.shell));
        self.shell.by_ctl = false;
        self.pass_on_faults();
    }

    /// Stops the world where it is, if it has not reached its end.
    pub fn freeze(&mut self) {
        (self.end, self.has_ended) = (self.world.now(), true);
    }

    /// Takes a sample now, apart from the regular ones.
    pub fn sample(&mut self) {
        let sample = self.sampler.take(&mut self.world, &mut self.shell.lateness);
        self.shell.entries.push(Entry::Sample(Box::new(sample)));
    }

    /// The metrics so far.
    pub fn measured(&self) -> Measured {
        let counters = self.world.counters();
        let topology = Topology { connected: self.sampler.mean_connected(), link_changes: counters.link_changes };
        Measured { net: counters.totals(), timing: self.shell.lateness.timing(), topology }
    }

    fn serve(&mut self, calls: &mpsc::Receiver<Call>) -> io::Result<()> {
        let (mut inbox, mut pacer) = (Batch::new(self.framing), Pacer::new());
        let (mut looked, mut journaled) = (Instant::now(), Instant::now());
        let mut backlog = Backlog::default();
        while !self.is_done {
            let began = Instant::now();
            let deadline = self.deadline(looked, began, &mut pacer);
            inbox.clear();
            let rang = self.shell.ports.receive(&mut inbox, deadline)?;
            let now = Instant::now();
            pacer.waited(began, deadline, now);
            if !self.has_ended {
                if now.saturating_duration_since(deadline.max(looked)) >= HEARTBEAT {
                    self.shell.lateness.record_stall(now - looked);
                    backlog.stalled(now - looked, now);
                }
                self.turn(now, &inbox, backlog.waited(now, inbox.len() >= self.framing.batch() / 8))?;
            }
            looked = now;
            if rang {
                calls.try_iter().for_each(|call| call(self));
                self.shell.flush()?;
            }
            if (now - journaled >= JOURNAL_GAP || self.is_done) && !self.shell.entries.is_empty() {
                let _ = self.journal.send(std::mem::take(&mut self.shell.entries));
                journaled = now;
            }
        }
        Ok(())
    }

    fn deadline(&self, looked: Instant, now: Instant, pacer: &mut Pacer) -> Instant {
        let (clock, heartbeat) = (&self.shell.clock, looked + HEARTBEAT);
        if self.has_ended {
            return heartbeat;
        }
        let next = self.world.next_deadline().min(self.sampler.next).min(self.end);
        let arrival = clock.real(self.world.next_arrival());
        clock.real(next).min(heartbeat).min(pacer.wake_for(arrival, now))
    }

    fn turn(&mut self, now: Instant, inbox: &Batch, backlog: Option<Duration>) -> io::Result<()> {
        let until = self.shell.clock.scenario(now).min(self.end);
        while self.sampler.next <= until && self.sampler.next < self.end {
            self.world.advance(self.sampler.next, &mut self.shell);
            self.shell.flush()?;
            self.sample();
        }
        self.world.advance(until, &mut self.shell);
        self.world.set_behind(backlog.is_some());
        if let Some(waited) = backlog {
            self.shell.lateness.record(waited, inbox.len());
        }
        for (port, packet) in inbox.iter() {
            let mut ingest = |frame: &[u8]| self.world.ingest(NodeId(port as u16), frame, &mut self.shell);
            match self.framing {
                Framing::Plain => ingest(packet),
                Framing::Offloaded => self.splitter.split(packet, ingest),
            }
        }
        self.world.advance(until, &mut self.shell);
        self.shell.flush()?;
        self.shell.outbox.refused.drain(..).for_each(|node| self.world.count_refused(node, Reason::Down));
        self.pass_on_faults();
        if until == self.end {
            self.has_ended = true;
            (self.notify)(Notice::TimeUp);
        }
        Ok(())
    }

    fn pass_on_faults(&mut self) {
        self.shell.faults.drain(..).for_each(|(verb, node)| (self.notify)(Notice::Fault(verb, node)));
    }
}
