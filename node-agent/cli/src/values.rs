//! Parsers for the values of options.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::ops::RangeInclusive;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use node_agent_protocol::{SCHEMES, Scheme};

/// Where sources and gateways listen.
pub const SERVER_PORT: u16 = 7300;
/// Where caches listen, and broadcasts go.
pub const CACHE_PORT: u16 = 7301;
pub const HTTP_PORT: u16 = 7380;

/// About thirty years, which keeps all arithmetic on times far from overflow.
const LONGEST: f64 = 1e9;

pub fn time(text: &str) -> Result<Duration, String> {
    let units = [("ms", 1e-3), ("min", 60.0), ("s", 1.0), ("h", 3600.0), ("", 1.0)];
    let seconds =
        units.iter().find_map(|(unit, size)| Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * size));
    let seconds = seconds.filter(|seconds| (0.0..=LONGEST).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or_else(|| "give a time such as 5, 500ms, 2min or 1h".into())
}

pub fn positive_time(text: &str) -> Result<Duration, String> {
    Some(time(text)?).filter(|time| time.as_micros() >= 100).ok_or_else(|| "give a time of at least 0.1ms".into())
}

pub fn number(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| range.contains(number));
        number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
    }
}

pub fn scheme() -> impl TypedValueParser<Value = &'static Scheme> {
    let names = SCHEMES.iter().map(|scheme| PossibleValue::new(scheme.name).help(scheme.summary));
    PossibleValuesParser::new(names).map(|name| Scheme::named(&name).expect("clap has checked the name"))
}

/// A port, an address or both.
#[derive(Clone, Copy)]
pub struct Endpoint {
    ip: Option<IpAddr>,
    port: Option<u16>,
}

pub const EVERYWHERE: IpAddr = IpAddr::V6(Ipv6Addr::UNSPECIFIED);
pub const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

impl Endpoint {
    pub const UNSET: Endpoint = Endpoint { ip: None, port: None };

    pub fn parse(text: &str) -> Result<Endpoint, String> {
        let text = text.replace("localhost", "127.0.0.1");
        let port = text.parse().map(|port| Endpoint { ip: None, port: Some(port) }).ok();
        let ip = text.parse().map(|ip| Endpoint { ip: Some(ip), port: None }).ok();
        let both = text.parse().map(|both: SocketAddr| Endpoint { ip: Some(both.ip()), port: Some(both.port()) }).ok();
        port.or(ip).or(both).ok_or_else(|| "give a port, an IP address, or both as in 127.0.0.1:7380".into())
    }

    pub fn or(self, ip: IpAddr, port: u16) -> SocketAddr {
        SocketAddr::new(self.ip.unwrap_or(ip), self.port.unwrap_or(port))
    }
}

/// Looks up `HOST` or `HOST:PORT`, and takes the first address that a socket bound to `local` can reach.
pub fn resolve(host: &str, usual_port: u16, local: SocketAddr) -> Result<SocketAddr, String> {
    let found = host.to_socket_addrs().or_else(|_| (host.trim_matches(['[', ']']), usual_port).to_socket_addrs());
    let found = found.map_err(|error| format!("cannot find {host}: {error}; give HOST or HOST:PORT"))?;
    let usable = found.filter(|address| local.ip() == EVERYWHERE || address.is_ipv4() == local.is_ipv4());
    let address = usable.min_by_key(SocketAddr::is_ipv6);
    address.ok_or_else(|| format!("{host} has no address of the same family as {local}; change --listen"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_take_units() {
        for (text, seconds) in [("5", 5.0), ("500ms", 0.5), ("2 min", 120.0), ("1.5s", 1.5), ("1h", 3600.0)] {
            assert_eq!(time(text), Ok(Duration::from_secs_f64(seconds)));
        }
        for text in ["", "-1", "NaN", "inf", "5 days", "1e30"] {
            assert!(time(text).is_err(), "{text}");
        }
    }

    #[test]
    fn an_endpoint_fills_in_what_it_lacks() {
        for (text, address) in [("80", "127.0.0.1:80"), ("::1", "[::1]:7380"), ("0.0.0.0:9", "0.0.0.0:9")] {
            assert_eq!(Endpoint::parse(text).unwrap().or(LOOPBACK, HTTP_PORT).to_string(), address);
        }
    }
}
