//! Carries an agent's effects out, in their order, and keeps what its operator may ask about.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use node_agent_core::{Agent, Destination, Outcome};
use node_agent_history::Event;
use node_agent_protocol::{Failure, Ticket, Wait};
use tokio::sync::oneshot;

use crate::http::Status;
use crate::metrics::{self, Metrics};
use crate::resolver::Resolver;
use crate::socket::Registered;
use crate::{Clock, Error, HistoryFile, Store};

/// A failure counts against the agent's health this long, unless a success follows. It must not stick: a load
/// balancer sends an unhealthy agent nothing with which to recover.
const UNHEALTHY_FOR: Duration = Duration::from_secs(30);

/// No more waits are logged in a second.
const MAX_WAITS_LOGGED: u32 = 10;

pub(crate) struct Outputs {
    pub clock: Clock,
    pub socket: Registered,
    pub resolver: Resolver,
    pub store: Option<Store>,
    pub history: Option<HistoryFile>,
    pub callers: HashMap<Ticket, oneshot::Sender<Outcome>>,
    pub log: Log,
}

#[derive(Default)]
pub(crate) struct Log {
    metrics: Metrics,
    last_failure: Option<(Instant, Failure)>,
    /// Each kind of trouble is reported once; the history has the counts.
    reported: HashSet<String>,
    /// When the present second began, and the waits in it.
    waits: Option<(Instant, u32)>,
}

impl Outputs {
    pub fn carry_out(&mut self, agent: &mut Agent) -> Result<(), Error> {
        let effects = agent.take_effects();
        if let Some(store) = &mut self.store {
            store.apply(&effects.changes)?;
        }
        if let Some(history) = &mut self.history {
            history.append(&effects.records, |after| agent.opening_records(self.clock.now(), Some(after)))?;
        }
        for record in &effects.records {
            self.log.metrics.observe(record);
            if let Event::Rejected { counts } = &record.event {
                // Senders that have yet to prove themselves are part of every sealed start.
                for reason in counts.keys().filter(|reason| *reason != "unproven") {
                    self.log.warn_once(format!("dropping datagrams that are {reason}"));
                }
            }
        }
        effects.waits.iter().for_each(|wait| self.log.note_wait(wait));
        if !effects.renumbered.is_empty() {
            self.log.warn_once(
                "a cache has a later version than the store, which must have been put back from a backup; \
                 giving such items new versions"
                    .into(),
            );
        }
        effects.datagrams.iter().for_each(|(to, datagram)| self.send(*to, datagram));
        for (ticket, outcome) in effects.outcomes {
            self.log.note_outcome(&outcome);
            match (self.callers.remove(&ticket), outcome) {
                // The application may have hung up.
                (Some(caller), outcome) => drop(caller.send(outcome)),
                (None, Outcome::Failed(failure)) => self.log.warn_once(failure.to_string()),
                (None, _) => {}
            }
        }
        Ok(())
    }

    fn send(&mut self, to: Destination, datagram: &[u8]) {
        if let Destination::One(address) | Destination::Along(address) = to {
            // A server whose name has not been found yet.
            if address.ip().is_unspecified() && !self.resolver.addresses().contains(&address) {
                return;
            }
            self.resolver.note_sent(address);
        }
        // To the scheme this is one more lost datagram.
        if let Err(error) = self.socket.send(to, datagram) {
            self.log.warn_once(format!("cannot send: {error}"));
        }
    }

    pub fn status(&self, agent: &Agent) -> Status {
        let failure = self.log.last_failure.filter(|(at, _)| at.elapsed() < UNHEALTHY_FOR);
        let troubles: Vec<_> =
            self.resolver.troubles().chain(failure.map(|(_, failure)| failure.to_string())).collect();
        let is_history_paused = self.history.as_ref().is_some_and(HistoryFile::is_paused);
        Status { metrics: self.log.metrics.render(agent.gauges(), troubles.is_empty(), is_history_paused), troubles }
    }
}

impl Log {
    fn note_outcome(&mut self, outcome: &Outcome) {
        use Failure::{Absent, BelowPolling, Deadline, DiskFull, NotServed, Precondition, ReadOnly};
        match *outcome {
            Outcome::Read(ref reading) if reading.hit => {}
            Outcome::Read(_) | Outcome::Written(_) => self.last_failure = None,
            Outcome::Failed(failure) => {
                if matches!(failure, Precondition | Absent | DiskFull | ReadOnly) {
                    metrics::add(&mut self.metrics.refused_writes, failure.name(), 1);
                }
                if matches!(failure, Deadline | NotServed | BelowPolling | DiskFull) {
                    self.last_failure = Some((Instant::now(), failure));
                    self.warn_once(failure.to_string());
                }
            }
        }
    }

    fn note_wait(&mut self, Wait { key, holder, remaining, holders }: &Wait) {
        let this_second = self.waits.filter(|(since, _)| since.elapsed() < Duration::from_secs(1));
        let (since, count) = this_second.unwrap_or((Instant::now(), 0));
        self.waits = Some((since, count + 1));
        if count < MAX_WAITS_LOGGED {
            let others = if *holders > 1 { format!(", nor have {} more", holders - 1) } else { String::new() };
            tracing::warn!(
                "a write to {key} waits for up to {:.0} s more, until a lease ends: the cache at {holder} has not \
                 acknowledged the invalidation{others}",
                remaining.as_secs_f64()
            );
        }
    }

    fn warn_once(&mut self, trouble: String) {
        if !self.reported.contains(&trouble) {
            tracing::warn!("{trouble}");
            self.reported.insert(trouble);
        }
    }
}
