//! The table of schemes. To add one, write its file and name it in [`SCHEMES`].

mod adaptive;
mod adaptive_ttr;
mod asynchronous;
mod budget;
mod callback;
pub(crate) mod fcpp;
mod gossip;
mod lease;
mod on_path;
mod periodic;
mod poll;
mod push_ack;
mod ttl;
mod ttr;

use std::time::Duration;

use crate::leasing::{Cache, Callbacks, Rules};
use crate::source::Source;
use crate::{CacheSetup, Failure, Machine, SourceSetup, Time};

/// Every scheme, in the manual's order.
pub static SCHEMES: &[Scheme] = &[
    fcpp::SCHEME,
    gossip::SCHEME,
    budget::SCHEME,
    ttr::SCHEME,
    adaptive_ttr::SCHEME,
    ttl::SCHEME,
    on_path::DATA,
    on_path::PATH,
    on_path::HYBRID,
    poll::SCHEME,
    lease::SCHEME,
    push_ack::SCHEME,
    callback::SCHEME,
    callback::WITH_UPDATE,
    adaptive::SCHEME,
    asynchronous::SCHEME,
    periodic::TS,
    periodic::AT,
];

/// PDC(δ, p): a share p of the answered reads is at most δ stale.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Promise {
    /// δ. Zero is strong consistency.
    pub delta: Duration,
    /// p. Zero promises nothing.
    pub p: f64,
}

impl Promise {
    /// No read is ever stale.
    pub const STRONG: Promise = Promise { delta: Duration::ZERO, p: 1.0 };

    /// p, rounded up.
    pub(crate) fn millionths(&self) -> u32 {
        let nearest = (self.p * 1e6).round();
        nearest as u32 + u32::from(nearest / 1e6 < self.p)
    }

    fn probabilistic(setup: &CacheSetup) -> Promise {
        Promise { delta: setup.delta, p: setup.p }
    }

    fn within_delta(setup: &CacheSetup) -> Promise {
        Promise { delta: setup.delta, p: 1.0 }
    }

    /// δ is kept only as the measure for the audit.
    fn weak(setup: &CacheSetup) -> Promise {
        Promise { delta: setup.delta, p: 0.0 }
    }
}

/// The exchange on which a scheme runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Leasing,
    Cellular,
    Budget,
    Path,
}

/// A way of keeping copies consistent: its name, its promise, and how to build each role.
#[derive(Debug)]
pub struct Scheme {
    /// Its name on the command line.
    pub name: &'static str,
    /// One line for the help text.
    pub summary: &'static str,
    /// Its number on the wire.
    pub(crate) code: u8,
    promise: fn(&CacheSetup) -> Promise,
    pub engine: Engine,
    /// Whether all of a cache's items must come from one server.
    single_source: bool,
    cache: fn(Time, &'static Scheme, CacheSetup) -> Box<dyn Machine>,
    /// Present if the scheme runs on the leasing engine. All such schemes can form hierarchies.
    pub(crate) rules: Option<Rules>,
}

/// The schemes that were chosen cannot work together.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SetupError {
    /// Fact 3 of Fang and Lin.
    #[error("{lower} below {upper} is unsafe: {}", Failure::BelowPolling)]
    Unsafe { upper: &'static str, lower: &'static str },
    /// The scheme has a server of its own kind.
    #[error("{0} cannot share a node with another scheme; use it alone")]
    Exclusive(&'static str),
    #[error("{0} cannot pass through a gateway; point its caches at the source")]
    NoGateway(&'static str),
    #[error("under {0} all items come from one source; run a cache for each source, or choose another scheme")]
    SingleSource(&'static str),
}

impl PartialEq for Scheme {
    fn eq(&self, other: &Self) -> bool {
        self.code == other.code
    }
}

impl Scheme {
    const fn leasing(
        code: u8,
        name: &'static str,
        summary: &'static str,
        promise: fn(&CacheSetup) -> Promise,
        rules: Rules,
    ) -> Scheme {
        let cache = |_, scheme: &'static Scheme, setup| Box::new(Cache::new(scheme, setup)) as Box<dyn Machine>;
        Scheme {
            name,
            summary,
            code,
            promise,
            engine: Engine::Leasing,
            single_source: false,
            cache,
            rules: Some(rules),
        }
    }

    const fn cellular(
        code: u8,
        name: &'static str,
        summary: &'static str,
        cache: fn(Time, &'static Scheme, CacheSetup) -> Box<dyn Machine>,
    ) -> Scheme {
        Scheme {
            name,
            summary,
            code,
            promise: Promise::within_delta,
            engine: Engine::Cellular,
            single_source: true,
            cache,
            rules: None,
        }
    }

    pub fn named(name: &str) -> Option<&'static Scheme> {
        SCHEMES.iter().find(|scheme| scheme.name == name)
    }

    pub(crate) fn with_code(code: u8) -> Option<&'static Scheme> {
        SCHEMES.iter().find(|scheme| scheme.code == code)
    }

    /// What a cache with these settings promises its readers.
    pub fn promise(&self, setup: &CacheSetup) -> Promise {
        (self.promise)(setup)
    }

    /// Whether the scheme polls or leases, and so can be a level of a hierarchy.
    pub fn is_leasing(&self) -> bool {
        self.rules.is_some()
    }

    pub(crate) fn is_safe_below(&self, upper: Callbacks) -> bool {
        upper == Callbacks::Awaited || self.rules.is_none_or(|rules| rules.callbacks == Callbacks::Never)
    }

    fn gateway_rules(&self) -> Result<Rules, SetupError> {
        let is_cellular = self.engine == Engine::Cellular;
        self.rules.ok_or(if is_cellular { SetupError::Exclusive(self.name) } else { SetupError::NoGateway(self.name) })
    }

    /// Whether one source can serve all of these.
    pub fn check_source(schemes: &[&'static Scheme]) -> Result<(), SetupError> {
        let exclusive = schemes.iter().find(|scheme| scheme.engine == Engine::Cellular && schemes.len() > 1);
        exclusive.map_or(Ok(()), |scheme| Err(SetupError::Exclusive(scheme.name)))
    }

    pub fn start_source(now: Time, setup: SourceSetup) -> Result<Box<dyn Machine>, SetupError> {
        Scheme::check_source(&setup.serving.schemes)?;
        Ok(Box::new(Source::new(now, setup)))
    }

    /// Builds a cache, or a gateway if the setup serves other caches.
    pub fn start_cache(&'static self, now: Time, setup: CacheSetup) -> Result<Box<dyn Machine>, SetupError> {
        if self.single_source && setup.prefixes.iter().any(|rule| rule.upstream.is_some()) {
            return Err(SetupError::SingleSource(self.name));
        }
        for lower in setup.serving.iter().flat_map(|serving| &serving.schemes) {
            // A station serves its own scheme.
            if self.engine == Engine::Cellular && *lower == self {
                continue;
            }
            let upper = self.gateway_rules()?;
            lower.gateway_rules()?;
            if !lower.is_safe_below(upper.callbacks) {
                return Err(SetupError::Unsafe { upper: self.name, lower: lower.name });
            }
        }
        Ok((self.cache)(now, self, setup))
    }
}
