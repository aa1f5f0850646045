//! The names of a scenario's nodes and groups.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use hoptap_input::{InputError, nearest, quoted};
use hoptap_world::NodeId;

/// Finds nodes by their own names or their groups'.
#[derive(Clone, Debug, Default)]
pub struct Names {
    nodes: Vec<String>,
    /// By name in lower case, as host names know no case.
    members: HashMap<String, Range<u16>>,
}

impl Names {
    /// How many nodes there are.
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn of(&self, node: NodeId) -> &str {
        &self.nodes[node]
    }

    /// The nodes that have these names or are in groups of these names, in order and each once.
    pub fn select(&self, names: &[String]) -> Result<Vec<NodeId>, InputError> {
        let find = |name: &String| self.members.get(&name.to_lowercase()).ok_or_else(|| self.unknown(name));
        // A set, so that naming a large group many times takes no memory.
        let groups = names.iter().map(find).collect::<Result<HashSet<_>, _>>()?;
        let mut nodes: Vec<_> = groups.into_iter().flat_map(Range::clone).map(NodeId).collect();
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes)
    }

    /// The one node of this name.
    pub fn node(&self, name: &str) -> Result<NodeId, InputError> {
        match self.select(&[name.to_owned()])?[..] {
            [node] => Ok(node),
            ref nodes => Err(InputError::new(format!("`{name}` is a group of {} nodes", nodes.len()))
                .fix(format!("name one node, such as `{name}1`"))),
        }
    }

    /// Adds a group and its nodes. A single node is its own group.
    pub(crate) fn add(&mut self, group: &str, nodes: &[String]) -> Result<(), InputError> {
        let first = self.nodes.len() as u16;
        let singles = (first..).zip(nodes).filter(|(_, name)| *name != group).map(|(id, name)| (&name[..], id..id + 1));
        for (name, members) in singles.chain([(group, first..first + nodes.len() as u16)]) {
            if self.members.insert(name.to_lowercase(), members).is_some() {
                return Err(InputError::new(format!("the name `{name}` is taken")).fix("give each group its own name"));
            }
        }
        self.nodes.extend_from_slice(nodes);
        Ok(())
    }

    fn unknown(&self, name: &str) -> InputError {
        let mut known: Vec<_> = self.members.iter().map(|(name, members)| (members.start, name.as_str())).collect();
        known.sort_unstable();
        let help = match nearest(name, known.iter().map(|(_, name)| *name)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the names begin {}", known.iter().take(8).map(|(_, n)| *n).collect::<Vec<_>>().join(", ")),
        };
        InputError::new(format!("there is no node or group {}", quoted(name))).fix(help)
    }
}
