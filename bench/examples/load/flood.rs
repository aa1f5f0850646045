//! How many datagrams a forwarder delivers when it is offered more.

use std::collections::BTreeMap;
use std::io::{self, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrIn, recvmmsg, setsockopt, sockopt};

use crate::{PAYLOAD, PORT};

const BATCH: usize = 64;
const WARM_UP: Duration = Duration::from_millis(200);
const LONGEST_DRAIN: Duration = Duration::from_millis(100);

/// The kernel cuts each send into datagrams just before the device. Sent one by one they cost as much as the fastest
/// forwarders do, and the sender would be what is measured.
pub fn send(to: SocketAddr, seconds: f64) -> io::Result<()> {
    let socket = UdpSocket::bind("0.0.0.0:0")?;
    socket.connect(to)?;
    setsockopt(&socket, sockopt::UdpGsoSegment, &(PAYLOAD as i32))?;
    let start = Instant::now();
    while start.elapsed().as_secs_f64() < seconds {
        // A receiver that has finished makes this fail, which changes nothing.
        let _ = socket.send(&[0; PAYLOAD * BATCH]);
    }
    Ok(())
}

/// It sleeps between batches rather than in the socket: being woken for each datagram would slow the forwarder that
/// does the waking, and take a core from it.
pub fn count(seconds: f64) -> io::Result<()> {
    let socket = UdpSocket::bind(("0.0.0.0", PORT))?;
    setsockopt(&socket, sockopt::RcvBufForce, &(64 << 20))?;
    socket.set_read_timeout(Some(Duration::from_secs(20)))?;
    socket.recv(&mut [0; PAYLOAD])?;
    let (start, mut by_sender) = (Instant::now() + WARM_UP, BTreeMap::new());
    let (mut buffers, mut headers) = ([[0; PAYLOAD]; BATCH], MultiHeaders::<SockaddrIn>::preallocate(BATCH, None));
    let mut window = None;
    loop {
        let mut slices = buffers.each_mut().map(|buffer| [IoSliceMut::new(buffer)]);
        let received = recvmmsg(socket.as_raw_fd(), &mut headers, &mut slices, MsgFlags::MSG_DONTWAIT, None);
        let is_empty = received.is_err();
        let senders =
            received.into_iter().flatten().filter(|_| window.is_some()).filter_map(|datagram| datagram.address);
        senders.for_each(|sender| *by_sender.entry(sender.ip()).or_insert(0_u64) += 1);
        // The window opens and closes while the socket is empty, so it holds exactly what arrived in it. A socket that
        // is never empty must not put that off until the flood is over.
        let has_come = |time: Instant| Instant::now() >= if is_empty { time } else { time + LONGEST_DRAIN };
        match window {
            None if has_come(start) => window = Some(Instant::now()),
            Some(opened) if has_come(opened + Duration::from_secs_f64(seconds)) => break,
            _ if is_empty => std::thread::sleep(Duration::from_millis(1)),
            _ => {}
        }
    }
    let (total, span) =
        (by_sender.values().sum::<u64>() as f64, window.map_or(seconds, |at| at.elapsed().as_secs_f64()));
    println!("kpps {:.1}", total / span / 1e3);
    if by_sender.len() > 1 {
        println!("least_share {:.3}", by_sender.values().min().copied().unwrap_or(0) as f64 / total);
    }
    Ok(())
}
