//! The event loop.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;

use node_agent_core::Agent;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::mpsc;

use crate::carrier::Watch;
use crate::clock::Timer;
use crate::http::{self, Call};
use crate::outputs::{Log, Outputs};
use crate::resolver::Resolver;
use crate::router_alert::Interceptor;
use crate::socket::Arrival;
use crate::{Carrier, Clock, Error, HistoryFile, Socket, Store, Upstream};

/// Longer than any agent's datagram. A longer one is cut, and so fails to decode.
const RECEIVE_BUFFER: usize = 2048;

/// HTTP calls beyond this many wait in their connections, and no more inputs than this share a commit.
const MAX_BATCH: usize = 256;

/// A new connection takes this many turns of the reactor to become a call: accept, read, and send.
const QUIET_TURNS: u32 = 3;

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
    /// A cache's servers.
    pub upstreams: Vec<Upstream>,
    /// Whether it takes the lookups that its host would forward.
    pub intercepts: bool,
    /// What went amiss in getting ready, to be logged once it listens.
    pub warnings: Vec<String>,
}

struct Running {
    agent: Agent,
    outputs: Outputs,
    timer: Timer,
    carrier: Option<Watch>,
    interceptor: Option<Interceptor>,
    calls: mpsc::Receiver<Call>,
    signals: [Signal; 2],
    buffer: [u8; RECEIVE_BUFFER],
}

enum Event {
    Datagram(Arrival),
    Carrier(bool),
    Upstream(usize, SocketAddr),
    Timer,
    Call(Call),
    Signal,
}

impl Daemon {
    /// Runs the agent until SIGTERM or SIGINT.
    pub fn run(self, agent: Agent) -> Result<(), Error> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async { self.start(agent).await?.serve().await })
    }

    async fn start(self, agent: Agent) -> Result<Running, Error> {
        let Daemon { clock, socket, carrier, http, store, history, upstreams, intercepts, mut warnings } = self;
        let signals = [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?];
        let (call_sender, calls) = mpsc::channel(MAX_BATCH);
        let (socket, timer) = (socket.register()?, Timer::new(clock)?);
        let carrier = carrier.map(Carrier::register).transpose()?;
        let interceptor = intercepts.then(Interceptor::open).transpose().unwrap_or_else(|error| {
            warnings.push(format!(
                "cannot see the lookups that this host forwards: {error}; it will cache only for itself unless the \
                 agent has CAP_NET_RAW"
            ));
            None
        });
        let mut listening = format!("listening on udp://{}", socket.address());
        if let Some(address) = http {
            let listener = tokio::net::TcpListener::bind(address).await.map_err(|e| Error::Http(address, e))?;
            listening += &format!(" and http://{}", listener.local_addr()?);
            tokio::spawn(http::serve(listener, http::router(call_sender, address.ip().is_loopback())));
        }
        tracing::info!("{listening}");
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let resolver = Resolver::new(upstreams);
        let outputs = Outputs { clock, socket, resolver, store, history, callers: HashMap::new(), log: Log::default() };
        Ok(Running { agent, outputs, timer, carrier, interceptor, calls, signals, buffer: [0; RECEIVE_BUFFER] })
    }
}

impl Running {
    async fn serve(mut self) -> Result<(), Error> {
        self.run_while(|_| true).await?;
        self.agent.stop(self.outputs.clock.now());
        // Those who wait are told to try again, and a second signal ends the handing back of leases.
        self.calls.close();
        while self.calls.try_recv().is_ok() {}
        self.outputs.callers.clear();
        self.run_while(Agent::is_stopping).await?;
        self.outputs.store.take().into_iter().for_each(Store::close);
        tokio::task::yield_now().await;
        Ok(())
    }

    /// Returns at a signal too.
    async fn run_while(&mut self, goes_on: fn(&Agent) -> bool) -> Result<(), Error> {
        loop {
            self.outputs.carry_out(&mut self.agent)?;
            if !goes_on(&self.agent) {
                return Ok(());
            }
            let event = self.next_event().await?;
            if let Some(store) = &self.outputs.store {
                self.agent.set_disk_space(self.outputs.clock.now(), store.free_bytes());
            }
            if matches!(event, Event::Signal) {
                return Ok(());
            }
            self.handle(event);
            if self.agent.has_changes() && self.outputs.store.as_ref().is_some_and(Store::waits_for_disk) {
                self.fill_batch().await;
            }
        }
    }

    async fn next_event(&mut self) -> io::Result<Event> {
        let (Outputs { socket, resolver, .. }, [terminate, interrupt]) = (&mut self.outputs, &mut self.signals);
        let servers = if self.interceptor.is_some() { resolver.addresses() } else { Vec::new() };
        let mut passing = [0; RECEIVE_BUFFER];
        let intercepted = async {
            let Some(interceptor) = &mut self.interceptor else { return std::future::pending().await };
            interceptor.receive(&mut passing, |to| servers.contains(&to)).await
        };
        Ok(tokio::select! {
            arrival = socket.receive(&mut self.buffer) => Event::Datagram(arrival?),
            arrival = intercepted => {
                self.buffer = passing;
                Event::Datagram(arrival?)
            }
            up = Watch::change(&mut self.carrier) => Event::Carrier(up?),
            (position, address) = resolver.change() => Event::Upstream(position, address),
            fired = self.timer.wait_until(self.agent.wake_at()) => fired.map(|()| Event::Timer)?,
            Some(call) = self.calls.recv() => Event::Call(call),
            _ = terminate.recv() => Event::Signal,
            _ = interrupt.recv() => Event::Signal,
        })
    }

    /// Group commit: takes in whatever else has arrived, so that it all shares one wait for the disk.
    async fn fill_batch(&mut self) {
        let (mut taken, mut quiet) = (0, 0);
        while taken < MAX_BATCH && quiet < QUIET_TURNS {
            let datagram = |running: &mut Self| running.outputs.socket.try_receive(&mut running.buffer).ok();
            match self.calls.try_recv().ok().map(Event::Call).or_else(|| datagram(self).map(Event::Datagram)) {
                Some(event) => {
                    self.handle(event);
                    (taken, quiet) = (taken + 1, 0);
                }
                None => {
                    tokio::task::yield_now().await;
                    quiet += 1;
                }
            }
        }
    }

    fn handle(&mut self, event: Event) {
        let (now, agent, outputs) = (self.outputs.clock.now(), &mut self.agent, &mut self.outputs);
        match event {
            Event::Datagram(Arrival { length, from, hops }) => {
                outputs.resolver.note_received(from);
                agent.receive(now, from, hops, &self.buffer[..length]);
            }
            Event::Carrier(up) => agent.set_carrier(now, up),
            Event::Upstream(position, address) => agent.set_upstream(now, position, address),
            Event::Timer => agent.wake(now),
            Event::Call(Call::Read(key, max_age, caller)) => {
                drop(outputs.callers.insert(agent.read(now, key, max_age), caller))
            }
            Event::Call(Call::Write(key, write, caller)) => {
                drop(outputs.callers.insert(agent.write(now, key, write), caller))
            }
            Event::Call(Call::Status(caller)) => drop(caller.send(outputs.status(agent))),
            Event::Signal => {}
        }
    }
}
