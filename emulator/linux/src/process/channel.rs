//! Messages with descriptors between the run, the launcher and the nodes' inits.

use std::io::{self, IoSlice};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, ControlMessage, MsgFlags, SockFlag, SockType};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// One end of a socket pair that carries a JSON value in each packet.
pub(super) struct Channel<Socket = OwnedFd>(pub Socket);

impl Channel {
    pub fn pair() -> io::Result<(Self, Self)> {
        let (one, other) = socket::socketpair(AddressFamily::Unix, SockType::SeqPacket, None, SockFlag::SOCK_CLOEXEC)?;
        Ok((Self(one), Self(other)))
    }
}

impl<Socket: AsFd> Channel<Socket> {
    pub fn send(&self, message: &impl Serialize, fds: &[BorrowedFd]) -> io::Result<()> {
        let (bytes, fds) = (serde_json::to_vec(message)?, fds.iter().map(AsRawFd::as_raw_fd).collect::<Vec<_>>());
        let rights = [ControlMessage::ScmRights(&fds)];
        let control = if fds.is_empty() { &[] } else { &rights[..] };
        socket::sendmsg::<()>(
            self.as_fd().as_raw_fd(),
            &[IoSlice::new(&bytes)],
            control,
            MsgFlags::MSG_NOSIGNAL,
            None,
        )?;
        Ok(())
    }

    /// `None` once the other end is closed.
    pub fn receive<T: DeserializeOwned>(&self, wait: bool) -> io::Result<Option<(T, Vec<OwnedFd>)>> {
        let peek =
            MsgFlags::MSG_PEEK | MsgFlags::MSG_TRUNC | if wait { MsgFlags::empty() } else { MsgFlags::MSG_DONTWAIT };
        let length = loop {
            match socket::recv(self.as_fd().as_raw_fd(), &mut [], peek) {
                // A peer that closes with messages unread resets the connection, ahead of what it had still sent.
                Err(Errno::EINTR | Errno::ECONNRESET) => {}
                result => break result?,
            }
        };
        if length == 0 {
            return Ok(None);
        }
        let mut bytes = vec![0; length];
        let (_, fds) = loop {
            match crate::sys::receive(self.as_fd(), &mut bytes) {
                Err(error) if error.kind() == io::ErrorKind::ConnectionReset => {}
                result => break result?,
            }
        };
        Ok(Some((serde_json::from_slice(&bytes)?, fds)))
    }
}

impl<Socket: AsFd> AsFd for Channel<Socket> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
