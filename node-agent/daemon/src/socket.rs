//! The UDP socket, for both families at once where the host has both.

use std::io::{self, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use nix::sys::socket::{ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, setsockopt, sockopt};
use node_agent_core::Destination;
use socket2::{Domain, Type};
use tokio::io::Interest;

use crate::Error;

/// Every agent sends with this time to live, so what is left of it counts the hops.
const TTL: u8 = 64;

/// Room for the fragments of some dozens of large values. The kernel may grant less.
const BUFFER: usize = 4 << 20;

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

impl Socket {
    /// Binds `address`. The unspecified IPv6 address stands for every address of both families.
    pub fn bind(address: SocketAddr, broadcast: SocketAddr) -> Result<Socket, Error> {
        let socket = match open(address) {
            Err(error) if address.ip().is_unspecified() && error.raw_os_error() == Some(nix::libc::EAFNOSUPPORT) => {
                open((Ipv4Addr::UNSPECIFIED, address.port()).into())
            }
            result => result,
        };
        let socket = socket.map_err(|error| Error::Listen(address, error))?;
        Ok(Socket { address: socket.local_addr()?, socket, broadcast })
    }

    /// Joins the running reactor.
    pub(crate) fn register(self) -> io::Result<Registered> {
        let arrivals = tokio::net::UdpSocket::from_std(self.socket.try_clone()?)?;
        Ok(Registered { bound: self, arrivals })
    }
}

pub(crate) struct Registered {
    bound: Socket,
    arrivals: tokio::net::UdpSocket,
}

impl Registered {
    pub fn address(&self) -> SocketAddr {
        self.bound.address
    }

    pub fn send(&self, to: Destination, datagram: &[u8]) -> io::Result<()> {
        let mut to = match to {
            Destination::One(address) => address,
            Destination::Neighbours => self.bound.broadcast,
        };
        if let (IpAddr::V4(ip), true) = (to.ip(), self.address().is_ipv6()) {
            to.set_ip(ip.to_ipv6_mapped().into());
        }
        self.bound.socket.send_to(datagram, to).map(drop)
    }

    pub async fn receive(&self, buffer: &mut [u8]) -> io::Result<Arrival> {
        self.arrivals.async_io(Interest::READABLE, || self.try_receive(buffer)).await
    }

    fn try_receive(&self, buffer: &mut [u8]) -> io::Result<Arrival> {
        let (mut parts, mut control) = ([IoSliceMut::new(buffer)], nix::cmsg_space!(i32, i32));
        let message =
            recvmsg::<SockaddrStorage>(self.arrivals.as_raw_fd(), &mut parts, Some(&mut control), MsgFlags::empty())?;
        let left = message.cmsgs()?.find_map(|control| match control {
            ControlMessageOwned::Ipv4Ttl(left) | ControlMessageOwned::Ipv6HopLimit(left) => u8::try_from(left).ok(),
            _ => None,
        });
        let from = message.address.and_then(|from| {
            let v4 = from.as_sockaddr_in().map(|&from| SocketAddr::from(from));
            v4.or_else(|| from.as_sockaddr_in6().map(|&from| SocketAddr::from(from)))
        });
        let mut from = from.ok_or(io::ErrorKind::InvalidData)?;
        from.set_ip(from.ip().to_canonical());
        Ok(Arrival { length: message.bytes, from, hops: TTL.saturating_sub(left.unwrap_or(TTL)) + 1 })
    }
}

fn open(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = socket2::Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(false)?;
        socket.set_unicast_hops_v6(TTL.into())?;
        setsockopt(&socket, sockopt::Ipv6RecvHopLimit, &true)?;
    }
    socket.set_ttl_v4(TTL.into())?;
    setsockopt(&socket, sockopt::Ipv4RecvTtl, &true)?;
    socket.set_broadcast(true)?;
    socket.set_recv_buffer_size(BUFFER)?;
    socket.set_send_buffer_size(BUFFER)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    Ok(socket.into())
}
