//! The leases on one item, and their recall before a write.

use std::collections::BTreeMap;
use std::time::Duration;

use node_agent_wire::lease::{Invalidate, Request};
use node_agent_wire::{Key, Session, Version};

use super::holders::{Holders, RETENTION};
use crate::rate::Rate;
use crate::{Output, Peer, Time, Wait};

/// An invalidation is repeated at the retry interval this many times, and ever more slowly after that.
const PROMPT_RESENDS: u32 = 10;

/// A wait is reported after this many invalidations, if more than this is left of it.
const REPORT_AFTER_SENDS: u32 = 2;
const WORTH_REPORTING: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(super) struct Lease {
    pub version: Version,
    /// In the past once the lease has expired or been acknowledged away.
    pub until: Time,
    pub ack_timeout: Option<Duration>,
    pub resend: bool,
}

struct Recall {
    round: u64,
    version: Version,
    /// Who has yet to acknowledge, and when the wait for each ends.
    awaited: BTreeMap<Session, Time>,
    sends: u32,
    resend_at: Time,
}

pub(super) struct ItemLeases {
    pub leases: BTreeMap<Session, Lease>,
    pub updates: Rate,
    /// When a cache last applied for a term. Caches that pull hold no lease, yet need the estimate of w.
    pub applied: Time,
    /// Requests that came with acknowledgements, to be answered when the recall is over.
    pub refills: BTreeMap<Session, (Peer, Request)>,
    recall: Option<Recall>,
}

impl ItemLeases {
    pub fn new(now: Time, leases: BTreeMap<Session, Lease>) -> Self {
        ItemLeases { leases, updates: Rate::new(now), applied: now, refills: BTreeMap::new(), recall: None }
    }

    pub fn is_recalling(&self) -> bool {
        self.recall.is_some()
    }

    pub fn begin_recall(&mut self, now: Time, round: u64, version: Version) {
        let wait =
            |lease: &Lease| lease.ack_timeout.map_or(lease.until, |ack_timeout| lease.until.min(now + ack_timeout));
        let live = self.leases.iter().filter(|(_, lease)| lease.until > now);
        let awaited = live.map(|(&session, lease)| (session, wait(lease))).collect();
        self.recall = Some(Recall { round, version, awaited, sends: 0, resend_at: now });
    }

    /// Ends a lease, if the acknowledgement is the first for it in the recall under way.
    pub fn acknowledge(&mut self, now: Time, round: u64, holder: Session) -> bool {
        let awaited = self.recall.as_mut().is_some_and(|r| r.round == round && r.awaited.remove(&holder).is_some());
        if let Some(lease) = self.leases.get_mut(&holder).filter(|_| awaited) {
            lease.until = now;
        }
        awaited
    }

    /// Ends a cache's lease unasked, and says whether a recall waited for it.
    pub fn release(&mut self, holder: Session) -> bool {
        self.leases.remove(&holder);
        self.refills.remove(&holder);
        self.recall.as_mut().is_some_and(|recall| recall.awaited.remove(&holder).is_some())
    }

    /// Sends the invalidations that are due and gives up on those that are overdue. Returns when to call again, or
    /// `None` if the recall is over.
    pub fn advance_recall(
        &mut self,
        now: Time,
        key: &Key,
        retry: Duration,
        holders: &mut Holders,
        out: &mut Vec<Output>,
    ) -> Option<Time> {
        let recall = self.recall.as_mut()?;
        if recall.resend_at <= now {
            for (&holder, &wait_ends) in &recall.awaited {
                let Some((lease, address)) = self.leases.get(&holder).zip(holders.address(holder)) else { continue };
                if recall.sends == 0 || (lease.resend && wait_ends > now) {
                    let version = recall.version.max(lease.version);
                    let message = Invalidate { round: recall.round, key: key.clone(), version, holder };
                    out.push(Output::Send(address, message.into()));
                }
            }
            if recall.sends == REPORT_AFTER_SENDS
                && let Some((&last, &ends)) = recall.awaited.iter().max_by_key(|(_, ends)| **ends)
                && let Some(holder) = holders.address(last).filter(|_| ends.since(now) > WORTH_REPORTING)
            {
                let (key, holders) = (key.clone(), recall.awaited.len());
                out.push(Output::Wait(Wait { key, holder, remaining: ends.since(now), holders }));
            }
            recall.sends += 1;
            recall.resend_at = now + retry * (1 << recall.sends.saturating_sub(PROMPT_RESENDS).min(3));
        }
        // A lease that is given up on stays recorded, so that the next write tries again.
        for (holder, _) in recall.awaited.extract_if(.., |_, wait_ends| *wait_ends <= now) {
            holders.note_outcome(holder, true);
        }
        let next = recall.awaited.values().min().map(|&first| first.min(recall.resend_at));
        if next.is_none() {
            self.recall = None;
        }
        next
    }

    /// Forgets the caches that no longer ask, and says whether anything is left.
    pub fn sweep(&mut self, now: Time) -> bool {
        self.leases.retain(|_, lease| lease.until + RETENTION > now);
        self.is_recalling() || !self.leases.is_empty() || self.applied + RETENTION > now
    }
}
