//! The buffers that io_uring reads frames into, and the ring through which it gets them.

use std::io;
use std::sync::atomic::{AtomicU16, Ordering};

use io_uring::IoUring;
use io_uring::types::BufRingEntry;

use super::Framing;

const MOST_BUFFERS: usize = 256;

/// The kernel wants the ring to begin a page, and this is the largest page of any architecture.
#[repr(C, align(65536))]
struct Entries([BufRingEntry; MOST_BUFFERS]);

/// The memory is never freed: a ring is torn down after its descriptor is closed, at a time that we do not learn.
pub(super) struct Buffers {
    entries: *mut BufRingEntry,
    frames: *mut u8,
    count: usize,
    room: usize,
    tail: u16,
}

impl Buffers {
    /// Registers them as group 0.
    pub fn register(ring: &IoUring, framing: Framing) -> io::Result<Self> {
        let (count, room) = (framing.batch(), framing.room());
        assert!(count <= MOST_BUFFERS);
        // SAFETY: it is all integers, for which zero is a value.
        let entries = Box::into_raw(unsafe { Box::<Entries>::new_zeroed().assume_init() }).cast::<BufRingEntry>();
        // SAFETY: the entries are aligned, are at least this many, and live for ever.
        unsafe { ring.submitter().register_buf_ring_with_flags(entries as u64, count as u16, 0, 0) }?;
        let mut buffers = Self { entries, frames: vec![0; count * room].leak().as_mut_ptr(), count, room, tail: 0 };
        (0..count as u16).for_each(|id| buffers.give_back(id));
        buffers.publish();
        Ok(buffers)
    }

    /// The frame that a completion announced, until its buffer is given back.
    pub fn frame(&self, id: u16, length: usize) -> &[u8] {
        // SAFETY: this is within one buffer, which the kernel leaves alone from its completion until it is published.
        unsafe { std::slice::from_raw_parts(self.address(id), length.min(self.room)) }
    }

    pub fn give_back(&mut self, id: u16) {
        // SAFETY: there are as many entries as buffers, so the one at the tail is not in use. The kernel reads the
        // ring only within this thread's own calls (DEFER_TASKRUN), so never while this reference lives.
        let entry = unsafe { &mut *self.entries.add(usize::from(self.tail) & (self.count - 1)) };
        entry.set_addr(self.address(id) as u64);
        entry.set_len(self.room as u32);
        entry.set_bid(id);
        self.tail = self.tail.wrapping_add(1);
    }

    /// Lets the kernel have those that were given back.
    pub fn publish(&mut self) {
        // SAFETY: the tail is an aligned u16 within the first entry, which the kernel only reads.
        let tail = unsafe { AtomicU16::from_ptr(BufRingEntry::tail(self.entries).cast_mut()) };
        tail.store(self.tail, Ordering::Release);
    }

    fn address(&self, id: u16) -> *mut u8 {
        assert!(usize::from(id) < self.count);
        self.frames.wrapping_add(usize::from(id) * self.room)
    }
}
