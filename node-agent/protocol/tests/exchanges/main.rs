//! Single exchanges between machines, with each message delivered or lost by hand.

mod budget;
mod gossip;
mod leases;
mod on_path;
mod stops;
mod writes;

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use node_agent_protocol::{
    CacheSetup, Failure, Gossip, Input, Machine, Output, Peer, Scheme, Serving, SetupError, SourceSetup, Stored, Time,
    Write,
};
use node_agent_wire::gossip::{Affiliation, Hello, Share};
use node_agent_wire::lease::{Reply, Request};
use node_agent_wire::{Item, Key, Message, session};

struct Node {
    machine: Box<dyn Machine>,
    peer: Peer,
}

fn at(seconds: f64) -> Time {
    Time((seconds * 1e6) as i64)
}

fn peer(number: u16) -> Peer {
    Peer {
        address: SocketAddr::from(([127, 0, 0, 1], number)),
        session: session::compose(u64::from(number) << 48, &number.to_be_bytes()),
        hops: number as u8,
    }
}

fn key(name: &str) -> Key {
    name.parse().unwrap()
}

fn scheme(name: &str) -> &'static Scheme {
    Scheme::named(name).unwrap()
}

fn item(version: u64) -> Item {
    Item::new(version, Bytes::from("value"))
}

/// Has `a`, `b` and `c` at version 1.
fn source() -> Node {
    source_with(stored(), 1)
}

fn stored() -> Stored {
    Stored { items: ["a", "b", "c"].map(|name| (key(name), item(1))).into(), ..Stored::default() }
}

fn source_with(stored: Stored, first_version: u64) -> Node {
    let setup = SourceSetup {
        session: peer(0).session,
        timing: Default::default(),
        serving: Serving::default(),
        stored,
        first_version,
    };
    Node { machine: Scheme::start_source(at(0.0), setup).unwrap(), peer: peer(0) }
}

fn setup(number: u16) -> CacheSetup {
    CacheSetup::new(peer(number).session, peer(0).address)
}

fn cache(name: &str, setup: CacheSetup) -> Node {
    Node { peer: peer((setup.session >> 48) as u16), machine: scheme(name).start_cache(at(0.0), setup).unwrap() }
}

impl Node {
    fn handle(&mut self, t: f64, input: Input) -> Vec<Output> {
        let mut out = Vec::new();
        self.machine.handle(at(t), input, &mut out);
        out
    }

    /// Takes those of `outputs` that are sent to this node.
    fn hear(&mut self, t: f64, from: Peer, outputs: &[Output]) -> Vec<Output> {
        let address = self.peer.address;
        let messages = outputs.iter().filter_map(|output| match output {
            Output::Send(to, message) | Output::SendAlong(to, message) if *to == address => Some(message.clone()),
            _ => None,
        });
        messages.flat_map(|message| self.handle(t, Input::Message(from, message))).collect()
    }

    fn read(&mut self, t: f64, name: &str) -> Vec<Output> {
        self.handle(t, Input::Read(1, key(name), None))
    }

    fn hits(&mut self, t: f64, name: &str) -> bool {
        matches!(self.read(t, name)[..], [Output::Answer(..)])
    }

    fn write(&mut self, t: f64) -> Vec<Output> {
        self.handle(t, Input::Write(1, key("a"), Write::put(Bytes::new())))
    }

    /// Reads through a server without loss or delay, and returns the server's reply.
    fn fetch(&mut self, t: f64, name: &str, server: &mut Node) -> Reply {
        let replies = server.hear(t, self.peer, &self.read(t, name));
        self.hear(t, server.peer, &replies);
        let Some(Output::Send(_, Message::Reply(reply))) = replies.into_iter().last() else { panic!("no reply") };
        reply
    }

    /// Passes messages back and forth until there are none, and returns all that both put out.
    fn exchange(&mut self, t: f64, mut sent: Vec<Output>, other: &mut Node) -> Vec<Output> {
        let mut all = Vec::new();
        while !sent.is_empty() {
            let answers = other.hear(t, self.peer, &sent);
            all.append(&mut sent);
            sent = self.hear(t, other.peer, &answers);
            all.extend(answers);
        }
        all
    }

    /// Follows the timers until one gives an output that `wanted` accepts, and says when that was.
    fn wait_for(&mut self, wanted: fn(&Output) -> bool) -> f64 {
        loop {
            let (now, mut out) = (self.machine.wake_at().expect("nothing is pending"), Vec::new());
            self.machine.handle(now, Input::Timer, &mut out);
            if out.iter().any(wanted) {
                return now.seconds();
            }
        }
    }
}

fn names(outputs: &[Output]) -> Vec<&'static str> {
    outputs
        .iter()
        .filter_map(|output| if let Output::Send(_, message) = output { Some(message.name()) } else { None })
        .collect()
}

fn is_written(output: &Output) -> bool {
    matches!(output, Output::Written(..))
}

/// The version that a read was answered with.
fn answered(outputs: &[Output]) -> Option<u64> {
    outputs
        .iter()
        .find_map(|output| if let Output::Answer(_, reading) = output { Some(reading.item.version) } else { None })
}
