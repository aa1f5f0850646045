//! Parsers for the values of options.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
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

/// Bytes, or with a unit as in 64MiB.
pub fn size(text: &str) -> Result<u64, String> {
    let units = [("KiB", 1 << 10), ("MiB", 1 << 20), ("GiB", 1 << 30), ("kB", 1000), ("KB", 1000), ("MB", 1_000_000)];
    let mut units = units.into_iter().chain([("GB", 1_000_000_000), ("B", 1), ("", 1)]);
    let size = units.find_map(|(unit, size)| text.strip_suffix(unit)?.trim().parse::<u64>().ok()?.checked_mul(size));
    size.ok_or_else(|| "give a size such as 4096, 500kB or 64MiB".into())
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

/// Splits `HOST` or `HOST:PORT`, and refuses what no lookup could ever find.
pub fn host_and_port(text: &str, usual_port: u16) -> Result<(&str, u16), String> {
    let is_ipv6 =
        |host: &str| !host.contains(']') && host.split('%').next().is_some_and(|ip| ip.parse::<Ipv6Addr>().is_ok());
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !is_ipv6(text.trim_matches(['[', ']'])) => (host, port.parse().ok()),
        _ => (text, Some(usual_port)),
    };
    let host = host.trim_matches(['[', ']']);
    let is_name = !host.is_empty() && host.chars().all(|c| c.is_alphanumeric() || "-._".contains(c));
    let port = port.filter(|_| is_name || is_ipv6(host));
    port.map(|port| (host, port)).ok_or_else(|| format!("cannot find {text}: it is no address; give HOST or HOST:PORT"))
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
    fn a_host_may_have_a_port() {
        for (text, host, port) in [
            ("a.b", "a.b", 1),
            ("a:9", "a", 9),
            ("::1", "::1", 1),
            ("[::1]", "::1", 1),
            ("[fe80::1%2]:9", "fe80::1%2", 9),
        ] {
            assert_eq!(host_and_port(text, 1), Ok((host, port)));
        }
        for text in ["", "a b", "a:b", "a:70000", "http://a", "udp://a:7300"] {
            assert!(host_and_port(text, 1).is_err(), "{text}");
        }
    }

    #[test]
    fn an_endpoint_fills_in_what_it_lacks() {
        for (text, address) in [("80", "127.0.0.1:80"), ("::1", "[::1]:7380"), ("0.0.0.0:9", "0.0.0.0:9")] {
            assert_eq!(Endpoint::parse(text).unwrap().or(LOOPBACK, HTTP_PORT).to_string(), address);
        }
    }
}
