//! The fast back end: one multishot read for each TAP into a shared ring of buffers, and one system call for each batch.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::Instant;

use io_uring::types::{Fd, Fixed, SubmitArgs, Timespec};
use io_uring::{EnterFlags, IoUring, Probe, cqueue, opcode, squeue};
use nix::libc;

use super::buffers::Buffers;
use super::{Backend, Batch, Framing, Ports, Waker};

/// The kind of request, in the high half of its tag; the low half is a read's port, or a write's place in its batch.
const READ: u64 = 0;
const WRITE: u64 = 1 << 32;
const WAKER: u64 = 2 << 32;

pub(super) struct UringPorts {
    ring: IoUring,
    buffers: Buffers,
    waker: Waker,
    is_woken: bool,
    waker_is_armed: bool,
    /// Frames that have been read: port, buffer and length.
    ready: Vec<(usize, u16, usize)>,
    /// Ports whose read has ended, mostly for want of buffers.
    unarmed: Vec<u32>,
    /// For each port, the number of the last frame that it got through.
    last_served: Vec<u64>,
    served: u64,
    writing: usize,
    /// Waiting for frames is not waiting for a disk, and should not show as that in `top`.
    wait_flags: EnterFlags,
}

impl UringPorts {
    /// The ring holds the TAPs open from here on.
    pub fn new(taps: &[OwnedFd], framing: Framing, waker: Waker) -> io::Result<Self> {
        let completions = (taps.len() + 4 * framing.batch()) as u32;
        let ring = IoUring::builder()
            .setup_single_issuer()
            .setup_defer_taskrun()
            .setup_taskrun_flag()
            .setup_cqsize(completions)
            .build(2 * framing.batch() as u32)?;
        let mut probe = Probe::new();
        ring.submitter().register_probe(&mut probe)?;
        if !probe.is_supported(opcode::ReadMulti::CODE) {
            return Err(io::Error::new(io::ErrorKind::Unsupported, "multishot reads need Linux 6.7"));
        }
        ring.submitter().register_files(&taps.iter().map(AsRawFd::as_raw_fd).collect::<Vec<_>>())?;
        let mut ports = Self {
            buffers: Buffers::register(&ring, framing)?,
            wait_flags: if ring.params().is_feature_no_iowait() { EnterFlags::NO_IOWAIT } else { EnterFlags::empty() },
            ring,
            waker,
            is_woken: false,
            waker_is_armed: false,
            ready: Vec::with_capacity(framing.batch()),
            unarmed: (0..taps.len() as u32).collect(),
            last_served: vec![0; taps.len()],
            served: 0,
            writing: 0,
        };
        ports.arm()?;
        ports.ring.submit()?;
        Ok(ports)
    }

    /// # Safety
    /// Memory that the request names must stay valid until it completes.
    unsafe fn push(&mut self, request: &squeue::Entry) -> io::Result<()> {
        // SAFETY: the caller's promise.
        while unsafe { self.ring.submission().push(request) }.is_err() {
            tolerate(self.ring.submit())?;
        }
        Ok(())
    }

    /// A read takes buffers until its TAP is empty, so whoever is armed first can take them all. Arming those first
    /// that were served longest ago makes that a round robin.
    fn arm(&mut self) -> io::Result<()> {
        self.unarmed.sort_unstable_by_key(|port| std::cmp::Reverse(self.last_served[*port as usize]));
        while let Some(port) = self.unarmed.pop() {
            let read = opcode::ReadMulti::new(Fixed(port), 0, 0).build().user_data(READ | u64::from(port));
            // SAFETY: it names only the registered buffers.
            unsafe { self.push(&read) }?;
        }
        if !std::mem::replace(&mut self.waker_is_armed, true) {
            let poll = opcode::PollAdd::new(Fd(self.waker.0.as_raw_fd()), libc::POLLIN as u32).build().user_data(WAKER);
            // SAFETY: it names no memory.
            unsafe { self.push(&poll) }?;
        }
        Ok(())
    }

    fn reap(&mut self, refused: &mut Vec<usize>) {
        for completion in self.ring.completion() {
            let (port, result) = (completion.user_data() as u32, completion.result());
            match completion.user_data() & !u64::from(u32::MAX) {
                WRITE => {
                    self.writing -= 1;
                    refused.extend((result < 0).then_some(port as usize));
                }
                WAKER => (self.is_woken, self.waker_is_armed) = (true, false),
                _ => {
                    if let Some(id) = cqueue::buffer_select(completion.flags()) {
                        self.ready.push((port as usize, id, result.max(0) as usize));
                        self.served += 1;
                        self.last_served[port as usize] = self.served;
                    }
                    // EBADFD says that the node has deleted its device.
                    if !cqueue::more(completion.flags()) && result != -libc::EBADFD {
                        self.unarmed.push(port);
                    }
                }
            }
        }
    }
}

impl Ports for UringPorts {
    fn backend(&self) -> Backend {
        Backend::IoUring
    }

    fn receive(&mut self, batch: &mut Batch, deadline: Instant) -> io::Result<bool> {
        self.arm()?;
        let wait = deadline.saturating_duration_since(Instant::now());
        let (wanted, wait) =
            (u32::from(self.ready.is_empty() && !self.is_woken && !wait.is_zero()), Timespec::from(wait));
        let (queued, arguments) = (self.ring.submission().len() as u32, SubmitArgs::new().timespec(&wait));
        // Without GETEVENTS a read that has just been armed gives one frame, however many wait.
        let flags = self.wait_flags | EnterFlags::GETEVENTS | EnterFlags::EXT_ARG;
        // SAFETY: the arguments are what EXT_ARG asks for, and they outlive the call.
        tolerate(unsafe { self.ring.submitter().enter(queued, wanted, flags.bits(), Some(&arguments)) })?;
        self.reap(&mut Vec::new());
        for at in 0..self.ready.len() {
            let (port, id, length) = self.ready[at];
            batch.push(port, self.buffers.frame(id, length));
            self.buffers.give_back(id);
        }
        self.ready.clear();
        self.buffers.publish();
        if self.is_woken {
            self.waker.reset();
        }
        Ok(std::mem::take(&mut self.is_woken))
    }

    fn send(&mut self, batch: &Batch, refused: &mut Vec<usize>) -> io::Result<()> {
        for (place, (port, frame)) in (0..).zip(batch.iter()) {
            let write = opcode::Write::new(Fixed(port as u32), frame.as_ptr(), frame.len() as u32).build();
            // SAFETY: the loop below waits for every write while `batch` is borrowed. It ends early only if the ring
            // is broken, and a TAP's writes are done within the call that submits them.
            unsafe { self.push(&write.user_data(WRITE | place)) }?;
            self.writing += 1;
        }
        tolerate(self.ring.submit())?;
        self.reap(refused);
        while self.writing > 0 {
            tolerate(self.ring.submit_and_wait(1))?;
            self.reap(refused);
        }
        Ok(())
    }
}

/// A time-out, a signal or a full completion queue only ends a call early.
fn tolerate(result: io::Result<usize>) -> io::Result<()> {
    match result {
        Err(error) if !matches!(error.raw_os_error(), Some(libc::ETIME | libc::EINTR | libc::EBUSY)) => Err(error),
        _ => Ok(()),
    }
}
