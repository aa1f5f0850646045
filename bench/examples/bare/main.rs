//! The least that an emulator must do, done as fast as we know how: relays that move frames between TAP devices and
//! model nothing, and namespaces in which nothing runs. They share no code with hoptap, which is measured against them.

mod epoll;
#[allow(unsafe_code)]
mod namespaces;
mod route;
#[allow(unsafe_code)]
mod sys;
#[allow(unsafe_code)]
mod uring;

use std::fs::File;
use std::io;
use std::time::Duration;

use clap::Parser;

use crate::route::Routing;

/// Room for a frame at an MTU of 1,500.
const FRAME_ROOM: usize = 2048;
/// So that a relay which nobody ends does not stay.
const LIFETIME_SECONDS: u32 = 120;

#[derive(Parser)]
enum Command {
    /// Make the TAPs t1 and t2, and copy frames between them with io_uring
    Uring,
    /// Make the TAPs t1 to tN, and move frames between them with epoll, read and write
    Epoll {
        #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u8).range(2..=9))]
        nodes: u8,
        #[arg(long, value_enum, default_value_t = Routing::Wire)]
        routing: Routing,
        #[arg(long, default_value_t = 0)]
        delay_us: u64,
    },
    /// Make network namespaces, each with a TAP, an address, a neighbour and a route, and exit
    Namespaces { count: u16 },
}

fn main() -> io::Result<()> {
    nix::unistd::alarm::set(LIFETIME_SECONDS);
    match Command::parse() {
        Command::Uring => uring::relay(&relay_taps(2)?),
        Command::Epoll { nodes, routing, delay_us } => {
            epoll::relay(&relay_taps(nodes)?, routing, Duration::from_micros(delay_us))
        }
        Command::Namespaces { count } => namespaces::make(count),
    }
}

fn relay_taps(count: u8) -> io::Result<Vec<File>> {
    sys::raise_priority()?;
    (1..=count).map(|number| sys::open_tap(&format!("t{number}"))).collect()
}
