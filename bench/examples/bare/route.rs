//! Where a frame goes. Nodes stand in a line; node N is 10.0.0.N, with the MAC address 02:00:00:00:00:0N.

const ETHER_TYPE: usize = 12;
const TTL: usize = 22;
const CHECKSUM: usize = 24;
const DESTINATION: usize = 30;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Routing {
    /// From the first node to the second and back, untouched
    Wire,
    /// IPv4 to the next node on the way, whose kernel forwards it
    Kernels,
    /// IPv4 straight to its destination, with the TTL that it would have had there
    CutThrough,
}

impl Routing {
    /// The TAP to write `frame` to, which is now addressed to it. TAPs count from 0.
    pub fn forward(self, frame: &mut [u8], from: usize, taps: usize) -> Option<usize> {
        if let Self::Wire = self {
            return Some(usize::from(from == 0));
        }
        let [10, 0, 0, node] = *frame.get(DESTINATION..DESTINATION + 4)? else { return None };
        let last = usize::from(node).checked_sub(1).filter(|&last| last < taps && last != from)?;
        if frame[ETHER_TYPE..ETHER_TYPE + 2] != [8, 0] {
            return None;
        }
        let to = match self {
            Self::CutThrough => lower_ttl(frame, last.abs_diff(from) as u8 - 1).map(|()| last)?,
            _ if last > from => from + 1,
            _ => from - 1,
        };
        frame[..6].copy_from_slice(&[2, 0, 0, 0, 0, to as u8 + 1]);
        Some(to)
    }
}

/// `None` if the TTL runs out. The checksum is updated as in RFC 1141.
fn lower_ttl(frame: &mut [u8], by: u8) -> Option<()> {
    frame[TTL] = frame[TTL].checked_sub(by).filter(|&left| left > 0)?;
    let (sum, carry) = u16::from_be_bytes([frame[CHECKSUM], frame[CHECKSUM + 1]]).overflowing_add(u16::from(by) << 8);
    frame[CHECKSUM..CHECKSUM + 2].copy_from_slice(&(sum + u16::from(carry)).to_be_bytes());
    Some(())
}
