//! Looks a cache's servers up by name: until they are found, whenever one falls silent, and once a minute.

use std::io;
use std::net::{Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

const REFRESH: Duration = Duration::from_secs(60);

/// The wait after a failed lookup, or for an answer from the server.
const RETRY: Duration = Duration::from_secs(1);

/// A server, as the user named it.
#[derive(Clone)]
pub struct Upstream {
    /// Its number in [`node_agent_protocol::Input::Upstream`].
    position: usize,
    host: String,
    port: u16,
    /// The agent's own socket, which decides the families that are of use.
    local: SocketAddr,
    address: Option<SocketAddr>,
    trouble: Option<String>,
}

impl Upstream {
    /// Makes the first lookup. A name that is not found may be later, so the only errors are those that cannot pass.
    pub fn find(position: usize, host: &str, port: u16, local: SocketAddr) -> Result<Upstream, String> {
        let mut upstream = Upstream { position, host: host.into(), port, local, address: None, trouble: None };
        match upstream.look_up() {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => return Err(error.to_string()),
            found => drop(upstream.update(found)),
        }
        Ok(upstream)
    }

    /// The unspecified address while it is unknown.
    pub fn address(&self) -> SocketAddr {
        self.address.unwrap_or((Ipv6Addr::UNSPECIFIED, self.position as u16).into())
    }

    fn is_literal(&self) -> bool {
        self.host.parse::<std::net::IpAddr>().is_ok()
    }

    /// The present address if the name still has it, and otherwise one of IPv4 first.
    fn look_up(&self) -> io::Result<SocketAddr> {
        let (host, local) = (self.host.as_str(), self.local);
        let has_both = local.ip() == Ipv6Addr::UNSPECIFIED;
        let usable =
            (host, self.port).to_socket_addrs()?.filter(|found| has_both || found.is_ipv4() == local.is_ipv4());
        usable.min_by_key(|found| (Some(*found) != self.address, found.is_ipv6())).ok_or_else(|| {
            let problem = format!("{host} has no address of the same family as {local}; change --listen");
            io::Error::new(io::ErrorKind::Unsupported, problem)
        })
    }

    /// Returns the address if it is new. A failure leaves the last one in use.
    fn update(&mut self, found: io::Result<SocketAddr>) -> Option<SocketAddr> {
        self.trouble = found.as_ref().err().map(|error| format!("cannot find {}: {error}", self.host));
        let address = found.ok()?;
        (self.address.replace(address) != Some(address)).then_some(address)
    }
}

struct Watched {
    upstream: Upstream,
    /// `None` while a lookup is under way, and for an address that is no name.
    refresh_at: Option<Instant>,
    unanswered_since: Option<Instant>,
}

impl Watched {
    fn due_at(&self) -> Option<Instant> {
        Some(self.refresh_at?.min(self.unanswered_since.map_or(self.refresh_at?, |since| since + RETRY)))
    }

    fn schedule(&mut self) {
        let wait = if self.upstream.address.is_some() { REFRESH } else { RETRY };
        self.refresh_at = (!self.upstream.is_literal()).then(|| Instant::now() + wait);
    }
}

type Found = (usize, io::Result<SocketAddr>);

pub(crate) struct Resolver {
    watched: Vec<Watched>,
    sender: mpsc::UnboundedSender<Found>,
    results: mpsc::UnboundedReceiver<Found>,
}

impl Resolver {
    pub fn new(upstreams: Vec<Upstream>) -> Resolver {
        let (sender, results) = mpsc::unbounded_channel();
        let watch = |upstream: Upstream| {
            warn(upstream.trouble.as_deref());
            let mut watched = Watched { upstream, refresh_at: None, unanswered_since: None };
            watched.schedule();
            watched
        };
        Resolver { watched: upstreams.into_iter().map(watch).collect(), sender, results }
    }

    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.watched.iter().filter_map(|watched| watched.upstream.address).collect()
    }

    /// Why servers have no address yet.
    pub fn troubles(&self) -> impl Iterator<Item = String> {
        let unknown = self.watched.iter().filter(|watched| watched.upstream.address.is_none());
        unknown.filter_map(|watched| watched.upstream.trouble.clone())
    }

    pub fn note_sent(&mut self, to: SocketAddr) {
        for watched in self.watched.iter_mut().filter(|watched| watched.upstream.address == Some(to)) {
            watched.unanswered_since.get_or_insert_with(Instant::now);
        }
    }

    pub fn note_received(&mut self, from: SocketAddr) {
        for watched in self.watched.iter_mut().filter(|watched| watched.upstream.address == Some(from)) {
            watched.unanswered_since = None;
        }
    }

    /// Waits until a server has a new address, and gives its position too.
    pub async fn change(&mut self) -> (usize, SocketAddr) {
        loop {
            let due = self.watched.iter().enumerate().filter_map(|(index, watched)| Some((watched.due_at()?, index)));
            let (at, index) = due.min().unzip();
            tokio::select! {
                () = sleep_until(at.unwrap_or_else(Instant::now)), if at.is_some() => self.begin(index.unwrap_or(0)),
                Some((index, found)) = self.results.recv() => {
                    if let Some(change) = self.finish(index, found) {
                        return change;
                    }
                }
            }
        }
    }

    /// A lookup can block for many seconds, and its thread must hold up neither reads nor the exit.
    fn begin(&mut self, index: usize) {
        let watched = &mut self.watched[index];
        (watched.refresh_at, watched.unanswered_since) = (None, None);
        let (upstream, sender) = (watched.upstream.clone(), self.sender.clone());
        if std::thread::Builder::new().spawn(move || sender.send((index, upstream.look_up())).is_ok()).is_err() {
            watched.schedule();
        }
    }

    fn finish(&mut self, index: usize, found: io::Result<SocketAddr>) -> Option<(usize, SocketAddr)> {
        let watched = &mut self.watched[index];
        let was_well = watched.upstream.trouble.is_none();
        let address = watched.upstream.update(found);
        watched.schedule();
        warn(watched.upstream.trouble.as_deref().filter(|_| was_well));
        let address = address?;
        tracing::info!("{} is at {address}", watched.upstream.host);
        Some((watched.upstream.position, address))
    }
}

fn warn(trouble: Option<&str>) {
    if let Some(trouble) = trouble {
        tracing::warn!("{trouble}; trying again. If the name is wrong, correct --source");
    }
}
