//! Blocking requests to one namespace's rtnetlink. Nodes are made on plain threads, each of which sits in one namespace
//! after another.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use netlink_packet_core::{NLM_F_ACK, NLM_F_CREATE, NLM_F_REPLACE, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload};
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_sys::Socket;
use netlink_sys::protocols::NETLINK_ROUTE;

pub(super) struct Netlink(Socket);

impl Netlink {
    /// A socket in this thread's network namespace, which it keeps alive.
    pub fn open() -> io::Result<Self> {
        Socket::new(NETLINK_ROUTE).map(Self)
    }

    /// Creates or replaces something.
    pub fn set(&self, message: Message) -> io::Result<()> {
        let create = if matches!(message, Message::SetLink(_)) { 0 } else { NLM_F_CREATE | NLM_F_REPLACE };
        self.exchange(message, NLM_F_ACK | create).map(drop)
    }

    /// Asks for one thing.
    pub fn get(&self, message: Message) -> io::Result<Message> {
        self.exchange(message, 0)?.ok_or_else(|| io::ErrorKind::InvalidData.into())
    }

    fn exchange(&self, message: Message, flags: u16) -> io::Result<Option<Message>> {
        let mut request = NetlinkMessage::from(message);
        request.header.flags = NLM_F_REQUEST | flags;
        request.finalize();
        let mut bytes = vec![0; request.buffer_len()];
        request.serialize(&mut bytes);
        self.0.send(&bytes, 0)?;
        let mut reply = Vec::with_capacity(8192);
        self.0.recv(&mut reply, 0)?;
        match NetlinkMessage::deserialize(&reply).map_err(io::Error::other)?.payload {
            NetlinkPayload::Error(error) if error.code.is_some() => Err(error.to_io()),
            NetlinkPayload::InnerMessage(answer) => Ok(Some(answer)),
            _ => Ok(None),
        }
    }
}

impl AsFd for Netlink {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
