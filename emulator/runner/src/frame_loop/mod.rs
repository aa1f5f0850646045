//! The thread that moves frames. In each turn it reads a batch from the TAPs, brings the world up to the clock, gives
//! it the frames, and writes what has come due. Nothing on that path allocates, locks or touches a file.

mod handle;
mod lateness;
mod outbox;
mod pacer;
mod sampler;
mod shell;

use std::io;
use std::os::fd::OwnedFd;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use hoptap_linux::ports::{self, Batch, Bell, Framing};
use hoptap_offload::Splitter;
use hoptap_record::{Happening, Measured, Topology};
use hoptap_world::{Fault, NodeId, NodeVerb, Output, Reason, Time, World, WorldSpec};

pub(crate) use self::handle::{Handle, start};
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
/// With this long until the next delivery, there is time to tidy the world.
const SPARE_TIME: Duration = Duration::from_micros(100);
/// Ten scenario seconds.
const STRIDE: Time = Time(10_000_000_000);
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
    calls: mpsc::Receiver<Call>,
    journal: mpsc::Sender<Vec<Entry>>,
    journaled: Instant,
    notify: Box<dyn Fn(Notice) + Send>,
}

impl FrameLoop {
    fn new(setup: Setup, bell: Bell, calls: mpsc::Receiver<Call>) -> io::Result<Self> {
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
            calls,
            journal: setup.journal,
            journaled: Instant::now(),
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

    fn serve(&mut self) -> io::Result<()> {
        let (mut inbox, mut pacer) = (Batch::new(self.framing), Pacer::new());
        let (mut looked, mut backlog) = (Instant::now(), Backlog::default());
        while !self.is_done {
            let began = Instant::now();
            let deadline = self.deadline(looked, began, &mut pacer);
            if deadline > began + SPARE_TIME {
                self.world.tidy();
            }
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
            self.attend(now, rang)?;
        }
        Ok(())
    }

    /// Does what other threads are waiting for.
    fn attend(&mut self, now: Instant, has_calls: bool) -> io::Result<()> {
        while has_calls && let Ok(call) = self.calls.try_recv() {
            call(self);
            self.shell.flush()?;
        }
        if (now - self.journaled >= JOURNAL_GAP || self.is_done) && !self.shell.entries.is_empty() {
            let _ = self.journal.send(std::mem::take(&mut self.shell.entries));
            self.journaled = now;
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
        self.catch_up(self.shell.clock.scenario(now))?;
        if self.has_ended {
            return Ok(());
        }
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
        self.world.advance(self.world.now(), &mut self.shell);
        self.shell.flush()?;
        self.shell.outbox.refused.drain(..).for_each(|node| self.world.count_refused(node, Reason::Down));
        self.pass_on_faults();
        if self.world.now() == self.end {
            self.has_ended = true;
            (self.notify)(Notice::TimeUp);
        }
        Ok(())
    }

    /// Brings the world up to the clock, sampling on the way. A world that is too much for the processor takes ever
    /// longer at this, so it goes in strides, between which Ctrl-C and `ctl` still get through.
    fn catch_up(&mut self, clock: Time) -> io::Result<()> {
        loop {
            let until = clock.min(self.end).min(self.sampler.next).min(self.world.now() + STRIDE);
            self.world.advance(until, &mut self.shell);
            if until == self.sampler.next && until < self.end {
                self.shell.flush()?;
                self.sample();
            }
            if until == clock.min(self.end) {
                return Ok(());
            }
            self.pass_on_faults();
            self.attend(Instant::now(), true)?;
        }
    }

    fn pass_on_faults(&mut self) {
        self.shell.faults.drain(..).for_each(|(verb, node)| (self.notify)(Notice::Fault(verb, node)));
    }
}
