//! The addresses that nodes are given, and how they reach each other.

use std::net::{Ipv4Addr, Ipv6Addr};

/// Something with addresses: a node, or the virtual gateway.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peer {
    pub mac: [u8; 6],
    pub ipv4: Ipv4Addr,
    pub ipv6: Ipv6Addr,
}

/// What all nodes' networks have in common.
#[derive(Clone, Debug)]
pub struct Addressing {
    pub ipv4_prefix: u8,
    pub ipv6_prefix: u8,
    pub broadcast: Ipv4Addr,
    pub reachability: Reachability,
}

/// How a node finds the others.
#[derive(Clone, Debug)]
pub enum Reachability {
    /// It has host addresses, and sends everything to this gateway.
    Gateway(Peer),
    /// The whole network is on its link.
    OnLink {
        /// The peers that it knows without ARP or neighbour discovery.
        known: Vec<Peer>,
    },
}
