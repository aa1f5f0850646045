//! Packet capture, off the frames' path: the loop copies each sighting into a `ring`, and this thread encodes it for
//! each `sink`. A slow disk or reader therefore costs packets of the capture, which are counted, and never time.

mod pcapng;
mod ring;
mod sink;

use std::fs::File;
use std::os::unix::net::UnixStream;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;

use hoptap_linux::HostError;
use hoptap_record::RunFolder;
use hoptap_scenario::{Names, Plan};
use hoptap_world::NodeId;

use self::pcapng::Encoder;
pub(crate) use self::ring::Tap;
use self::ring::{Drain, Shared};
use self::sink::{Outlet, Sink};
use crate::RunError;
use crate::error::Writing;

/// The loop wakes nobody, so the ring is looked at this often.
const POLL: Duration = Duration::from_millis(4);
/// The most sightings between two writes.
const STRETCH: usize = 1024;

/// What goes into `capture.pcapng`.
#[derive(Clone, Debug, Default)]
pub struct CaptureOptions {
    /// Only frames that these nodes send, or that are meant for them; with none, all frames.
    pub nodes: Vec<NodeId>,
    /// The file's greatest size in bytes.
    pub size: Option<u64>,
}

/// What the captures lack.
#[derive(Default)]
pub(crate) struct Shortfall {
    pub frames: u64,
    pub warnings: Vec<String>,
}

pub(crate) struct Capture {
    names: Arc<Names>,
    nodes: usize,
    shared: Arc<Shared>,
    newcomers: mpsc::Sender<Sink>,
    thread: JoinHandle<Shortfall>,
}

impl Capture {
    pub fn start(plan: &Plan, folder: &RunFolder, options: Option<&CaptureOptions>) -> Result<(Self, Tap), RunError> {
        let (shared, (newcomers, arrivals)) = (Arc::<Shared>::default(), mpsc::channel());
        let (tap, drain) = ring::open(shared.clone());
        let scribe = Scribe { drain, shared: shared.clone(), sinks: Vec::new(), shortfall: Shortfall::default() };
        let thread = std::thread::Builder::new().name("capture".into()).spawn(move || scribe.serve(&arrivals));
        let thread = thread.map_err(|error| HostError::failed("start a thread", error))?;
        let capture = Self { names: Arc::new(plan.names.clone()), nodes: plan.nodes.len(), shared, newcomers, thread };
        if let Some(options) = options {
            let file = File::create(folder.capture()).writing(folder.capture())?;
            capture.add(Outlet::File(file, options.size.unwrap_or(u64::MAX)), &options.nodes);
        }
        Ok((capture, tap))
    }

    /// Streams to a socket that does not block, until it closes.
    pub fn add_reader(&self, reader: UnixStream, nodes: &[NodeId]) {
        self.add(Outlet::Reader(reader), nodes);
    }

    /// Waits for the captures to be written, once the frame loop has ended.
    pub fn finish(self) -> Shortfall {
        drop(self.newcomers);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn add(&self, outlet: Outlet, nodes: &[NodeId]) {
        let sink = Sink::new(Encoder::new(self.names.clone(), self.nodes), outlet, nodes, self.nodes);
        let _ = self.newcomers.send(sink);
        // Here too, so that the file has the very first frame.
        self.shared.is_watched.store(true, Relaxed);
    }
}

struct Scribe {
    drain: Drain,
    shared: Arc<Shared>,
    sinks: Vec<Sink>,
    shortfall: Shortfall,
}

impl Scribe {
    fn serve(mut self, arrivals: &mpsc::Receiver<Sink>) -> Shortfall {
        loop {
            if self.sinks.is_empty() {
                let Ok(first) = arrivals.recv() else { break };
                self.sinks.push(first);
                self.shared.is_watched.store(true, Relaxed);
            }
            self.sinks.extend(arrivals.try_iter());
            let is_last = self.drain.is_abandoned();
            if self.copy() {
                continue;
            }
            if is_last {
                break;
            }
            let _ = arrivals.recv_timeout(POLL).map(|sink| self.sinks.push(sink));
        }
        std::mem::take(&mut self.sinks).into_iter().for_each(|sink| self.retire(sink));
        self.shortfall
    }

    /// Returns whether there may be more.
    fn copy(&mut self) -> bool {
        let (overflowed, mut copied) = (self.shared.overflowed.swap(0, Relaxed), 0);
        while copied < STRETCH
            && let Some(sighting) = self.drain.pop()
        {
            self.sinks.iter_mut().for_each(|sink| sink.take(&sighting));
            copied += 1;
        }
        for sink in &mut self.sinks {
            sink.miss(overflowed);
            sink.flush();
        }
        let gone: Vec<_> = self.sinks.extract_if(.., |sink| sink.stopped.is_some() && !sink.is_file()).collect();
        gone.into_iter().for_each(|sink| self.retire(sink));
        if self.sinks.is_empty() {
            self.shared.is_watched.store(false, Relaxed);
            while self.drain.pop().is_some() {}
        }
        copied == STRETCH
    }

    fn retire(&mut self, mut sink: Sink) {
        sink.close();
        self.shortfall.frames += sink.missed;
        let missed = sink.missed;
        self.shortfall.warnings.extend(match (sink.is_file(), sink.stopped) {
            (true, Some(why)) => Some(format!("capture.pcapng lacks {missed} frames or more: {why}.")),
            (true, None) => {
                (missed > 0).then(|| format!("capture.pcapng lacks {missed} frames: the disk was too slow."))
            }
            (false, _) => {
                (missed > 0).then(|| format!("A live capture lacks {missed} frames: its reader was too slow."))
            }
        });
    }
}
