//! Segments against those of another library, and joining against splitting.

use std::net::{Ipv4Addr, Ipv6Addr};

use hoptap_offload::{Joiner, Splitter};
use pnet_packet::ipv4::{self, Ipv4Packet};
use pnet_packet::tcp::{self, TcpPacket};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SIZE: usize = 101;

/// The frames that a kernel without offload would send for `data`.
fn segments(is_ipv4: bool, first: u32, data: &[u8]) -> Vec<Vec<u8>> {
    let (v4, v6) =
        ([1, 2].map(|n| Ipv4Addr::new(10, 0, 0, n)), [1, 2].map(|n| Ipv6Addr::new(0xfd00, 0, 0, 0, 0, 0, 0, n)));
    let segment = |(number, part): (usize, &[u8])| {
        let (sequence, flags) =
            (first.wrapping_add((number * SIZE) as u32), if (number + 1) * SIZE >= data.len() { 0x18 } else { 0x10 });
        let mut tcp = [
            &[0, 80, 200, 1][..],
            &sequence.to_be_bytes(),
            &[0, 0, 0, 9, 0x60, flags, 1, 0, 0, 0, 0, 0, 1, 1, 1, 1],
            part,
        ]
        .concat();
        let view = TcpPacket::new(&tcp).unwrap();
        let checksum =
            if is_ipv4 { tcp::ipv4_checksum(&view, &v4[0], &v4[1]) } else { tcp::ipv6_checksum(&view, &v6[0], &v6[1]) };
        tcp[16..18].copy_from_slice(&checksum.to_be_bytes());
        if !is_ipv4 {
            return [
                &[2; 12][..],
                &[0x86, 0xdd, 0x60, 0, 0, 0, 0, tcp.len() as u8, 6, 64],
                &v6[0].octets(),
                &v6[1].octets(),
                &tcp,
            ]
            .concat();
        }
        let mut ip = [
            &[0x45, 0, 0, 20 + tcp.len() as u8, 0, number as u8, 0x40, 0, 64, 6, 0, 0][..],
            &v4[0].octets(),
            &v4[1].octets(),
        ]
        .concat();
        let checksum = ipv4::checksum(&Ipv4Packet::new(&ip).unwrap());
        ip[10..12].copy_from_slice(&checksum.to_be_bytes());
        [&[2; 12][..], &[8, 0], &ip, &tcp].concat()
    };
    data.chunks(SIZE).enumerate().map(segment).collect()
}

/// Joins the frames and splits them again. Also gives the number of packets between.
fn round_trip(frames: &[Vec<u8>]) -> (Vec<Vec<u8>>, usize) {
    let (mut joiner, mut packets, mut again) = (Joiner::default(), Vec::new(), Vec::new());
    for frame in frames {
        while !joiner.add(frame) {
            packets.extend(joiner.take().map(|(packet, _)| packet.to_vec()));
        }
    }
    packets.extend(joiner.take().map(|(packet, _)| packet.to_vec()));
    packets.iter().for_each(|packet| Splitter::default().split(packet, |frame| again.push(frame.to_vec())));
    (again, packets.len())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_row_of_segments_is_one_packet_and_splits_into_the_same(is_ipv4: bool, first: u32, data in prop::collection::vec(any::<u8>(), 1..2000)) {
        let frames = segments(is_ipv4, first, &data);
        prop_assert_eq!(round_trip(&frames), (frames, 1));
    }

    #[test]
    fn a_lost_or_damaged_segment_stays_so(is_ipv4: bool, lost in 1..9_usize, damaged in 0..9_usize, byte in 0..150_usize, flip in 1..=255_u8) {
        let mut frames = segments(is_ipv4, u32::MAX - 300, &[7; 10 * SIZE]);
        frames.remove(lost);
        prop_assert_eq!(round_trip(&frames), (frames.clone(), 2));
        frames[damaged][byte] ^= flip;
        prop_assert_eq!(round_trip(&frames).0, frames);
    }

    #[test]
    fn any_bytes_give_at_least_one_frame(size: u8, start in 0..80_u8, offset in 0..20_u8, frame in prop::collection::vec(any::<u8>(), 0..200)) {
        let fields = [0, size, start, offset].map(|field| u16::from(field).to_ne_bytes());
        let mut frames = 0;
        Splitter::default().split(&[&[1, 1], fields.as_flattened(), &frame].concat(), |_| frames += 1);
        prop_assert!(frames >= 1);
    }
}
