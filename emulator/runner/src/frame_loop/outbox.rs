//! The frames that are due, until they are written together.

use std::io;

use hoptap_linux::ports::{Batch, Framing, Ports};
use hoptap_offload::Joiner;
use hoptap_world::NodeId;

pub(super) struct Outbox {
    batch: Batch,
    /// For each packet of the batch: its node, and how many frames it holds.
    contents: Vec<(NodeId, usize)>,
    /// With offload: the packet that is being joined, and its node.
    joining: Option<(Joiner, NodeId)>,
    refusals: Vec<usize>,
    /// A node for each frame that its interface has refused.
    pub refused: Vec<NodeId>,
}

impl Outbox {
    pub fn new(framing: Framing) -> Self {
        let joining = (framing == Framing::Offloaded).then(|| (Joiner::default(), NodeId(0)));
        Self { batch: Batch::new(framing), contents: Vec::new(), joining, refusals: Vec::new(), refused: Vec::new() }
    }

    /// Whether it must be written before another frame is added. The last place is for the packet being joined.
    pub fn is_full(&self) -> bool {
        self.batch.space() <= usize::from(self.joining.is_some())
    }

    pub fn add(&mut self, to: NodeId, frame: &[u8]) {
        let Some((joiner, node)) = &mut self.joining else {
            self.contents.push((to, 1));
            return self.batch.push(to.index(), frame);
        };
        if *node != to || !joiner.add(frame) {
            self.close_packet();
            self.joining.iter_mut().for_each(|(_, node)| *node = to);
            self.add(to, frame);
        }
    }

    pub fn write(&mut self, ports: &mut dyn Ports) -> io::Result<()> {
        self.close_packet();
        let sent = ports.send(&self.batch, &mut self.refusals);
        let refused = self.refusals.drain(..).map(|place| self.contents[place]);
        self.refused.extend(refused.flat_map(|(node, frames)| std::iter::repeat_n(node, frames)));
        self.batch.clear();
        self.contents.clear();
        sent
    }

    fn close_packet(&mut self) {
        if let Some((joiner, node)) = &mut self.joining
            && let Some((packet, frames)) = joiner.take()
        {
            self.batch.push(node.index(), packet);
            self.contents.push((*node, frames));
        }
    }
}
