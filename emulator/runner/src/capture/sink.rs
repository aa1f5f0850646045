//! One capture: a file or a live reader, with its choice of nodes.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use hoptap_world::{NodeId, Sighting, Time};

use super::pcapng::Encoder;

/// How much may wait for a live reader before packets are left out.
const BACKLOG: usize = 4 << 20;
/// How long a live reader gets to take the rest at the end of the run.
const LAST_CALL: Duration = Duration::from_millis(500);
/// Room for a packet's block around its frame, and for the closing block.
const OVERHEAD: u64 = 256;

pub(super) enum Outlet {
    /// With the most bytes that it may take.
    File(File, u64),
    Reader(UnixStream),
}

pub(super) struct Sink {
    encoder: Encoder,
    outlet: Outlet,
    /// By node; empty for all.
    wanted: Vec<bool>,
    written: u64,
    last_seen: Time,
    /// Packets that were left out: in all, and since the last one that was not.
    pub missed: u64,
    gap: u64,
    /// Why it takes no more.
    pub stopped: Option<String>,
}

impl Sink {
    pub fn new(encoder: Encoder, outlet: Outlet, chosen: &[NodeId], nodes: usize) -> Self {
        let mut wanted = vec![false; if chosen.is_empty() { 0 } else { nodes }];
        chosen.iter().for_each(|&node| wanted[node] = true);
        Self { encoder, outlet, wanted, written: 0, last_seen: Time::ZERO, missed: 0, gap: 0, stopped: None }
    }

    pub fn is_file(&self) -> bool {
        matches!(self.outlet, Outlet::File(..))
    }

    pub fn take(&mut self, sighting: &Sighting) {
        let mut parties = sighting.to.iter().chain([&sighting.from]).chain(sighting.heard_by).chain(sighting.missed_by);
        if !(self.wanted.is_empty() || parties.any(|&node| self.wanted[node])) {
            return;
        }
        self.last_seen = sighting.at;
        let waiting = self.encoder.bytes().len();
        if let Outlet::File(_, limit) = self.outlet
            && self.written + (waiting + sighting.frame.len()) as u64 + OVERHEAD > limit
        {
            let at = sighting.at.seconds();
            self.stopped.get_or_insert_with(|| format!("it reached its size limit at {at:.3} s"));
        }
        if self.stopped.is_some() || waiting > BACKLOG {
            self.miss(1);
        } else {
            self.encoder.packet(sighting, std::mem::take(&mut self.gap));
        }
    }

    pub fn miss(&mut self, packets: u64) {
        self.missed += packets;
        self.gap += packets;
    }

    /// Writes what the outlet takes without waiting. A file gets whole blocks, so it is readable after a crash.
    pub fn flush(&mut self) {
        let bytes = self.encoder.bytes();
        let taken = match &mut self.outlet {
            _ if bytes.is_empty() => return,
            Outlet::File(file, _) => {
                file.write_all(bytes).map(|()| bytes.len()).inspect_err(|_| drop(file.set_len(self.written)))
            }
            Outlet::Reader(reader) => reader.write(bytes),
        };
        match taken {
            Ok(taken) => {
                bytes.drain(..taken);
                self.written += taken as u64;
            }
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
            Err(error) => {
                bytes.clear();
                self.stopped = Some(error.to_string());
            }
        }
    }

    pub fn close(&mut self) {
        if self.missed > 0 {
            self.encoder.close(self.last_seen, self.missed);
        }
        match &mut self.outlet {
            Outlet::File(..) => self.flush(),
            Outlet::Reader(reader) => {
                let waiting = reader.set_nonblocking(false).and_then(|()| reader.set_write_timeout(Some(LAST_CALL)));
                let _ = waiting.and_then(|()| reader.write_all(self.encoder.bytes()));
            }
        }
    }
}
