//! Sockets inside the nodes of a live run, so that a test can send and time real packets by itself.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::os::unix::net::UnixStream;

use nix::sched::{CloneFlags, setns};
use serde_json::{Value, json};

use super::{Live, TIMEOUT};

impl Live {
    /// Sends one line to the control socket, as any user's script would, and gives the answer.
    pub fn request(&self, line: &str) -> Value {
        let socket = self.folder.with_file_name("sockets").join(format!("{}.sock", self.pid()));
        let mut stream = UnixStream::connect(socket).unwrap();
        writeln!(stream, "{line}").unwrap();
        serde_json::from_str(&BufReader::new(stream).lines().next().unwrap().unwrap()).unwrap()
    }

    /// A UDP socket that is bound to `address` in a node.
    pub fn socket(&self, node: &str, address: &'static str) -> UdpSocket {
        let entrance = self.request(&json!({ "command": "enter", "node": node }).to_string());
        let namespace = File::open(format!("/proc/{}/ns/net", entrance["ok"]["pid"])).unwrap();
        let open = move || {
            setns(namespace, CloneFlags::CLONE_NEWNET).expect("this test needs root, to enter a node's network");
            UdpSocket::bind(address).unwrap()
        };
        let socket = std::thread::spawn(open).join().unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        socket
    }

    /// A metric so far, by its dotted name.
    pub fn counter(&self, name: &str) -> f64 {
        let answer = self.request(r#"{"command": "counters"}"#);
        name.split('.').fold(&answer["ok"], |table, key| &table[key]).as_f64().unwrap()
    }
}
