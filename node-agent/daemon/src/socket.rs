//! The UDP socket, for both families at once where the host has both.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use hashlink::LruCache;
use nix::libc;
use nix::sys::socket::{ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage};
use nix::sys::socket::{recvmsg, sendmsg, setsockopt, sockopt};
use node_agent_core::Destination;
use socket2::{Domain, Type};
use tokio::io::Interest;

use crate::{Error, router_alert};

/// Every agent sends with this time to live, so what is left of it counts the hops.
const TTL: u8 = 64;

/// Room for the fragments of some dozens of large values. The kernel may grant less.
const BUFFER: usize = 4 << 20;

/// A peer beyond this many is sent to from the address that the kernel chooses.
const MAX_PEERS: usize = 8192;

pub struct Socket {
    socket: UdpSocket,
    address: SocketAddr,
    broadcast: SocketAddr,
}

pub(crate) struct Arrival {
    pub length: usize,
    pub from: SocketAddr,
    pub hops: u8,
}

/// How far a datagram has come, by what is left of its time to live.
pub(crate) fn hops(left: u8) -> u8 {
    TTL.saturating_sub(left) + 1
}

impl Socket {
    /// Binds `address`. The unspecified IPv6 address stands for every address of both families.
    pub fn bind(address: SocketAddr, broadcast: SocketAddr) -> Result<Socket, Error> {
        let socket = match open(address) {
            Err(error) if address.ip().is_unspecified() && error.raw_os_error() == Some(libc::EAFNOSUPPORT) => {
                open((Ipv4Addr::UNSPECIFIED, address.port()).into())
            }
            result => result,
        };
        let socket = socket.map_err(|error| Error::Listen(address, error))?;
        Ok(Socket { address: socket.local_addr()?, socket, broadcast })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Joins the running reactor.
    pub(crate) fn register(self) -> io::Result<Registered> {
        let arrivals = tokio::net::UdpSocket::from_std(self.socket.try_clone()?)?;
        Ok(Registered { bound: self, arrivals, local_addresses: LruCache::new(MAX_PEERS) })
    }
}

pub(crate) struct Registered {
    bound: Socket,
    arrivals: tokio::net::UdpSocket,
    /// The address at which each peer last reached this host. Its firewall or NAT lets an answer in only from there.
    local_addresses: LruCache<SocketAddr, IpAddr>,
}

impl Registered {
    pub fn address(&self) -> SocketAddr {
        self.bound.address
    }

    pub fn send(&mut self, to: Destination, datagram: &[u8]) -> io::Result<()> {
        match to {
            Destination::Neighbours => self.send_from(None, self.bound.broadcast, datagram),
            Destination::Along(to) if to.is_ipv4() => {
                router_alert::marked(&self.bound.socket, || self.send_from(None, to, datagram))
            }
            Destination::One(to) | Destination::Along(to) => {
                let local = self.local_addresses.get(&to).copied();
                match self.send_from(local, to, datagram) {
                    // This host may have given the address up since.
                    Err(_) if self.local_addresses.remove(&to).is_some() => self.send_from(None, to, datagram),
                    result => result,
                }
            }
        }
    }

    fn send_from(&self, local: Option<IpAddr>, mut to: SocketAddr, datagram: &[u8]) -> io::Result<()> {
        if let (IpAddr::V4(ip), true) = (to.ip(), self.address().is_ipv6()) {
            to.set_ip(ip.to_ipv6_mapped().into());
        }
        let (v4, v6);
        let control = match local {
            Some(IpAddr::V4(ip)) => {
                let [ipi_spec_dst, ipi_addr] = [ip.to_bits().to_be(), 0].map(|s_addr| libc::in_addr { s_addr });
                v4 = libc::in_pktinfo { ipi_ifindex: 0, ipi_spec_dst, ipi_addr };
                Some(ControlMessage::Ipv4PacketInfo(&v4))
            }
            Some(IpAddr::V6(ip)) => {
                v6 = libc::in6_pktinfo { ipi6_addr: libc::in6_addr { s6_addr: ip.octets() }, ipi6_ifindex: 0 };
                Some(ControlMessage::Ipv6PacketInfo(&v6))
            }
            None => None,
        };
        let (parts, to) = ([IoSlice::new(datagram)], SockaddrStorage::from(to));
        sendmsg(self.bound.socket.as_raw_fd(), &parts, control.as_slice(), MsgFlags::empty(), Some(&to))?;
        Ok(())
    }

    pub async fn receive(&mut self, buffer: &mut [u8]) -> io::Result<Arrival> {
        let Registered { arrivals, local_addresses, .. } = self;
        arrivals.async_io(Interest::READABLE, || receive(arrivals, local_addresses, buffer)).await
    }

    pub fn try_receive(&mut self, buffer: &mut [u8]) -> io::Result<Arrival> {
        receive(&self.arrivals, &mut self.local_addresses, buffer)
    }
}

fn receive(
    socket: &impl AsRawFd,
    local_addresses: &mut LruCache<SocketAddr, IpAddr>,
    buffer: &mut [u8],
) -> io::Result<Arrival> {
    let mut control = nix::cmsg_space!(i32, i32, libc::in_pktinfo, libc::in6_pktinfo);
    let mut parts = [IoSliceMut::new(buffer)];
    let message = recvmsg::<SockaddrStorage>(socket.as_raw_fd(), &mut parts, Some(&mut control), MsgFlags::empty())?;
    let (mut left, mut local) = (TTL, None);
    for control in message.cmsgs()? {
        match control {
            ControlMessageOwned::Ipv4Ttl(ttl) | ControlMessageOwned::Ipv6HopLimit(ttl) => left = ttl as u8,
            // For a broadcast too, this is an address of the host's own.
            ControlMessageOwned::Ipv4PacketInfo(info) => {
                local = Some(Ipv4Addr::from_bits(u32::from_be(info.ipi_spec_dst.s_addr)).into());
            }
            ControlMessageOwned::Ipv6PacketInfo(info) => {
                let ip = IpAddr::from(info.ipi6_addr.s6_addr);
                local = local.or((ip.to_canonical().is_ipv6() && !ip.is_multicast()).then_some(ip));
            }
            _ => {}
        }
    }
    let from = message.address.and_then(|from| {
        let v4 = from.as_sockaddr_in().map(|&from| SocketAddr::from(from));
        v4.or_else(|| from.as_sockaddr_in6().map(|&from| SocketAddr::from(from)))
    });
    let mut from = from.ok_or(io::ErrorKind::InvalidData)?;
    from.set_ip(from.ip().to_canonical());
    if let Some(local) = local {
        local_addresses.insert(from, local);
    }
    Ok(Arrival { length: message.bytes, from, hops: hops(left) })
}

fn open(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = socket2::Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
        socket.set_unicast_hops_v6(TTL.into())?;
        setsockopt(&socket, sockopt::Ipv6RecvHopLimit, &true)?;
        setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &true)?;
    }
    socket.set_ttl_v4(TTL.into())?;
    setsockopt(&socket, sockopt::Ipv4RecvTtl, &true)?;
    setsockopt(&socket, sockopt::Ipv4PacketInfo, &true)?;
    socket.set_broadcast(true)?;
    socket.set_recv_buffer_size(BUFFER)?;
    socket.set_send_buffer_size(BUFFER)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    Ok(socket.into())
}
