//! Nodes and their interfaces.
//!
//! A node has a position, processes and faults. An interface has a TAP, addresses and a transmitter. [`Interfaces`] is
//! the only way from one to the other.

use std::ops::{Index, IndexMut};

/// A node, by its place in the scenario, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub u16);

/// A network interface, by its place among those of all nodes, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InterfaceId(pub u16);

macro_rules! index_type {
    ($($id:ident),*) => {$(
        impl $id {
            /// The first `count`.
            pub fn all(count: usize) -> impl Iterator<Item = Self> + Clone {
                (0..count).map(|index| Self(index as u16))
            }

            pub fn index(self) -> usize {
                self.0.into()
            }
        }

        impl<T> Index<$id> for Vec<T> {
            type Output = T;

            fn index(&self, id: $id) -> &T {
                &self[id.index()]
            }
        }

        impl<T> IndexMut<$id> for Vec<T> {
            fn index_mut(&mut self, id: $id) -> &mut T {
                &mut self[id.index()]
            }
        }
    )*};
}

index_type!(NodeId, InterfaceId);

/// Which node has which interface. Each node has exactly one.
#[derive(Clone, Debug, Default)]
pub struct Interfaces {
    owners: Vec<NodeId>,
    by_node: Vec<InterfaceId>,
}

impl Interfaces {
    /// From the owner of each interface in turn.
    pub fn new(owners: impl IntoIterator<Item = NodeId>) -> Self {
        let owners: Vec<_> = owners.into_iter().collect();
        let mut by_node = vec![InterfaceId(0); owners.len()];
        InterfaceId::all(owners.len()).for_each(|interface| by_node[owners[interface]] = interface);
        Self { owners, by_node }
    }

    pub fn count(&self) -> usize {
        self.owners.len()
    }

    pub fn all(&self) -> impl Iterator<Item = InterfaceId> + Clone + use<> {
        InterfaceId::all(self.count())
    }

    pub fn owner(&self, interface: InterfaceId) -> NodeId {
        self.owners[interface]
    }

    /// The interface that the node's name resolves to.
    pub fn of(&self, node: NodeId) -> InterfaceId {
        self.by_node[node]
    }
}
