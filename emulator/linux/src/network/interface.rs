//! A node's interface: its addresses and routes, its carrier and its counters.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::os::fd::{AsFd, OwnedFd};

use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};
use netlink_packet_route::link::{LinkAttribute, LinkFlags, LinkMessage};
use netlink_packet_route::neighbour::{NeighbourAttribute, NeighbourFlags, NeighbourMessage, NeighbourState};
use netlink_packet_route::route::{RouteAttribute, RouteFlags, RouteMessage, RouteProtocol, RouteScope, RouteType};
use netlink_packet_route::rule::{RuleAction, RuleAttribute, RuleMessage};
use netlink_packet_route::tc::{TcAttribute, TcHandle, TcMessage};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::addressing::{Addressing, Peer, Reachability};
use super::netlink::Netlink;

const LOOPBACK: u32 = 1;
const MAIN_TABLE: u8 = 254;

/// The handle by which a node's network is changed from outside. It keeps the namespace alive.
pub struct Interface {
    netlink: Netlink,
    index: u32,
    has_ipv6: bool,
    has_carrier: bool,
}

impl Interface {
    /// Takes over the new device with this index in this thread's namespace.
    pub(super) fn adopt(index: u32, has_ipv6: bool) -> io::Result<Self> {
        let interface = Self { netlink: Netlink::open()?, index, has_ipv6, has_carrier: true };
        interface.netlink.set(Message::SetLink(link(LOOPBACK, Some(true), [])))?;
        // A TAP never makes its queueing discipline hold a frame, so one would only cost time and memory.
        let mut no_queue = TcMessage::with_index(index as i32);
        no_queue.header.parent = TcHandle::ROOT;
        no_queue.attributes.push(TcAttribute::Kind("noqueue".into()));
        let _ = interface.netlink.set(Message::NewQueueDiscipline(no_queue));
        Ok(interface)
    }

    /// The node's network namespace.
    pub fn namespace(&self) -> io::Result<OwnedFd> {
        crate::sys::namespace_of(self.netlink.as_fd())
    }

    pub fn has_carrier(&self) -> bool {
        self.has_carrier
    }

    pub fn set_carrier(&mut self, on: bool) -> io::Result<()> {
        self.has_carrier = on;
        self.netlink.set(Message::SetLink(link(self.index, None, [LinkAttribute::Carrier(on.into())])))?;
        // The kernel may hold the change back from programs for a second, unless somebody asks about the link.
        self.netlink.get(Message::GetLink(link(self.index, None, []))).map(drop)
    }

    /// How many frames the node sent that its TAP has dropped: its queue was full, or it had no carrier.
    pub fn dropped(&self) -> io::Result<u64> {
        let Message::NewLink(link) = self.netlink.get(Message::GetLink(link(self.index, None, [])))? else {
            return Ok(0);
        };
        let counted =
            |attribute| if let LinkAttribute::Stats64(stats) = attribute { Some(stats.tx_dropped) } else { None };
        Ok(link.attributes.into_iter().find_map(counted).unwrap_or(0))
    }

    /// Sets the interface up afresh, as a reboot would: taking it down flushes the routes and neighbours.
    pub fn reset(&mut self, addressing: &Addressing, own: &Peer) -> io::Result<()> {
        self.netlink.set(Message::SetLink(link(self.index, Some(false), [LinkAttribute::Carrier(1)])))?;
        self.has_carrier = true;
        self.configure(addressing, own)?;
        self.await_addresses(own)
    }

    pub(super) fn configure(&self, addressing: &Addressing, own: &Peer) -> io::Result<()> {
        self.netlink.set(Message::SetLink(link(self.index, Some(true), [LinkAttribute::Address(own.mac.into())])))?;
        let is_on_link = matches!(addressing.reachability, Reachability::OnLink { .. });
        for (ip, on_link_prefix, host_prefix) in
            [(own.ipv4.into(), addressing.ipv4_prefix, 32), (own.ipv6.into(), addressing.ipv6_prefix, 128)]
        {
            self.add_address(ip, if is_on_link { on_link_prefix } else { host_prefix }, addressing.broadcast)?;
        }
        match &addressing.reachability {
            Reachability::Gateway(gateway) => {
                self.add_neighbour(gateway)?;
                self.add_route(Ipv4Addr::UNSPECIFIED.into(), 0, Some(gateway.ipv4.into()))?;
                self.add_route(Ipv6Addr::UNSPECIFIED.into(), 0, Some(gateway.ipv6.into()))
            }
            Reachability::OnLink { known } => {
                known.iter().filter(|peer| *peer != own).try_for_each(|peer| self.add_neighbour(peer))?;
                self.add_route(Ipv4Addr::BROADCAST.into(), 32, None)?;
                self.add_route(Ipv4Addr::new(224, 0, 0, 0).into(), 4, None)?;
                self.forbid_ipv6_redirects(own.ipv6, addressing.ipv6_prefix);
                Ok(())
            }
        }
    }

    /// Even without duplicate detection, a kernel worker finishes each IPv6 address a little later.
    pub(super) fn await_addresses(&self, own: &Peer) -> io::Result<()> {
        let [a, b, c, d, e, f] = own.mac;
        let link_local = Ipv6Addr::from([0xfe, 0x80, 0, 0, 0, 0, 0, 0, a ^ 2, b, c, 0xff, 0xfe, d, e, f]);
        let is_local = |ip: Ipv6Addr| {
            let mut question = RouteMessage::default();
            question.header.address_family = AddressFamily::Inet6;
            question.attributes = vec![RouteAttribute::Destination(ip.into())];
            let answer = self.netlink.get(Message::GetRoute(question));
            matches!(answer, Ok(Message::NewRoute(route)) if route.header.kind == RouteType::Local)
        };
        for _ in 0..50_000 {
            if !self.has_ipv6 || (is_local(own.ipv6) && is_local(link_local)) {
                return Ok(());
            }
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        Err(io::ErrorKind::TimedOut.into())
    }

    /// The address family of `ip`, unless the host has switched it off.
    fn family(&self, ip: IpAddr) -> Option<AddressFamily> {
        if ip.is_ipv4() { Some(AddressFamily::Inet) } else { self.has_ipv6.then_some(AddressFamily::Inet6) }
    }

    fn add_address(&self, ip: IpAddr, prefix: u8, broadcast: Ipv4Addr) -> io::Result<()> {
        let Some(family) = self.family(ip) else { return Ok(()) };
        let mut address = AddressMessage::default();
        (address.header.family, address.header.prefix_len, address.header.index) = (family, prefix, self.index);
        address.attributes = vec![AddressAttribute::Local(ip), AddressAttribute::Address(ip)];
        if ip.is_ipv4() {
            address.attributes.push(AddressAttribute::Broadcast(broadcast));
        } else {
            address.header.flags = AddressHeaderFlags::Nodad;
        }
        self.netlink.set(Message::NewAddress(address))
    }

    /// Permanent entries do not count against the host-wide limit on neighbours.
    fn add_neighbour(&self, peer: &Peer) -> io::Result<()> {
        for ip in [IpAddr::from(peer.ipv4), peer.ipv6.into()] {
            let Some(family) = self.family(ip) else { continue };
            let mut entry = NeighbourMessage::default();
            (entry.header.family, entry.header.ifindex) = (family, self.index);
            (entry.header.state, entry.header.flags) = (NeighbourState::Permanent, NeighbourFlags::Router);
            entry.attributes =
                vec![NeighbourAttribute::Destination(ip.into()), NeighbourAttribute::LinkLayerAddress(peer.mac.into())];
            self.netlink.set(Message::NewNeighbour(entry))?;
        }
        Ok(())
    }

    fn add_route(&self, to: IpAddr, prefix: u8, gateway: Option<IpAddr>) -> io::Result<()> {
        let Some(family) = self.family(to) else { return Ok(()) };
        let mut route = RouteMessage::default();
        let header = &mut route.header;
        (header.address_family, header.destination_prefix_length, header.table) = (family, prefix, MAIN_TABLE);
        // Routing daemons leave routes of this protocol alone.
        (header.protocol, header.kind) = (RouteProtocol::Boot, RouteType::Unicast);
        match gateway {
            Some(IpAddr::V4(_)) => header.flags = RouteFlags::Onlink,
            Some(IpAddr::V6(_)) => {}
            None => header.scope = RouteScope::Link,
        }
        route.attributes = vec![RouteAttribute::Destination(to.into()), RouteAttribute::Oif(self.index)];
        route.attributes.extend(gateway.map(|gateway| RouteAttribute::Gateway(gateway.into())));
        self.netlink.set(Message::NewRoute(route))
    }

    /// No sysctl stops IPv6 redirects to an on-link sender. They alone go from a link-local address to a node's own,
    /// so a rule against that does. A kernel without policy routing keeps sending them, and routers ignore them.
    fn forbid_ipv6_redirects(&self, own: Ipv6Addr, prefix: u8) {
        let mut rule = RuleMessage::default();
        let header = &mut rule.header;
        (header.family, header.action, header.src_len, header.dst_len) =
            (AddressFamily::Inet6, RuleAction::Prohibit, 10, prefix);
        let network = Ipv6Addr::from_bits(own.to_bits() & u128::MAX << (128 - prefix));
        rule.attributes = vec![
            RuleAttribute::Source(Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, 0).into()),
            RuleAttribute::Destination(network.into()),
            RuleAttribute::Priority(32_000),
        ];
        let _ = self.netlink.set(Message::NewRule(rule));
    }
}

/// A message about a link, which also takes it up or down if `up` is given.
fn link<const N: usize>(index: u32, up: Option<bool>, attributes: [LinkAttribute; N]) -> LinkMessage {
    let mut message = LinkMessage::default();
    message.header.index = index;
    message.header.change_mask.set(LinkFlags::Up, up.is_some());
    message.header.flags.set(LinkFlags::Up, up == Some(true));
    message.attributes = attributes.into();
    message
}
