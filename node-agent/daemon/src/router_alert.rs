//! Takes the lookups that this host would forward, by the IPv4 Router Alert option (RFC 2113), as RSVP does.
//!
//! The kernel hands a marked datagram to a raw socket instead of forwarding it. A router with no agent just forwards it.

use std::ffi::OsString;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::os::unix::ffi::OsStringExt;

use nix::libc;
use nix::sys::socket::setsockopt;
use nix::sys::socket::sockopt::{SetBool, SetOsString};
use pnet_packet::Packet;
use pnet_packet::ipv4::MutableIpv4Packet;
use pnet_packet::udp::UdpPacket;
use socket2::{Domain, Protocol, Socket, Type};

use crate::socket::{Arrival, hops};

#[derive(Clone)]
struct IpOptions;
nix::setsockopt_impl!(IpOptions, libc::IPPROTO_IP, libc::IP_OPTIONS, OsString, SetOsString);

#[derive(Clone)]
struct IpRouterAlert;
nix::setsockopt_impl!(IpRouterAlert, libc::IPPROTO_IP, libc::IP_ROUTER_ALERT, bool, SetBool);

const OPTION: [u8; 4] = [0x94, 4, 0, 0];

/// A raw socket also gets a copy of every datagram for its own address, so it is bound to a group that nobody joins.
const UNJOINED_GROUP: Ipv4Addr = Ipv4Addr::new(239, 255, 73, 0);

/// Has the datagrams that `send` sends carry the option.
pub(crate) fn marked(socket: &UdpSocket, send: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    setsockopt(socket, IpOptions, &OsString::from_vec(OPTION.into()))?;
    let sent = send();
    setsockopt(socket, IpOptions, &OsString::new())?;
    sent
}

pub(crate) struct Interceptor {
    alerts: tokio::net::UdpSocket,
    /// Sends whole IP packets.
    onward: Socket,
    packet: Vec<u8>,
}

impl Interceptor {
    /// It needs `CAP_NET_RAW`, and a running reactor.
    pub fn open() -> io::Result<Interceptor> {
        let raw = |protocol| Socket::new(Domain::IPV4, Type::RAW.nonblocking(), Some(protocol));
        let (alerts, onward) = (raw(Protocol::UDP)?, raw(libc::IPPROTO_RAW.into())?);
        alerts.bind(&SocketAddr::from((UNJOINED_GROUP, 0)).into())?;
        setsockopt(&alerts, IpRouterAlert, &true)?;
        Ok(Interceptor {
            alerts: tokio::net::UdpSocket::from_std(alerts.into())?,
            onward,
            packet: vec![0; u16::MAX.into()],
        })
    }

    /// Waits for a datagram that is on its way to a destination that `is_wanted`, and sends the others on.
    pub async fn receive(&mut self, buffer: &mut [u8], is_wanted: impl Fn(SocketAddr) -> bool) -> io::Result<Arrival> {
        loop {
            let length = self.alerts.recv(&mut self.packet).await?;
            let Some(mut ip) = MutableIpv4Packet::new(&mut self.packet[..length]) else { continue };
            let Some(udp) = UdpPacket::new(ip.payload()) else { continue };
            let (to, left) = (SocketAddr::from((ip.get_destination(), udp.get_destination())), ip.get_ttl());
            if is_wanted(to) {
                let length = udp.payload().len().min(buffer.len());
                buffer[..length].copy_from_slice(&udp.payload()[..length]);
                return Ok(Arrival { length, from: (ip.get_source(), udp.get_source()).into(), hops: hops(left) });
            }
            if left > 1 && !to.ip().is_multicast() {
                // The kernel fills in the checksum. A failure is one more lost datagram.
                ip.set_ttl(left - 1);
                drop(self.onward.send_to(ip.packet(), &to.into()));
            }
        }
    }
}
