//! The number that names one run of one agent. Its bits also say what the agent understands and where it listens.
//!
//! | bits | content |
//! |---|---|
//! | 63 to 40 | random |
//! | 39 to 20 | a hash of the endpoint: the kernel's boot, the network namespace, the socket's address and the role |
//! | 19 to 0 | [`MARK`] |
//!
//! In release 0.1 all 64 bits are random, and a datagram has no other room that its decoder would overlook.

pub type Session = u64;

const MARK: u64 = 0xe87e2;
const MARK_BITS: u64 = (1 << 20) - 1;
const ENDPOINT_BITS: u64 = MARK_BITS << 20;

/// `endpoint` must describe something that only one running agent can hold at a time.
pub fn compose(random: u64, endpoint: &[u8]) -> Session {
    let hash = blake3::hash(endpoint);
    let hash = u64::from_be_bytes(std::array::from_fn(|i| hash.as_bytes()[i]));
    (random & !(ENDPOINT_BITS | MARK_BITS)) | (hash & ENDPOINT_BITS) | MARK
}

/// Whether the agent understands metadata, and the messages that release 0.1 lacks.
pub fn has_extensions(session: Session) -> bool {
    session & MARK_BITS == MARK
}

/// Whether `agent` is `holder`, or has since bound its socket, which shows that `holder` has ended.
pub fn speaks_for(agent: Session, holder: Session) -> bool {
    agent == holder || (has_extensions(agent) && (agent ^ holder) & (ENDPOINT_BITS | MARK_BITS) == 0)
}
