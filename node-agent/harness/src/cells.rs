//! Hosts that hear only the station of their cell.

use node_agent_history::Role;
use node_agent_protocol::Time;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Plan;

/// From an instant on, a host exchanges datagrams with this station alone.
#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub at: Time,
    /// The host's position among the members.
    pub host: usize,
    pub station: usize,
}

impl Plan {
    /// Has every cache move among the stations during the fault phase, often again before a handover is done.
    pub fn roaming(mut self) -> Plan {
        let mut rng = ChaCha8Rng::seed_from_u64(self.seed.rotate_left(32));
        let with = |role| (0..self.members.len()).filter(|&node| self.members[node].role == role).collect::<Vec<_>>();
        let (hosts, stations) = (with(Role::Cache), with(Role::Station));
        for host in hosts {
            let mut seconds = 0.0;
            while seconds < self.duration.as_secs_f64() {
                let station = stations[rng.random_range(0..stations.len())];
                self.moves.push(Move { at: Time((seconds * 1e6) as i64), host, station });
                seconds += 20.0 * rng.random::<f64>().powi(2);
            }
        }
        self
    }

    pub(crate) fn are_in_range(&self, now: Time, one: usize, other: usize) -> bool {
        let cell = |host| self.moves.iter().rfind(|step| step.host == host && step.at <= now).map(|step| step.station);
        cell(one).is_none_or(|station| station == other) && cell(other).is_none_or(|station| station == one)
    }
}
