//! The count that keeps the promise.

use node_agent_wire::Version;

use crate::Time;

/// Beyond this many on one copy, reads are settled in groups, each by its latest member.
const MAX_GROUPS: usize = 256;

/// The reads under one promise. One that is never settled simply stays charged.
#[derive(Default)]
pub(super) struct Account {
    answered: u64,
    /// Those that were stale, or are not known not to have been.
    charged: u64,
}

impl Account {
    pub fn note_answer(&mut self) {
        self.answered += 1;
    }

    /// Charges the next answer if stale + unsettled + 1 ≤ (1 − p)·(answered + 1), with p in millionths.
    pub fn try_charge(&mut self, p: u32) -> bool {
        let allowed = u128::from(1_000_000_u32.saturating_sub(p)) * u128::from(self.answered + 1);
        let affordable = u128::from(self.charged + 1) * 1_000_000 <= allowed;
        self.charged += u64::from(affordable);
        affordable
    }
}

struct Group {
    version: Version,
    /// The reads were consistent if the version was current at this instant or a later one.
    needs: Time,
    count: u64,
}

/// What a message from the source shows of a version.
pub(super) enum Evidence {
    /// It was current at this instant, and may have been later.
    CurrentAt(Time),
    /// It was current until this instant. Nothing better will ever be known.
    ReplacedAt(Time),
}

/// The charged reads of one item that may yet turn out to have been consistent, oldest first.
#[derive(Default)]
pub(super) struct Unsettled(Vec<Group>);

impl Unsettled {
    pub fn push(&mut self, version: Version, needs: Time) {
        let is_full = self.0.len() >= MAX_GROUPS;
        match self.0.last_mut() {
            Some(last) if is_full && last.version == version => (last.needs, last.count) = (needs, last.count + 1),
            _ if is_full => {}
            _ => self.0.push(Group { version, needs, count: 1 }),
        }
    }

    pub fn oldest_version(&self) -> Version {
        self.0.first().map_or(0, |group| group.version)
    }

    pub fn settle(&mut self, account: &mut Account, evidence: impl Fn(Version) -> Evidence) {
        self.0.retain(|group| match evidence(group.version) {
            Evidence::CurrentAt(at) | Evidence::ReplacedAt(at) if at >= group.needs => {
                account.charged -= group.count;
                false
            }
            Evidence::CurrentAt(_) => true,
            Evidence::ReplacedAt(_) => false,
        });
    }
}
