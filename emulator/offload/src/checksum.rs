//! The Internet checksum (RFC 1071). It runs over every byte twice, and a packet library's 16 bits at a time would
//! cost more than all else that happens to a segment.

/// The ones' complement sum of `parts`, of which only the last may have an odd length.
pub(crate) fn sum(parts: &[&[u8]]) -> [u8; 2] {
    let mut total = 0_u64;
    for part in parts {
        // The sum does not depend on the byte order, or on the width of the words.
        let (words, rest) = part.as_chunks::<4>();
        let last = std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0));
        total += words.iter().map(|word| u64::from(u32::from_ne_bytes(*word))).sum::<u64>()
            + u64::from(u32::from_ne_bytes(last));
    }
    while total > 0xffff {
        total = (total & 0xffff) + (total >> 16);
    }
    (total as u16).to_ne_bytes()
}

pub(crate) fn complement(sum: [u8; 2]) -> [u8; 2] {
    sum.map(|byte| !byte)
}
