//! The frames that are due, until they are written together.

use std::io;

use hoptap_linux::ports::{Batch, Framing, Ports};
use hoptap_offload::Joiner;
use hoptap_world::InterfaceId;

pub(super) struct Outbox {
    batch: Batch,
    /// For each packet of the batch: its interface, and how many frames it holds.
    contents: Vec<(InterfaceId, usize)>,
    /// With offload: the packet that is being joined, and its interface.
    joining: Option<(Joiner, InterfaceId)>,
    refusals: Vec<usize>,
    /// An interface for each frame that it has refused.
    pub refused: Vec<InterfaceId>,
}

impl Outbox {
    pub fn new(framing: Framing) -> Self {
        let joining = (framing == Framing::Offloaded).then(|| (Joiner::default(), InterfaceId(0)));
        Self { batch: Batch::new(framing), contents: Vec::new(), joining, refusals: Vec::new(), refused: Vec::new() }
    }

    /// Whether it must be written before another frame is added. The last place is for the packet being joined.
    pub fn is_full(&self) -> bool {
        self.batch.space() <= usize::from(self.joining.is_some())
    }

    pub fn add(&mut self, to: InterfaceId, frame: &[u8]) {
        let Some((joiner, interface)) = &mut self.joining else {
            self.contents.push((to, 1));
            return self.batch.push(to.index(), frame);
        };
        if *interface != to || !joiner.add(frame) {
            self.close_packet();
            self.joining.iter_mut().for_each(|(_, interface)| *interface = to);
            self.add(to, frame);
        }
    }

    pub fn write(&mut self, ports: &mut dyn Ports) -> io::Result<()> {
        self.close_packet();
        let sent = ports.send(&self.batch, &mut self.refusals);
        let refused = self.refusals.drain(..).map(|place| self.contents[place]);
        self.refused.extend(refused.flat_map(|(interface, frames)| std::iter::repeat_n(interface, frames)));
        self.batch.clear();
        self.contents.clear();
        sent
    }

    fn close_packet(&mut self) {
        if let Some((joiner, interface)) = &mut self.joining
            && let Some((packet, frames)) = joiner.take()
        {
            self.batch.push(interface.index(), packet);
            self.contents.push((*interface, frames));
        }
    }
}
