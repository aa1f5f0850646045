//! Real agents on loopback, each in a folder of its own.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStderr, Command, Output, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

/// `node-agent` with these words as arguments, to be run in `folder`.
pub fn command(folder: &Path, words: &str) -> Command {
    let mut command = Command::new(Path::new(env!("CARGO_BIN_EXE_hoptap")).with_file_name("node-agent"));
    command.args(words.split_whitespace()).current_dir(folder).stdin(Stdio::null());
    command
}

/// The agents' folders.
pub struct Lan(TempDir);

impl Lan {
    pub fn new() -> Lan {
        Lan(tempfile::tempdir().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Starts an agent on free ports, and waits until it listens.
    pub fn start(&self, name: &str, words: &str) -> Agent {
        let folder = self.path().join(name);
        std::fs::create_dir_all(&folder).unwrap();
        let listen = if words.contains("--listen") { "" } else { "--listen 127.0.0.1:0" };
        let words = format!("{words} --name {name} {listen} --http 0");
        let mut child = command(&folder, &words).stderr(Stdio::piped()).spawn().unwrap();
        let (mut log, mut line) = (BufReader::new(child.stderr.take().unwrap()), String::new());
        log.read_line(&mut line).unwrap();
        let address = |prefix| line.split_whitespace().find_map(|word| word.strip_prefix(prefix)?.parse().ok());
        let (udp, http) = address("udp://").zip(address("http://")).unwrap_or_else(|| panic!("{name}: {line}"));
        Agent { child, log, folder, udp, http }
    }

    pub fn run(&self, words: &str) -> Output {
        command(self.path(), words).output().unwrap()
    }

    pub fn audit(&self) -> serde_json::Value {
        let output = self.run("audit .");
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
    }
}

/// A running agent. Dropping it is `kill -9`.
pub struct Agent {
    child: Child,
    log: BufReader<ChildStderr>,
    pub folder: PathBuf,
    pub udp: SocketAddr,
    pub http: SocketAddr,
}

impl Drop for Agent {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub struct Response {
    pub status: u16,
    head: String,
    pub body: Vec<u8>,
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn version(&self) -> u64 {
        self.header("etag").expect("there is a version").trim_matches('"').parse().unwrap()
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }
}

impl Agent {
    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Sends SIGTERM, checks that the agent ends well, and returns what it logged after it began to listen.
    pub fn stop(mut self) -> String {
        kill(Pid::from_raw(self.child.id() as i32), Signal::SIGTERM).unwrap();
        assert!(self.child.wait().unwrap().success());
        std::io::read_to_string(&mut self.log).unwrap()
    }

    /// Sends a request without waiting for the response. `headers` are whole lines. A key may be a `/path` instead.
    pub fn begin(&self, method: &str, key: &str, headers: &str, body: &[u8]) -> TcpStream {
        let mut stream = TcpStream::connect(self.http).unwrap();
        let path = if key.starts_with('/') { key.into() } else { format!("/items/{key}") };
        let head = format!("{method} {path} HTTP/1.0\r\n{headers}content-length: {}\r\n\r\n", body.len());
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        stream
    }

    pub fn call(&self, method: &str, key: &str, headers: &str, body: &[u8]) -> Response {
        let mut bytes = Vec::new();
        // A server that refuses a body may reset the connection after its answer.
        let _ = self.begin(method, key, headers, body).read_to_end(&mut bytes);
        let end = bytes.windows(4).position(|window| window == b"\r\n\r\n").expect("there is a response");
        let head = String::from_utf8(bytes[..end].into()).unwrap();
        Response { status: head[9..12].parse().unwrap(), head, body: bytes[end + 4..].into() }
    }

    pub fn get(&self, key: &str) -> Response {
        self.call("GET", key, "", b"")
    }

    pub fn put(&self, key: &str, value: impl AsRef<[u8]>) -> Response {
        self.call("PUT", key, "", value.as_ref())
    }
}
