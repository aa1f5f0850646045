//! `node-agent get`, `put` and `delete`, which call an agent's HTTP interface.

use std::ffi::OsString;
use std::io::{self, Read};
use std::os::unix::ffi::OsStringExt;
use std::time::Duration;

use clap::Args;
use node_agent_wire::{Key, MAX_VALUE, Version};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use ureq::http::{HeaderName, Request, Response, header};

use crate::values::{self, HTTP_PORT};
use crate::{Error, print};

#[derive(Args)]
pub struct Get {
    #[command(flatten)]
    item: Target,
}

#[derive(Args)]
pub struct Put {
    #[command(flatten)]
    item: Target,
    /// At most 64 KiB [default: standard input]
    value: Option<OsString>,
    /// The media type that readers are told
    #[arg(long, value_name = "TYPE")]
    content_type: Option<Key>,
    /// Write only if the item has this version; 0 if it must not exist
    #[arg(long, value_name = "VERSION")]
    if_version: Option<Version>,
}

#[derive(Args)]
pub struct Delete {
    #[command(flatten)]
    item: Target,
    /// Delete only if the item has this version
    #[arg(long, value_name = "VERSION")]
    if_version: Option<Version>,
}

fn condition(version: Version) -> (HeaderName, String) {
    if version == 0 { (header::IF_NONE_MATCH, "*".into()) } else { (header::IF_MATCH, format!("\"{version}\"")) }
}

impl Delete {
    pub fn run(self) -> Result<(), Error> {
        self.item.call("DELETE", self.if_version.map(condition), Vec::new()).map(drop)
    }
}

#[derive(Args)]
struct Target {
    /// The item's name
    key: Key,
    /// The agent's HTTP port, host or both
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7380", env = "NODE_AGENT_HTTP")]
    http: String,
    /// Give up after this long; a write may have to wait out a lease
    #[arg(long, value_name = "TIME", default_value = "10min", value_parser = values::positive_time)]
    timeout: Duration,
}

impl Get {
    pub fn run(self) -> Result<(), Error> {
        print(self.item.call("GET", None, Vec::new())?.body())
    }
}

impl Put {
    pub fn run(self) -> Result<(), Error> {
        let mut value = self.value.clone().unwrap_or_default().into_vec();
        if self.value.is_none() {
            let read = io::stdin().take(MAX_VALUE as u64 + 1).read_to_end(&mut value);
            read.map_err(|error| Error::input(format!("cannot read the value from standard input: {error}")))?;
        }
        if value.len() > MAX_VALUE {
            return Err(Error::input(format!(
                "a value may have at most {MAX_VALUE} bytes; split it over several keys"
            )));
        }
        let content_type = self.content_type.as_ref().map(|kind| (header::CONTENT_TYPE, kind.to_string()));
        let response = self.item.call("PUT", content_type.into_iter().chain(self.if_version.map(condition)), value)?;
        let etag = response.headers().get(header::ETAG).and_then(|etag| etag.to_str().ok());
        let version =
            etag.ok_or_else(|| Error::failed("the answer has no version; check that --http names an agent"))?;
        print(format!("{}\n", version.trim_matches('"')).as_bytes())
    }
}

impl Target {
    fn authority(&self) -> String {
        let given = self.http.trim_start_matches("http://").trim_end_matches('/');
        match given.rsplit_once(':') {
            _ if given.parse::<u16>().is_ok() => format!("127.0.0.1:{given}"),
            _ if given.parse::<std::net::Ipv6Addr>().is_ok() => format!("[{given}]:{HTTP_PORT}"),
            Some((_, port)) if !port.ends_with(']') => given.into(),
            _ => format!("{given}:{HTTP_PORT}"),
        }
    }

    fn call(
        &self,
        method: &str,
        headers: impl IntoIterator<Item = (HeaderName, String)>,
        body: Vec<u8>,
    ) -> Result<Response<Vec<u8>>, Error> {
        let authority = self.authority();
        let url = format!("http://{authority}/items/{}", utf8_percent_encode(self.key.as_str(), NON_ALPHANUMERIC));
        let head = Request::builder().method(method).uri(url);
        let request = headers.into_iter().fold(head, |head, (name, value)| head.header(name, value)).body(body);
        let request =
            request.map_err(|_| Error::input(format!("{} is no address; give PORT or HOST:PORT", self.http)))?;
        let config = ureq::Agent::config_builder().http_status_as_error(false).max_redirects(0).proxy(None);
        let client = config.timeout_global(Some(self.timeout)).build().new_agent();
        let response = client.run(request).and_then(|response| {
            let (head, mut body) = response.into_parts();
            Ok(Response::from_parts(head, body.read_to_vec()?))
        });
        match response {
            Ok(response) if response.status().is_success() => Ok(response),
            Ok(response) => Err(Error::failed(String::from_utf8_lossy(response.body()).trim())),
            Err(ureq::Error::Timeout(_)) => Err(Error::failed(format!(
                "{authority} did not answer within --timeout; a write may still take effect"
            ))),
            Err(error) => Err(Error::failed(format!(
                "no answer from {authority} ({error}); start the agent with --http, or pass its address with --http"
            ))),
        }
    }
}
