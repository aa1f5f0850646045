//! The fault verbs: one vocabulary for scenario files, `hoptap ctl` and the event log.

use hoptap_mobility::Point;

use crate::{LinkSettings, NodeId};

/// Something done to the network on purpose.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "each variant's comment covers its fields")]
pub enum Fault {
    /// Something done to one node.
    Node(NodeVerb, NodeId),
    /// No frame passes between these sides; the nodes on none form one more. It replaces an earlier partition.
    Partition(Vec<Vec<NodeId>>),
    /// The partition ends.
    HealPartition,
    /// No frame passes in this direction.
    Cut { from: NodeId, to: NodeId },
    /// The cut in this direction ends.
    HealCut { from: NodeId, to: NodeId },
    /// The partition and every cut end. It is reported as those.
    HealAll,
    /// The node leaves its path: it jumps to a place, or travels there at `speed` metres a second, and stays.
    Move { node: NodeId, to: Point, speed: Option<f64> },
    /// These settings go on top of the link's; with `None` it goes back to the scenario's.
    Link { from: NodeId, to: NodeId, settings: Option<LinkSettings> },
}

/// What can be done to one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeVerb {
    /// Its processes die, its radio goes silent and its queued frames are lost.
    Crash,
    /// It boots again.
    Restart,
    /// Its processes stop, while its kernel still relays.
    Pause,
    /// They go on.
    Resume,
    /// Its interface loses the carrier.
    Sleep,
    /// The carrier is back.
    Wake,
}

impl Fault {
    /// The fault that undoes this one, if it starts something that lasts.
    pub fn opposite(&self) -> Option<Self> {
        match *self {
            Self::Node(NodeVerb::Crash, node) => Some(Self::Node(NodeVerb::Restart, node)),
            Self::Node(NodeVerb::Pause, node) => Some(Self::Node(NodeVerb::Resume, node)),
            Self::Node(NodeVerb::Sleep, node) => Some(Self::Node(NodeVerb::Wake, node)),
            Self::Partition(_) => Some(Self::HealPartition),
            Self::Cut { from, to } => Some(Self::HealCut { from, to }),
            Self::Link { from, to, settings: Some(_) } => Some(Self::Link { from, to, settings: None }),
            _ => None,
        }
    }
}
