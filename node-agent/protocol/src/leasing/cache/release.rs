//! How a cache that stops in good order gives its leases back, so that no write waits for them.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;

use node_agent_wire::Session;
use node_agent_wire::lease::{Release, Released};

use crate::{Output, Time};

const RESEND: Duration = Duration::from_millis(200);

/// After this the leases are left to run out.
const TIMEOUT: Duration = Duration::from_millis(1500);

pub(super) struct Releases {
    session: Session,
    /// The servers that granted a lease and understand a release, until they confirm it.
    servers: BTreeSet<SocketAddr>,
    give_up_at: Option<Time>,
    /// `None` until the first has been sent.
    resend_at: Option<Time>,
}

impl Releases {
    pub fn new(session: Session) -> Releases {
        Releases { session, servers: BTreeSet::new(), give_up_at: None, resend_at: None }
    }

    pub fn note_lease(&mut self, server: SocketAddr) {
        self.servers.insert(server);
    }

    pub fn move_server(&mut self, former: SocketAddr, address: SocketAddr) {
        if self.servers.remove(&former) {
            self.servers.insert(address);
        }
    }

    pub fn begin(&mut self, now: Time) {
        self.give_up_at = Some(now + TIMEOUT);
    }

    pub fn has_begun(&self) -> bool {
        self.give_up_at.is_some()
    }

    pub fn confirm(&mut self, server: SocketAddr, released: &Released) {
        if self.has_begun() && released.holder == self.session {
            self.servers.remove(&server);
        }
    }

    pub fn advance(&mut self, now: Time, held_back: bool, out: &mut Vec<Output>) {
        let Some(give_up_at) = self.give_up_at else { return };
        if give_up_at <= now {
            self.servers.clear();
        } else if self.resend_at.map_or(!held_back, |at| at <= now) {
            let release = |&server| Output::Send(server, Release { holder: self.session }.into());
            out.extend(self.servers.iter().map(release));
            self.resend_at = Some(now + RESEND);
        }
    }

    pub fn wake_at(&self) -> Option<Time> {
        let give_up_at = self.give_up_at.filter(|_| !self.servers.is_empty())?;
        Some(self.resend_at.map_or(give_up_at, |at| at.min(give_up_at)))
    }
}
