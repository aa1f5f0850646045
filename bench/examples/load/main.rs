//! The benchmark's traffic: 64-byte UDP, the same for every forwarder. Each command ends by itself, and prints its
//! findings as `name value` lines.

mod delay;
mod flood;

use std::io;
use std::net::SocketAddr;

use clap::Parser;

const PORT: u16 = 9000;
const PAYLOAD: usize = 64;

#[derive(Parser)]
enum Command {
    /// Send as fast as the kernel takes it
    Flood { to: std::net::IpAddr, seconds: f64 },
    /// Count what arrives in this many seconds, from a moment after the first datagram
    Count { seconds: f64 },
    /// Send time-stamps at a steady rate
    Stamp { to: std::net::IpAddr, per_second: f64, seconds: f64 },
    /// Compare the time-stamps that arrive with the delay that they should have had
    Judge { delay_us: f64, seconds: f64 },
}

fn main() -> io::Result<()> {
    match Command::parse() {
        Command::Flood { to, seconds } => flood::send(SocketAddr::new(to, PORT), seconds),
        Command::Count { seconds } => flood::count(seconds),
        Command::Stamp { to, per_second, seconds } => delay::stamp(SocketAddr::new(to, PORT), per_second, seconds),
        Command::Judge { delay_us, seconds } => delay::judge(delay_us, seconds),
    }
}
