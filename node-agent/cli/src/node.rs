//! What every running agent is told, whatever its role.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};
use node_agent_core::LinkSetup;
use node_agent_daemon::{Clock, Daemon, HistoryFile, Socket, Store};
use node_agent_history::Role;
use node_agent_protocol::{Time, Timing};
use node_agent_wire::{Key, MAX_DATAGRAM, Session, SharedKey, session};

use crate::Error;
use crate::values::{self, CACHE_PORT, EVERYWHERE, Endpoint, HTTP_PORT, LOOPBACK};

const SHORTEST_SECRET: usize = 16;

const USUAL_HISTORY_LIMIT: u64 = 64 << 20;

/// A source's history leaves this much of the disk to the store.
const KEPT_FOR_STORE: u64 = 1 << 20;

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "Node")]
pub struct Options {
    /// The agent's name in its history [default: the host's name]
    #[arg(long)]
    name: Option<Key>,
    /// The UDP port, address or both [default: every address; port 7300 to serve caches, else 7301 if it is free]
    #[arg(long, value_name = "ADDRESS", value_parser = Endpoint::parse)]
    listen: Option<Endpoint>,
    /// Serve applications over HTTP, on 127.0.0.1:7380 unless a port or an address is given
    #[arg(long, value_name = "ADDRESS", value_parser = Endpoint::parse)]
    #[arg(num_args = 0..=1, default_missing_value = "7380")]
    http: Option<Endpoint>,
    /// Where broadcasts go [default: 255.255.255.255:7301]
    #[arg(long, value_name = "ADDRESS", value_parser = Endpoint::parse)]
    broadcast: Option<Endpoint>,
    /// Authenticate every datagram with the secret in this file, which all nodes share
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// Append the history to this file
    #[arg(long, value_name = "FILE", default_value = "history.jsonl")]
    history: PathBuf,
    /// At this size, move the history to FILE.1 and begin a new one; 0 for never [default: 64MiB, or 0 with --epoch]
    #[arg(long, value_name = "SIZE", value_parser = values::size, conflicts_with = "no_history")]
    history_limit: Option<u64>,
    /// Keep no history
    #[arg(long, conflicts_with = "history")]
    no_history: bool,
    /// The time between attempts [default: 0.5]
    #[arg(long, value_name = "TIME", value_parser = values::positive_time)]
    retry: Option<Duration>,

    /// Run the clock this many times faster than real time
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = values::number(0.001..=100_000.0))]
    #[arg(help_heading = "Experiments")]
    time_scale: f64,
    /// The Unix time at which the clock read 0 and the workload began; the same on every node
    #[arg(long, value_name = "SECONDS", value_parser = values::number(0.0..=1e11), help_heading = "Experiments")]
    epoch: Option<f64>,
    /// Pad messages without a value to this size
    #[arg(long, value_name = "BYTES", default_value = "0", value_parser = padding(), help_heading = "Experiments")]
    pad_control: u16,
    /// Pad messages with a value to this size
    #[arg(long, value_name = "BYTES", default_value = "0", value_parser = padding(), help_heading = "Experiments")]
    pad_data: u16,
}

fn padding() -> clap::builder::RangedI64ValueParser<u16> {
    value_parser!(u16).range(..=MAX_DATAGRAM as i64)
}

/// The options made real, short of anything that touches the disk.
pub struct Node {
    pub name: String,
    pub session: Session,
    pub clock: Clock,
    /// When the agent starts, and when its workload does.
    pub now: Time,
    pub origin: Time,
    /// Whether an earlier run has left a history.
    pub resumed: bool,
    pub timing: Timing,
    pub link: LinkSetup,
    pub socket: Socket,
}

impl Options {
    /// `port` is the role's usual one.
    pub fn prepare(&self, role: Role, port: u16) -> Result<Node, Error> {
        let name = match &self.name {
            Some(name) => name.to_string(),
            None => nix::unistd::gethostname().map_err(Error::host)?.to_string_lossy().into_owned(),
        };
        // Unix time in microseconds, multiplied by more, would overflow.
        if self.epoch.is_none() && self.time_scale > 1000.0 {
            return Err(Error::input(
                "a time scale above 1000 needs --epoch; pass the same recent Unix time to all nodes",
            ));
        }
        let clock = Clock::new(Duration::from_secs_f64(self.epoch.unwrap_or(0.0)), self.time_scale);
        let now = clock.now();
        let timing = Timing { retry: self.retry.unwrap_or(Timing::default().retry), ..Timing::default() };
        let (key, socket) = (self.shared_key()?, self.bind(port)?);
        let session = new_session(role, socket.address())?;
        let link = LinkSetup {
            session,
            nonce: random()?,
            key,
            retry: timing.retry,
            pad_control: self.pad_control.into(),
            pad_data: self.pad_data.into(),
        };
        let origin = self.epoch.map_or(now, |_| Time(0));
        let resumed = self.history.metadata().is_ok_and(|history| history.len() > 0);
        Ok(Node { name, session, clock, now, origin, resumed, timing, link, socket })
    }

    fn shared_key(&self) -> Result<Option<SharedKey>, Error> {
        let Some(path) = &self.key_file else { return Ok(None) };
        let shown = path.display();
        let bytes =
            std::fs::read(path).map_err(|error| Error::input(format!("cannot read the key {shown}: {error}")))?;
        // Editors add line breaks and byte-order marks, and the same secret must give the same key.
        let secret = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes).trim_ascii();
        if secret.len() < SHORTEST_SECRET {
            return Err(Error::input(format!(
                "the key {shown} has fewer than {SHORTEST_SECRET} bytes; make one with: \
                 head -c 32 /dev/urandom | base64"
            )));
        }
        Ok(Some(SharedKey::derive(secret)))
    }

    /// Where the agent is to listen, if `port` is its role's.
    fn address(&self, port: u16) -> SocketAddr {
        self.listen.unwrap_or(Endpoint::UNSET).or(EVERYWHERE, port)
    }

    fn bind(&self, port: u16) -> Result<Socket, Error> {
        let broadcast = self.broadcast.unwrap_or(Endpoint::UNSET).or(Ipv4Addr::BROADCAST.into(), CACHE_PORT);
        let bind = |port| Socket::bind(self.address(port), broadcast);
        // Nobody needs to know a cache's port beforehand, so several can share a host.
        Ok(bind(port).or_else(|error| if port == CACHE_PORT { bind(0) } else { Err(error) })?)
    }

    pub fn daemon(&self, clock: Clock, socket: Socket, store: Option<Store>) -> Result<Daemon, Error> {
        tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false).log_internal_errors(false).init();
        let mut history = (!self.no_history).then(|| HistoryFile::open(&self.history)).transpose()?;
        if let Some(history) = &mut history {
            // An experiment is judged by its whole history, and must not seem to pass without it.
            history.is_required = self.epoch.is_some();
            let usual = if history.is_required { 0 } else { USUAL_HISTORY_LIMIT };
            history.limit = Some(self.history_limit.unwrap_or(usual)).filter(|limit| *limit > 0);
            history.keep_free = if store.is_some() && !history.is_required { KEPT_FOR_STORE } else { 0 };
        }
        Ok(Daemon {
            clock,
            socket,
            carrier: None,
            http: self.http.map(|http| http.or(LOOPBACK, HTTP_PORT)),
            store,
            history,
            upstreams: Vec::new(),
            intercepts: false,
            warnings: Vec::new(),
        })
    }
}

fn random() -> Result<u64, Error> {
    getrandom::u64().map_err(|error| Error::host(format!("there is no randomness: {error}")))
}

/// While a kernel runs, only one process in each of its network namespaces can have a socket's address.
fn new_session(role: Role, address: SocketAddr) -> Result<Session, Error> {
    let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id");
    let endpoint = match (boot, std::fs::read_link("/proc/self/ns/net")) {
        (Ok(boot), Ok(namespace)) => format!("{boot} {} {address} {role:?}", namespace.display()),
        _ => random()?.to_string(),
    };
    Ok(session::compose(random()?, endpoint.as_bytes()))
}
