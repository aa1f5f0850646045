//! Starting the frame loop's thread, and reaching it from others.

use std::io;
use std::sync::mpsc;
use std::thread::JoinHandle;

use hoptap_linux::ports::{self, Bell};
use tokio::sync::oneshot;

use super::{Call, FrameLoop, Notice, Setup};
use crate::clock::Clock;

/// Dropping it ends the loop.
pub(crate) struct Handle {
    pub clock: Clock,
    pub path: ports::Path,
    calls: mpsc::Sender<Call>,
    bell: Bell,
    thread: Option<JoinHandle<io::Result<()>>>,
}

/// Starts the loop, and with it the scenario's clock.
pub(crate) fn start(setup: Setup) -> io::Result<Handle> {
    let (bell, (calls, inbox), (report, started)) = (Bell::new()?, mpsc::channel(), mpsc::channel());
    let its_bell = bell.clone();
    let thread = std::thread::Builder::new().name("frame-loop".into()).spawn(move || {
        let mut frame_loop = FrameLoop::new(setup, its_bell, inbox)?;
        let _ = report.send((frame_loop.shell.clock, frame_loop.shell.ports.path()));
        frame_loop.serve().inspect_err(|_| (frame_loop.notify)(Notice::Broken))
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
