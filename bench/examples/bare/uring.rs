//! A relay that copies nothing itself: a multishot read fills a buffer, and the other TAP is written from that buffer.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicU16, Ordering};

use io_uring::types::{BufRingEntry, Fixed};
use io_uring::{IoUring, cqueue, opcode, squeue};
use nix::libc;

use crate::FRAME_ROOM;

/// For each direction.
const BUFFERS: u16 = 256;
/// A request's tag holds the TAP that the frame is from in bit 0. A write's has this bit, and its buffer above it.
const WRITE: u64 = 2;

pub fn relay(taps: &[File]) -> io::Result<()> {
    let mut ring: IoUring =
        IoUring::builder().setup_single_issuer().setup_defer_taskrun().build(4 * u32::from(BUFFERS))?;
    ring.submitter().register_files(&taps.iter().map(AsRawFd::as_raw_fd).collect::<Vec<_>>())?;
    let mut pools = [Pool::register(&ring, 0)?, Pool::register(&ring, 1)?];
    let mut is_reading = [false; 2];
    loop {
        let (submitter, mut requests, mut completions) = ring.split();
        let mut push = |request: squeue::Entry| {
            // SAFETY: requests name only the pools' buffers, which are never freed.
            unsafe { requests.push(&request) }.expect("the queue has room for every buffer and both reads");
        };
        for completion in &mut completions {
            let (tag, result) = (completion.user_data(), completion.result());
            let from = (tag & 1) as usize;
            if tag & WRITE != 0 {
                pools[from].give_back((tag >> 2) as u16);
                continue;
            }
            is_reading[from] = cqueue::more(completion.flags());
            if let Some(id) = cqueue::buffer_select(completion.flags()) {
                let write = opcode::Write::new(Fixed(1 - from as u32), pools[from].take(id), result.max(0) as u32);
                push(write.build().user_data(u64::from(id) << 2 | WRITE | tag));
            } else if result < 0 && result != -libc::ENOBUFS {
                return Err(io::Error::from_raw_os_error(-result));
            }
        }
        for (from, pool) in pools.iter_mut().enumerate() {
            pool.publish();
            // Without a free buffer the read would only end again.
            if !is_reading[from] && pool.free > 0 {
                push(opcode::ReadMulti::new(Fixed(from as u32), 0, from as u16).build().user_data(from as u64));
                is_reading[from] = true;
            }
        }
        drop((requests, completions));
        match submitter.submit_and_wait(1) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
    }
}

/// The kernel wants the ring of buffers to begin a page, whatever the size of a page is.
#[repr(C, align(65536))]
struct Entries([BufRingEntry; BUFFERS as usize]);

/// The buffers of one direction. Their memory lives as long as the process.
struct Pool {
    entries: *mut BufRingEntry,
    frames: *mut u8,
    tail: u16,
    free: u16,
}

impl Pool {
    fn register(ring: &IoUring, group: u16) -> io::Result<Self> {
        // SAFETY: an entry is all integers, for which zero is a value.
        let entries = Box::into_raw(unsafe { Box::<Entries>::new_zeroed().assume_init() }).cast();
        let frames = vec![0; usize::from(BUFFERS) * FRAME_ROOM].leak().as_mut_ptr();
        // SAFETY: the entries are aligned, are this many, and are never freed.
        unsafe { ring.submitter().register_buf_ring_with_flags(entries as u64, BUFFERS, group, 0) }?;
        let mut pool = Self { entries, frames, tail: 0, free: 0 };
        (0..BUFFERS).for_each(|id| pool.give_back(id));
        Ok(pool)
    }

    fn address(&self, id: u16) -> *mut u8 {
        self.frames.wrapping_add(usize::from(id) * FRAME_ROOM)
    }

    /// The buffer that the kernel has filled.
    fn take(&mut self, id: u16) -> *const u8 {
        self.free -= 1;
        self.address(id)
    }

    fn give_back(&mut self, id: u16) {
        // SAFETY: the index is within the entries. The kernel reads them only during this thread's system calls.
        let entry = unsafe { &mut *self.entries.add(usize::from(self.tail % BUFFERS)) };
        entry.set_bid(id);
        entry.set_addr(self.address(id) as u64);
        entry.set_len(FRAME_ROOM as u32);
        (self.tail, self.free) = (self.tail.wrapping_add(1), self.free + 1);
    }

    fn publish(&mut self) {
        // SAFETY: the ring's tail is an aligned u16 in its first entry, and no reference to that entry is alive.
        unsafe { AtomicU16::from_ptr(BufRingEntry::tail(self.entries).cast_mut()) }.store(self.tail, Ordering::Release);
    }
}
