//! Messages to datagrams and back. A short message is sent once; the schemes repeat what matters.

mod fragments;
mod replays;

use std::net::SocketAddr;
use std::time::Duration;

use fragments::{Receiver, Sender};
use node_agent_protocol::{Peer, Time};
use node_agent_wire::link::{Challenge, Proof};
use node_agent_wire::{Datagram, DecodeError, Frame, MAX_DATAGRAM, Message, Session, SharedKey};
use replays::{ReplayFilter, Verdict};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destination {
    One(SocketAddr),
    /// Toward a node, for the first agent on the route to take.
    Along(SocketAddr),
    /// To the caches within one hop.
    Neighbours,
}

#[derive(Clone)]
pub struct LinkSetup {
    /// The same as its machine's.
    pub session: Session,
    /// Random. A session has too few random bits to show that a proof is no recording.
    pub nonce: u64,
    /// Seals what is sent, and is required of what arrives.
    pub key: Option<SharedKey>,
    /// The schemes' retry interval. Lost fragments are asked for sooner.
    pub retry: Duration,
    /// The least size of a message without a value: a paper's x.
    pub pad_control: usize,
    /// The least size of a message with a value: a paper's y.
    pub pad_data: usize,
}

impl LinkSetup {
    pub fn plain(session: Session, retry: Duration) -> Self {
        LinkSetup { session, nonce: session, key: None, retry, pad_control: 0, pad_data: 0 }
    }
}

/// The datagrams of one message.
pub(crate) struct Transmission {
    pub to: Destination,
    pub name: &'static str,
    pub datagrams: Vec<Vec<u8>>,
}

pub(crate) struct Link {
    setup: LinkSetup,
    counter: u64,
    replays: ReplayFilter,
    sender: Sender,
    receiver: Receiver,
    transmissions: Vec<Transmission>,
}

impl Link {
    pub fn new(setup: LinkSetup) -> Self {
        Link {
            counter: 0,
            replays: ReplayFilter::new(setup.nonce),
            sender: Sender::new(setup.session, setup.retry),
            receiver: Receiver::new(setup.retry),
            transmissions: Vec::new(),
            setup,
        }
    }

    pub fn send(&mut self, now: Time, to: Destination, message: Message) {
        let name = message.name();
        let size = if message.carries_value() {
            self.setup.pad_data
        } else {
            self.setup.pad_control * message.control_units()
        };
        let encoded = message.encode();
        let datagrams = if encoded.len() <= node_agent_wire::link::FRAGMENT_SIZE {
            vec![self.seal(Frame::Message(message), size.min(MAX_DATAGRAM))]
        } else {
            let parts = self.sender.split(now, to, encoded);
            parts.into_iter().map(|part| self.seal(Frame::Fragment(part), 0)).collect()
        };
        self.transmissions.push(Transmission { to, name, datagrams });
    }

    fn send_frame(&mut self, to: SocketAddr, frame: Frame) {
        let name = frame.name();
        let datagrams = vec![self.seal(frame, 0)];
        self.transmissions.push(Transmission { to: Destination::One(to), name, datagrams });
    }

    fn seal(&mut self, frame: Frame, size: usize) -> Vec<u8> {
        self.counter += 1;
        Datagram { session: self.setup.session, counter: self.counter, frame }.encode(self.setup.key.as_ref(), size)
    }

    /// Yields a message when one is complete, or the reason why the datagram was dropped.
    pub fn receive(
        &mut self,
        now: Time,
        address: SocketAddr,
        hops: u8,
        bytes: &[u8],
    ) -> Result<Option<(Peer, Message)>, &'static str> {
        let datagram = Datagram::decode(bytes, self.setup.key.as_ref()).map_err(reason)?;
        let peer = Peer { address, session: datagram.session, hops };
        // A node hears its own broadcasts.
        if peer.session == self.setup.session || (self.setup.key.is_some() && !self.admit(peer, &datagram)?) {
            return Ok(None);
        }
        let message = match datagram.frame {
            Frame::Message(message) => Some(message),
            Frame::Fragment(part) => {
                self.receiver.add(now, peer, part).map(|whole| Message::decode(&whole)).transpose().map_err(reason)?
            }
            Frame::Missing(missing) => {
                for part in self.sender.repeat(address, &missing) {
                    self.send_frame(address, Frame::Fragment(part));
                }
                None
            }
            Frame::Challenge(_) | Frame::Proof(_) => None,
        };
        Ok(message.map(|message| (peer, message)))
    }

    /// Runs the handshake, and says whether a sealed datagram is fresh and has more to say.
    fn admit(&mut self, peer: Peer, datagram: &Datagram) -> Result<bool, &'static str> {
        let challenge = |returned| Frame::Challenge(Challenge { nonce: self.replays.nonce(), returned });
        let (first, second) = (challenge(false), challenge(true));
        match (self.replays.check(peer, datagram.counter), &datagram.frame) {
            (Verdict::Replayed, _) => return Err("replayed"),
            (verdict, Frame::Challenge(Challenge { nonce, returned })) => {
                self.send_frame(peer.address, Frame::Proof(Proof { nonce: *nonce }));
                if verdict == Verdict::Unknown && !returned {
                    self.send_frame(peer.address, second);
                }
            }
            (Verdict::Unknown, Frame::Proof(proof)) => self.replays.accept(peer, datagram.counter, proof.nonce),
            (Verdict::Unknown, _) => {
                self.send_frame(peer.address, first);
                return Err("unproven");
            }
            (Verdict::Fresh, _) => return Ok(true),
        }
        Ok(false)
    }

    pub fn wake_at(&self) -> Option<Time> {
        self.sender.wake_at().into_iter().chain(self.receiver.wake_at()).min()
    }

    pub fn wake(&mut self, now: Time) {
        self.sender.expire(now);
        for (to, missing) in self.receiver.due_nacks(now) {
            self.send_frame(to, Frame::Missing(missing));
        }
    }

    pub fn take_transmissions(&mut self) -> Vec<Transmission> {
        std::mem::take(&mut self.transmissions)
    }
}

fn reason(error: DecodeError) -> &'static str {
    match error {
        DecodeError::Foreign => "foreign",
        DecodeError::Version(_) => "incompatible",
        DecodeError::Truncated => "truncated",
        DecodeError::Malformed(_) => "malformed",
        DecodeError::Unauthentic => "unauthentic",
    }
}

#[cfg(test)]
mod tests;
