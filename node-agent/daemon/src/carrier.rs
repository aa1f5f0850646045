//! Whether a network interface has a carrier, from the kernel's link notifications. Polling would miss a short sleep.

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsFd, OwnedFd};

use netlink_packet_core::NetlinkBuffer;
use netlink_packet_route::link::{LinkFlags, LinkHeader};
use netlink_sys::protocols::NETLINK_ROUTE;
use nix::libc;
use nix::net::if_::{InterfaceFlags, if_nametoindex};
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;

use crate::Error;

pub struct Carrier {
    name: String,
    index: u32,
    notifications: OwnedFd,
}

impl Carrier {
    pub fn of(name: &str) -> Result<Carrier, Error> {
        let subscribe = || {
            let index = if_nametoindex(name)?;
            let mut socket = netlink_sys::Socket::new(NETLINK_ROUTE)?;
            socket.bind(&netlink_sys::SocketAddr::new(0, libc::RTMGRP_LINK as u32))?;
            socket.set_non_blocking(true)?;
            let notifications = socket.as_fd().try_clone_to_owned()?;
            Ok(Carrier { name: name.into(), index, notifications })
        };
        subscribe().map_err(|error: io::Error| Error::Interface(name.into(), error))
    }

    /// Watches the interface of the IPv4 default route, if there is one.
    pub fn of_default_route() -> Result<Option<Carrier>, Error> {
        let routes = std::fs::read_to_string("/proc/net/route").unwrap_or_default();
        let name = routes.lines().find_map(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
            [name, "00000000", _, _, _, _, _, "00000000", ..] => Some(name),
            _ => None,
        });
        name.map(Carrier::of).transpose()
    }

    /// Joins the running reactor.
    pub(crate) fn register(self) -> io::Result<Watch> {
        let Carrier { name, index, notifications } = self;
        let notifications = pipe::Receiver::from_owned_fd_unchecked(notifications)?;
        Ok(Watch { seen: [is_up(&name)?].into(), name, index, notifications, up: true })
    }
}

pub(crate) struct Watch {
    name: String,
    index: u32,
    notifications: pipe::Receiver,
    /// The states that are still to be told, and the last that was. An agent starts awake.
    seen: VecDeque<bool>,
    up: bool,
}

impl Watch {
    /// Waits until the carrier has come or gone, or for ever if nothing is watched.
    pub async fn change(watch: &mut Option<Watch>) -> io::Result<bool> {
        let Some(watch) = watch else { return std::future::pending().await };
        loop {
            while let Some(up) = watch.seen.pop_front() {
                if std::mem::replace(&mut watch.up, up) != up {
                    return Ok(up);
                }
            }
            // Each notification is one datagram, of some 1.5 KiB.
            let mut buffer = [0; 32 << 10];
            match watch.notifications.read(&mut buffer).await {
                Ok(length) => watch.seen.extend(state_of(watch.index, &buffer[..length])),
                // Notifications were lost, and a sleep may have been among them.
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => {
                    watch.seen.extend([false, is_up(&watch.name)?]);
                }
                Err(error) => return Err(error),
            }
        }
    }
}

/// Only the link's header is parsed, so attributes from a newer kernel cannot hide a change.
fn state_of(index: u32, notification: &[u8]) -> Option<bool> {
    let message = NetlinkBuffer::new_checked(notification).ok()?;
    let link = LinkHeader::parse(message.payload()).ok()?;
    let exists = message.message_type() == libc::RTM_NEWLINK;
    (link.index == index).then(|| exists && link.flags.contains(LinkFlags::LowerUp))
}

fn is_up(name: &str) -> io::Result<bool> {
    let mut interfaces = nix::ifaddrs::getifaddrs()?;
    Ok(interfaces.any(|found| found.interface_name == name && found.flags.contains(InterfaceFlags::IFF_LOWER_UP)))
}
