//! From the frames of a wire to what a kernel takes at once.

use crate::segment::{ACK, CHECKSUM_AT, Layout, PSH};
use crate::{GSO_TCP_V4, GSO_TCP_V6, HEADER, NEEDS_CHECKSUM};

/// Keeps the IP packet's length within its 16 bits.
const LONGEST: usize = 65_535;

/// Gathers consecutive segments of one TCP flow into a packet. It never waits for more: a gap ends the packet, and so
/// does [`Joiner::take`].
#[derive(Default)]
pub struct Joiner {
    /// With its virtio-net header.
    packet: Vec<u8>,
    frames: usize,
    /// While more may follow: the first frame's layout, and the size of its payload.
    open: Option<(Layout, usize)>,
    joined: (Layout, usize),
}

impl Joiner {
    /// Adds a frame to the packet if it is the first, or continues it. Otherwise take the packet, and add it again.
    pub fn add(&mut self, frame: &[u8]) -> bool {
        let has_data = |at: &Layout| at.payload < frame.len() && frame[at.flags()] & !PSH == ACK;
        // A kernel checks no checksum of a joined packet, so a bad segment must go by itself.
        let layout = Layout::of_plain(frame).filter(|at| has_data(at) && at.has_valid_checksums(frame));
        if self.frames == 0 {
            self.packet.clear();
            self.packet.extend_from_slice(&[0; HEADER]);
            self.packet.extend_from_slice(frame);
            self.open = layout.map(|at| (at, frame.len() - at.payload));
        } else {
            let Some((at, size)) = self.open.filter(|(at, _)| layout == Some(*at)) else { return false };
            let (so_far, data) = (&self.packet[HEADER..], &frame[at.payload..]);
            let is_next = at.sequence(frame) == at.sequence(so_far).wrapping_add((so_far.len() - at.payload) as u32);
            if !is_next || data.len() > size || so_far.len() + data.len() > LONGEST || !at.same_flow(so_far, frame) {
                return false;
            }
            self.packet[HEADER + at.flags()] = frame[at.flags()];
            self.packet.extend_from_slice(data);
            self.joined = (at, size);
        }
        self.open = self.open.filter(|(at, size)| frame.len() - at.payload == *size && frame[at.flags()] == ACK);
        self.frames += 1;
        true
    }

    /// The packet with its virtio-net header and the number of frames in it, if there is any.
    pub fn take(&mut self) -> Option<(&[u8], usize)> {
        let frames = std::mem::take(&mut self.frames);
        if frames > 1 {
            let (at, size) = self.joined;
            let (header, frame) = self.packet.split_at_mut(HEADER);
            at.fit(frame);
            header[..2].copy_from_slice(&[NEEDS_CHECKSUM, if at.is_ipv4 { GSO_TCP_V4 } else { GSO_TCP_V6 }]);
            header[2..].copy_from_slice(
                [at.payload, size, at.tcp, CHECKSUM_AT].map(|field| (field as u16).to_ne_bytes()).as_flattened(),
            );
        }
        (frames > 0).then_some((&self.packet[..], frames))
    }
}
