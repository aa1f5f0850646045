//! How far a forwarder's delay is from the one that was asked for. All namespaces share one clock.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use nix::time::{ClockId, clock_gettime};

use crate::{PAYLOAD, PORT};

fn now_us() -> io::Result<f64> {
    Ok(Duration::from(clock_gettime(ClockId::CLOCK_MONOTONIC)?).as_secs_f64() * 1e6)
}

pub fn stamp(to: SocketAddr, per_second: f64, seconds: f64) -> io::Result<()> {
    let (socket, start) = (UdpSocket::bind("0.0.0.0:0")?, Instant::now());
    for number in 0..(per_second * seconds) as u32 {
        std::thread::sleep(Duration::from_secs_f64(f64::from(number) / per_second).saturating_sub(start.elapsed()));
        let mut datagram = [0; PAYLOAD];
        datagram[..8].copy_from_slice(&now_us()?.to_ne_bytes());
        socket.send_to(&datagram, to)?;
    }
    Ok(())
}

pub fn judge(delay_us: f64, seconds: f64) -> io::Result<()> {
    let (socket, start) = (UdpSocket::bind(("0.0.0.0", PORT))?, Instant::now());
    socket.set_read_timeout(Some(Duration::from_millis(200)))?;
    let (mut errors, mut sent) = (Vec::new(), [0; 8]);
    while start.elapsed().as_secs_f64() < seconds {
        if socket.recv(&mut sent).is_ok() {
            errors.push(now_us()? - f64::from_ne_bytes(sent) - delay_us);
        }
    }
    errors.sort_by(f64::total_cmp);
    let last = errors.len().checked_sub(1).ok_or_else(|| io::Error::other("nothing arrived"))?;
    for (name, quantile) in [("error_min_us", 0.0), ("error_p50_us", 0.5), ("error_p99_us", 0.99)] {
        println!("{name} {:.1}", errors[(last as f64 * quantile) as usize]);
    }
    Ok(())
}
