//! The event loop.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;

use node_agent_core::{Agent, Effects, Operation, Outcome};
use node_agent_protocol::Ticket;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{mpsc, oneshot};

use crate::carrier::Watch;
use crate::clock::Timer;
use crate::http::{self, Call};
use crate::socket::Registered;
use crate::{Carrier, Clock, Error, HistoryFile, Socket, Store};

/// Longer than any agent's datagram. A longer one is cut, and so fails to decode.
const RECEIVE_BUFFER: usize = 2048;

/// HTTP calls beyond this many wait in their connections.
const CALL_QUEUE: usize = 64;

/// An agent's connections to the world.
pub struct Daemon {
    pub clock: Clock,
    pub socket: Socket,
    /// Tells it when its host sleeps and wakes.
    pub carrier: Option<Carrier>,
    /// Where applications call it, if they do.
    pub http: Option<SocketAddr>,
    pub store: Option<Store>,
    pub history: Option<HistoryFile>,
}

struct Running {
    socket: Registered,
    store: Option<Store>,
    history: Option<HistoryFile>,
    callers: HashMap<Ticket, oneshot::Sender<Outcome>>,
    /// Each kind of trouble is reported once; the history has the counts.
    reported: HashSet<String>,
}

impl Daemon {
    /// Runs the agent until SIGTERM or SIGINT.
    pub fn run(self, agent: Agent) -> Result<(), Error> {
        tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(self.serve(agent))
    }

    async fn serve(self, mut agent: Agent) -> Result<(), Error> {
        let Daemon { clock, socket, carrier, http, store, history } = self;
        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let mut timer = Timer::new(clock)?;
        let (call_sender, mut calls) = mpsc::channel(CALL_QUEUE);
        let socket = socket.register()?;
        let mut carrier = carrier.map(Carrier::register).transpose()?;
        let mut listening = format!("listening on udp://{}", socket.address());
        if let Some(address) = http {
            let listener = tokio::net::TcpListener::bind(address).await.map_err(|e| Error::Http(address, e))?;
            listening += &format!(" and http://{}", listener.local_addr()?);
            tokio::spawn(axum::serve(listener, http::router(call_sender, address.ip().is_loopback())).into_future());
        }
        tracing::info!("{listening}");

        let mut running = Running { socket, store, history, callers: HashMap::new(), reported: HashSet::new() };
        let mut buffer = [0; RECEIVE_BUFFER];
        loop {
            running.carry_out(agent.take_effects())?;
            tokio::select! {
                arrival = running.socket.receive(&mut buffer) => {
                    let arrival = arrival?;
                    agent.receive(clock.now(), arrival.from, arrival.hops, &buffer[..arrival.length]);
                }
                up = Watch::change(&mut carrier) => agent.set_carrier(clock.now(), up?),
                fired = timer.wait_until(agent.wake_at()) => {
                    fired?;
                    agent.wake(clock.now());
                }
                Some(Call { key, operation, outcome }) = calls.recv() => {
                    let ticket = match operation {
                        Operation::Read => agent.read(clock.now(), key),
                        Operation::Write(value) => agent.write(clock.now(), key, value),
                    };
                    running.callers.insert(ticket, outcome);
                }
                _ = terminate.recv() => break,
                _ = interrupt.recv() => break,
            }
        }
        agent.stop(clock.now());
        running.carry_out(agent.take_effects())
    }
}

impl Running {
    fn carry_out(&mut self, effects: Effects) -> Result<(), Error> {
        if let Some(store) = &self.store {
            store.apply(&effects.changes)?;
        }
        if let Some(history) = &mut self.history {
            history.append(&effects.records)?;
        }
        for record in effects.records {
            if let node_agent_history::Event::Rejected { counts } = record.event {
                // Senders that have yet to prove themselves are part of every sealed start.
                for reason in counts.into_keys().filter(|reason| reason != "unproven") {
                    self.warn(format!("dropping datagrams that are {reason}"));
                }
            }
        }
        for (to, datagram) in effects.datagrams {
            // To the scheme this is one more lost datagram.
            if let Err(error) = self.socket.send(to, &datagram) {
                self.warn(format!("cannot send: {error}"));
            }
        }
        for (ticket, outcome) in effects.outcomes {
            match (self.callers.remove(&ticket), outcome) {
                // The application may have hung up.
                (Some(caller), outcome) => drop(caller.send(outcome)),
                (None, Outcome::Failed(failure)) => self.warn(failure.to_string()),
                (None, _) => {}
            }
        }
        Ok(())
    }

    fn warn(&mut self, trouble: String) {
        if !self.reported.contains(&trouble) {
            tracing::warn!("{trouble}");
            self.reported.insert(trouble);
        }
    }
}
