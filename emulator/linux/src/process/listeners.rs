//! Whether a port is open in this network namespace. It is looked up, so that no server sees a connection.

use std::time::{Duration, Instant};

const FIRST_GAP: Duration = Duration::from_millis(5);
const LONGEST_GAP: Duration = Duration::from_millis(200);

/// Each table of sockets, and the state that a server's socket has in it: TCP_LISTEN, or unconnected for UDP.
const TABLES: [(&str, &str); 4] = [("tcp", "0A"), ("tcp6", "0A"), ("udp", "07"), ("udp6", "07")];

/// Looks for one port, ever less often: the kernel walks a table of the whole host's sockets for each look.
pub(super) struct PortWatch {
    port: u16,
    gap: Duration,
    pub next: Instant,
}

impl PortWatch {
    pub fn new(port: u16) -> Self {
        Self { port, gap: FIRST_GAP, next: Instant::now() + FIRST_GAP }
    }

    /// Looks if it is time to.
    pub fn has_opened(&mut self) -> bool {
        if Instant::now() < self.next {
            return false;
        }
        self.gap = (self.gap + self.gap / 4).min(LONGEST_GAP);
        let is_open = is_open(self.port);
        self.next = Instant::now() + self.gap;
        is_open
    }
}

fn is_open(port: u16) -> bool {
    let suffix = format!(":{port:04X}");
    TABLES.iter().any(|(table, listening)| {
        let sockets = std::fs::read_to_string(format!("/proc/self/net/{table}")).unwrap_or_default();
        sockets.lines().any(|socket| {
            let mut fields = socket.split_whitespace();
            fields.nth(1).is_some_and(|local| local.ends_with(&suffix)) && fields.nth(1) == Some(listening)
        })
    })
}
