//! Whether a network interface has a carrier, from the kernel's link notifications. Polling would miss a short sleep.

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::libc;
use nix::net::if_::{InterfaceFlags, if_nametoindex};
use nix::sys::socket::{AddressFamily, NetlinkAddr, SockFlag, SockProtocol, SockType, bind, socket};
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;

use crate::Error;

/// An interface that is watched.
pub struct Carrier {
    name: String,
    index: u32,
    notifications: OwnedFd,
}

impl Carrier {
    /// Watches the interface with this name.
    pub fn of(name: &str) -> Result<Carrier, Error> {
        let subscribe = || {
            let index = if_nametoindex(name)?;
            let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
            let notifications = socket(AddressFamily::Netlink, SockType::Raw, flags, SockProtocol::NetlinkRoute)?;
            bind(notifications.as_raw_fd(), &NetlinkAddr::new(0, libc::RTMGRP_LINK as u32))?;
            Ok(Carrier { name: name.into(), index, notifications })
        };
        subscribe().map_err(|error: nix::Error| Error::Interface(name.into(), error.into()))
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
            // Each notification is a datagram, and what does not fit is discarded.
            let mut head = [0; HEAD];
            match watch.notifications.read(&mut head).await {
                Ok(_) => watch.seen.extend(state_of(watch.index, &head)),
                // Notifications were lost, and a sleep may have been among them.
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => {
                    watch.seen.extend([false, is_up(&watch.name)?]);
                }
                Err(error) => return Err(error),
            }
        }
    }
}

/// `struct nlmsghdr` and `struct ifinfomsg`, as rtnetlink(7) lays them out.
const HEAD: usize = 32;

fn state_of(index: u32, head: &[u8; HEAD]) -> Option<bool> {
    let word = |at: usize| u32::from_ne_bytes(std::array::from_fn(|i| head[at + i]));
    let exists = u16::from_ne_bytes([head[4], head[5]]) == libc::RTM_NEWLINK;
    (word(20) == index).then(|| exists && word(24) & libc::IFF_LOWER_UP as u32 != 0)
}

fn is_up(name: &str) -> io::Result<bool> {
    let mut interfaces = nix::ifaddrs::getifaddrs()?;
    Ok(interfaces.any(|found| found.interface_name == name && found.flags.contains(InterfaceFlags::IFF_LOWER_UP)))
}
