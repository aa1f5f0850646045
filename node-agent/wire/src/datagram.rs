//! The envelope: header, frame, padding and seal.

use crate::field::{DecodeError, Field};
use crate::message::only_padding;
use crate::{Message, Session};

/// The longest datagram that an agent sends. With IPv6 and UDP headers it fits an MTU of 1,500 bytes.
pub const MAX_DATAGRAM: usize = 1400;

const MAGIC: [u8; 2] = *b"NA";
const VERSION: u8 = 1;
const TAG: usize = 16;

const FRAGMENT: u8 = 0xf0;
const MISSING: u8 = 0xf1;
const CHALLENGE: u8 = 0xf2;
const PROOF: u8 = 0xf3;

/// Frames that the link consumes and no scheme sees.
pub mod link {
    use bytes::Bytes;

    /// The bytes of a message in each fragment but its last.
    pub const FRAGMENT_SIZE: usize = 1344;

    /// The most fragments in a message: one for each bit of [`Missing::parts`].
    pub const MAX_FRAGMENTS: u8 = 64;

    crate::field::records! {
        /// Part of a message that is too long for one datagram.
        pub struct Fragment {
            /// Names the message among its sender's.
            pub transfer: u32,
            /// Which part this is, from 0.
            pub index: u8,
            pub count: u8,
            pub bytes: Bytes,
        }

        /// Asks for fragments again.
        pub struct Missing {
            pub transfer: u32,
            /// Bit i, from the least significant, asks for part i.
            pub parts: u64,
        }

        /// Asks an unknown sender to show that it is live and no recording.
        pub struct Challenge {
            /// Never used before the challenger last forgot a sender.
            pub nonce: u64,
            /// Whether this was prompted by a challenge, and so must not prompt another.
            pub returned: bool,
        }

        pub struct Proof {
            pub nonce: u64,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    Message(Message),
    Fragment(link::Fragment),
    Missing(link::Missing),
    /// The first half of the handshake that defeats replays.
    Challenge(link::Challenge),
    Proof(link::Proof),
}

impl Frame {
    /// The type's name in histories and in the manual.
    pub fn name(&self) -> &'static str {
        match self {
            Frame::Message(message) => message.name(),
            Frame::Fragment(_) => "fragment",
            Frame::Missing(_) => "missing",
            Frame::Challenge(_) => "challenge",
            Frame::Proof(_) => "proof",
        }
    }
}

impl Field for Frame {
    fn put(&self, out: &mut Vec<u8>) {
        fn typed(code: u8, body: &impl Field, out: &mut Vec<u8>) {
            out.push(code);
            body.put(out);
        }
        match self {
            Frame::Message(message) => message.put(out),
            Frame::Fragment(body) => typed(FRAGMENT, body, out),
            Frame::Missing(body) => typed(MISSING, body, out),
            Frame::Challenge(body) => typed(CHALLENGE, body, out),
            Frame::Proof(body) => typed(PROOF, body, out),
        }
    }

    fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let mut body = *input;
        let frame = match u8::get(&mut body)? {
            FRAGMENT => {
                let part = link::Fragment::get(&mut body)?;
                if part.index >= part.count
                    || part.count > link::MAX_FRAGMENTS
                    || part.bytes.len() > link::FRAGMENT_SIZE
                {
                    return Err(DecodeError::Malformed("fragment"));
                }
                Frame::Fragment(part)
            }
            MISSING => Frame::Missing(Field::get(&mut body)?),
            CHALLENGE => Frame::Challenge(Field::get(&mut body)?),
            PROOF => Frame::Proof(Field::get(&mut body)?),
            _ => return Message::get(input).map(Frame::Message),
        };
        *input = body;
        Ok(frame)
    }
}

/// The secret with which a group of agents seals its datagrams.
#[derive(Clone)]
pub struct SharedKey([u8; 32]);

impl SharedKey {
    /// Derives the key from secret bytes of any length.
    pub fn derive(secret: &[u8]) -> Self {
        SharedKey(blake3::derive_key("node-agent wire format 1 seal", secret))
    }

    fn tag(&self, bytes: &[u8]) -> u128 {
        let hash = blake3::keyed_hash(&self.0, bytes);
        u128::from_be_bytes(std::array::from_fn(|i| hash.as_bytes()[i]))
    }
}

/// One UDP payload.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Datagram {
    pub session: Session,
    /// Counts the sender's datagrams. It travels only in sealed ones, and reads as 0 in others.
    pub counter: u64,
    pub frame: Frame,
}

impl Datagram {
    /// Encodes the datagram, sealed if there is a key, and padded with zeros to at least `size` bytes.
    pub fn encode(&self, key: Option<&SharedKey>, size: usize) -> Vec<u8> {
        let mut out = Vec::with_capacity(size.max(128));
        out.extend(MAGIC);
        VERSION.put(&mut out);
        self.session.put(&mut out);
        key.map(|_| self.counter).put(&mut out);
        self.frame.put(&mut out);
        out.resize(out.len().max(size.saturating_sub(key.map_or(0, |_| TAG))), 0);
        if let Some(key) = key {
            key.tag(&out).put(&mut out);
        }
        out
    }

    /// Checks and reads any bytes at all. With a key, nothing past the header is read until the seal has matched.
    pub fn decode(bytes: &[u8], key: Option<&SharedKey>) -> Result<Datagram, DecodeError> {
        let mut input = bytes.strip_prefix(&MAGIC).ok_or(DecodeError::Foreign)?;
        let version = u8::get(&mut input)?;
        if version != VERSION {
            return Err(DecodeError::Version(version));
        }
        let session = Session::get(&mut input)?;
        let counter = Option::<u64>::get(&mut input)?;
        if counter.is_some() != key.is_some() {
            return Err(DecodeError::Unauthentic);
        }
        if let Some(key) = key {
            let (body, tag) = input.split_last_chunk::<TAG>().ok_or(DecodeError::Truncated)?;
            // One comparison of integers takes the same time wherever they differ.
            if key.tag(&bytes[..bytes.len() - TAG]) != u128::from_be_bytes(*tag) {
                return Err(DecodeError::Unauthentic);
            }
            input = body;
        }
        let frame = Frame::get(&mut input)?;
        only_padding(input)?;
        Ok(Datagram { session, counter: counter.unwrap_or(0), frame })
    }
}
