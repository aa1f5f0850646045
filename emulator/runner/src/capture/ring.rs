//! The ring of bytes through which sightings leave the frame loop. It never waits: what does not fit is counted.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use hoptap_world::{NodeId, Reason, Sighting, Time};
use rtrb::{Consumer, Producer, RingBuffer};

/// A tenth of a second of small frames at the loop's full speed. Its pages are touched only while somebody captures.
const CAPACITY: usize = 8 << 20;
const NOBODY: u16 = u16::MAX;
/// A record begins with the time and eight 16-bit fields.
const HEAD: usize = 24;

#[derive(Default)]
pub(super) struct Shared {
    pub is_watched: AtomicBool,
    pub overflowed: AtomicU64,
}

/// The frame loop's end.
pub(crate) struct Tap {
    ring: Producer<u8>,
    shared: Arc<Shared>,
    record: Vec<u8>,
}

/// The capture thread's end.
pub(super) struct Drain {
    ring: Consumer<u8>,
    frame: Vec<u8>,
    listeners: Vec<NodeId>,
}

pub(super) fn open(shared: Arc<Shared>) -> (Tap, Drain) {
    let (producer, consumer) = RingBuffer::new(CAPACITY);
    (
        Tap { ring: producer, shared, record: Vec::new() },
        Drain { ring: consumer, frame: Vec::new(), listeners: Vec::new() },
    )
}

impl Tap {
    #[inline]
    pub fn record(&mut self, sighting: &Sighting) {
        if self.shared.is_watched.load(Relaxed) {
            self.push(sighting);
        }
    }

    fn push(&mut self, &Sighting { at, from, to, frame, sent, dropped, retried, heard_by, missed_by }: &Sighting) {
        let fields = [
            from.0,
            to.map_or(NOBODY, |to| to.0),
            dropped.map_or(NOBODY, |reason| reason as u16),
            sent.into(),
            retried.into(),
            heard_by.len() as u16,
            missed_by.len() as u16,
            frame.len() as u16,
        ];
        self.record.clear();
        self.record.extend(at.0.to_ne_bytes());
        self.record.extend(fields.map(u16::to_ne_bytes).as_flattened());
        self.record.extend(heard_by.iter().chain(missed_by).flat_map(|node| node.0.to_ne_bytes()));
        self.record.extend(frame);
        if self.ring.push_entire_slice(&self.record).is_err() {
            self.shared.overflowed.fetch_add(1, Relaxed);
        }
    }
}

impl Drain {
    /// Whether the frame loop has ended.
    pub fn is_abandoned(&self) -> bool {
        self.ring.is_abandoned()
    }

    pub fn pop(&mut self) -> Option<Sighting<'_>> {
        let mut head = [0; HEAD];
        self.ring.pop_entire_slice(&mut head).ok()?;
        let (at, fields) = head.split_first_chunk::<8>()?;
        let [from, to, dropped, sent, retried, heard, missed, length] =
            std::array::from_fn(|field| u16::from_ne_bytes([fields[2 * field], fields[2 * field + 1]]));
        let listeners = 2 * (usize::from(heard) + usize::from(missed));
        self.frame.resize(listeners + usize::from(length), 0);
        self.ring.pop_entire_slice(&mut self.frame).ok()?;
        self.listeners.clear();
        self.listeners.extend(self.frame[..listeners].as_chunks().0.iter().map(|id| NodeId(u16::from_ne_bytes(*id))));
        let (heard_by, missed_by) = self.listeners.split_at(heard.into());
        Some(Sighting {
            at: Time(u64::from_ne_bytes(*at)),
            from: NodeId(from),
            to: (to != NOBODY).then_some(NodeId(to)),
            frame: &self.frame[listeners..],
            sent: sent != 0,
            dropped: Reason::ALL.get(usize::from(dropped)).copied(),
            retried: retried != 0,
            heard_by,
            missed_by,
        })
    }
}
