//! How each kind of field is written and read. Integers are big-endian.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;

use crate::MAX_VALUE;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// It belongs to another protocol.
    #[error("not a node-agent datagram")]
    Foreign,
    /// It is in another version of the format.
    #[error("wire format {0} is not supported; run the same release on every node")]
    Version(u8),
    /// It ends in the middle of a field.
    #[error("the datagram is cut short")]
    Truncated,
    /// A field holds a value that the format forbids.
    #[error("invalid {0}")]
    Malformed(&'static str),
    /// Its seal is wrong, missing or unexpected.
    #[error("the seal does not match; give every node the same key, or none")]
    Unauthentic,
}

pub(crate) trait Field: Sized {
    fn put(&self, out: &mut Vec<u8>);
    fn get(input: &mut &[u8]) -> Result<Self, DecodeError>;
}

/// Declares structs whose encoding is their fields in order.
macro_rules! records {
    ($($(#[$doc:meta])* pub struct $name:ident { $($(#[$field_doc:meta])* pub $field:ident: $type:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name { $($(#[$field_doc])* pub $field: $type,)* }

        impl $crate::field::Field for $name {
            fn put(&self, out: &mut Vec<u8>) {
                $($crate::field::Field::put(&self.$field, out);)*
            }

            fn get(input: &mut &[u8]) -> Result<Self, $crate::DecodeError> {
                Ok(Self { $($field: $crate::field::Field::get(input)?,)* })
            }
        }
    )*};
}
pub(crate) use records;

pub(crate) fn take<'a>(input: &mut &'a [u8], count: usize) -> Result<&'a [u8], DecodeError> {
    input.split_off(..count).ok_or(DecodeError::Truncated)
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl Field for $type {
            fn put(&self, out: &mut Vec<u8>) {
                out.extend(self.to_be_bytes());
            }

            fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
                let (bytes, rest) = input.split_first_chunk().ok_or(DecodeError::Truncated)?;
                *input = rest;
                Ok(Self::from_be_bytes(*bytes))
            }
        }
    )*};
}
integers!(u8, u16, u32, u64, u128);

impl Field for bool {
    fn put(&self, out: &mut Vec<u8>) {
        out.push(u8::from(*self));
    }

    fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
        match u8::get(input)? {
            0 => Ok(false),
            1 => Ok(true),
            _ => Err(DecodeError::Malformed("flag")),
        }
    }
}

impl Field for Duration {
    fn put(&self, out: &mut Vec<u8>) {
        u64::try_from(self.as_micros()).unwrap_or(u64::MAX).put(out);
    }

    fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
        u64::get(input).map(Duration::from_micros)
    }
}

impl Field for Bytes {
    fn put(&self, out: &mut Vec<u8>) {
        (self.len() as u32).put(out);
        out.extend_from_slice(self);
    }

    fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let length = u32::get(input)? as usize;
        if length > MAX_VALUE {
            return Err(DecodeError::Malformed("value length"));
        }
        take(input, length).map(Bytes::copy_from_slice)
    }
}

impl Field for SocketAddr {
    fn put(&self, out: &mut Vec<u8>) {
        let ip = match self.ip() {
            IpAddr::V4(ip) => ip.to_ipv6_mapped(),
            IpAddr::V6(ip) => ip,
        };
        ip.to_bits().put(out);
        self.port().put(out);
    }

    fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
        Ok(SocketAddr::new(Ipv6Addr::from_bits(u128::get(input)?).to_canonical(), u16::get(input)?))
    }
}

impl<T: Field> Field for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        if let Some(field) = self {
            field.put(out);
        }
    }

    fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
        bool::get(input)?.then(|| T::get(input)).transpose()
    }
}

impl<T: Field> Field for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        u16::try_from(self.len()).expect("senders bound their lists").put(out);
        self.iter().for_each(|field| field.put(out));
    }

    fn get(input: &mut &[u8]) -> Result<Self, DecodeError> {
        // Collecting results reserves nothing, so a false count costs no memory.
        (0..u16::get(input)?).map(|_| T::get(input)).collect()
    }
}
