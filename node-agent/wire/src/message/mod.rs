//! The table of messages. Each family of schemes declares its own in a module.

pub mod budget;
pub mod cell;
pub mod gossip;
pub mod lease;
pub mod path;

use crate::field::{DecodeError, Field};

macro_rules! messages {
    ($($code:literal $name:literal $variant:ident($type:ty),)*) => {
        /// Anything that one scheme's machine says to another.
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub enum Message {
            $($variant($type),)*
        }

        impl Message {
            /// The code and the name of every message type.
            pub const TYPES: &[(u8, &str)] = &[$(($code, $name),)*];

            /// The type's name in histories and in the manual.
            pub fn name(&self) -> &'static str {
                match self { $(Message::$variant(_) => $name,)* }
            }
        }

        impl Field for Message {
            fn put(&self, out: &mut Vec<u8>) {
                match self { $(Message::$variant(body) => { out.push($code); body.put(out) })* }
            }

            fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
                match u8::get(input)? {
                    $($code => Field::get(input).map(Message::$variant),)*
                    _ => Err(DecodeError::Malformed("message type")),
                }
            }
        }

        $(impl From<$type> for Message {
            fn from(body: $type) -> Self {
                Message::$variant(body)
            }
        })*
    };
}

messages! {
    0x01 "request" Request(lease::Request),
    0x02 "reply" Reply(lease::Reply),
    0x03 "invalidate" Invalidate(lease::Invalidate),
    0x04 "ack" Ack(lease::Ack),
    0x05 "refuse" Refuse(lease::Refuse),
    0x06 "release" Release(lease::Release),
    0x07 "released" Released(lease::Released),
    0x10 "hello" Hello(gossip::Hello),
    0x11 "peers" Peers(gossip::Peers),
    0x12 "digest" Digest(gossip::Digest),
    0x13 "rumour" Rumour(gossip::Rumour),
    0x14 "want" Want(gossip::Want),
    0x15 "share" Share(gossip::Share),
    0x16 "affiliation" Affiliation(gossip::Affiliation),
    0x20 "follow" Follow(cell::Follow),
    0x21 "changes" Changes(cell::Changes),
    0x22 "fetch" Fetch(cell::Fetch),
    0x23 "data" Data(cell::Data),
    0x24 "probe" Probe(cell::Probe),
    0x25 "report" Report(cell::Report),
    0x26 "receipt" Receipt(cell::Receipt),
    0x27 "beacon" Beacon(cell::Beacon),
    0x28 "bulletin" Bulletin(cell::Bulletin),
    0x29 "seek" Seek(cell::Seek),
    0x2a "here" Here(cell::Here),
    0x2b "claim" Claim(cell::Claim),
    0x2c "handover" Handover(cell::Handover),
    0x30 "validate" Validate(budget::Validate),
    0x31 "update" Update(budget::Update),
    0x40 "lookup" Lookup(path::Lookup),
    0x41 "found" Found(path::Found),
}

impl Message {
    /// Whether the message delivers an item's value, which the papers price apart from control messages.
    pub fn carries_value(&self) -> bool {
        matches!(
            self,
            Message::Reply(lease::Reply { value: Some(_), .. })
                | Message::Share(_)
                | Message::Found(_)
                | Message::Update(budget::Update { value: Some(_), .. })
                | Message::Data(cell::Data { value: Some(_), .. })
        )
    }

    /// As how many control messages it is priced: Kahol et al. charge one for each invalidation in a report.
    pub fn control_units(&self) -> usize {
        match self {
            Message::Report(report) => report.notice.keys.len().max(1),
            Message::Bulletin(bulletin) => bulletin.changed.len().max(1),
            _ => 1,
        }
    }

    /// The type code and the fields: the bytes that fragments divide.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.put(&mut out);
        out
    }

    /// Reads a message that was put together from fragments.
    pub fn decode(mut bytes: &[u8]) -> Result<Message, DecodeError> {
        let message = Message::get(&mut bytes)?;
        only_padding(bytes).map(|()| message)
    }
}

pub(crate) fn only_padding(rest: &[u8]) -> Result<(), DecodeError> {
    rest.iter().all(|&byte| byte == 0).then_some(()).ok_or(DecodeError::Malformed("padding"))
}
