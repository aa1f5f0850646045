//! Faulty runs find the classic mistakes. Each is planted in a sound scheme by a wrapper that alters what it is told.

use std::collections::HashMap;
use std::time::Duration;

use node_agent_audit::Verdict;
use node_agent_harness::{Member, Plan};
use node_agent_protocol::{CacheSetup, Input, Machine, Output, Stored, Time};
use node_agent_wire::Message;

use crate::{cache, serving, setup, source};

/// Alters or swallows an input, knowing the time and when each request was sent.
pub type Mistake = fn(Time, Input, &HashMap<u64, Time>) -> Option<Input>;

struct Planted {
    sound: Box<dyn Machine>,
    mistake: Mistake,
    sent: HashMap<u64, Time>,
}

impl Machine for Planted {
    fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
        if let Some(input) = (self.mistake)(now, input, &self.sent) {
            self.sound.handle(now, input, out);
        }
        for output in out {
            if let Output::Send(_, Message::Request(request)) = output {
                self.sent.insert(request.id, now);
            }
        }
    }

    fn wake_at(&self) -> Option<Time> {
        self.sound.wake_at()
    }
}

pub fn planted(member: Member, mistake: Mistake) -> Member {
    let build = move |now, session, stored: &Stored| {
        Box::new(Planted { sound: (member.build)(now, session, stored), mistake, sent: HashMap::new() })
            as Box<dyn Machine>
    };
    Member { build: Box::new(build), ..member }
}

/// Whether one of the seeds that every run of the tests tries shows a broken promise.
pub fn is_caught(members: impl Fn() -> Vec<Member>) -> bool {
    (0..200).any(|seed| Plan::faulty(seed, members()).run().audit().verdict == Verdict::Fail)
}

#[test]
fn a_lease_timed_from_receipt() {
    let from_receipt: Mistake = |now, mut input, sent| {
        if let Input::Message(_, Message::Reply(reply)) = &mut input
            && reply.leased
        {
            reply.term += sent.get(&reply.id).map_or(Duration::ZERO, |&sent| now.since(sent));
        }
        Some(input)
    };
    let short = CacheSetup { lease: Some(Duration::from_secs(3)), ..setup(0) };
    assert!(is_caught(|| vec![source(), planted(cache("lease", short.clone()), from_receipt)]));
}

#[test]
fn a_source_that_forgets_its_leases() {
    assert!(is_caught(|| {
        let sound = source();
        let build = move |now, session, stored: &Stored| {
            (sound.build)(now, session, &Stored { items: stored.items.clone(), ..Stored::default() })
        };
        vec![Member { build: Box::new(build), ..sound }, cache("callback", setup(0))]
    }));
}

#[test]
fn a_gateway_that_hides_the_age_of_its_copy() {
    let ageless: Mistake = |_, mut input, _| {
        if let Input::Message(_, Message::Reply(reply)) = &mut input {
            reply.age = Duration::ZERO;
        }
        Some(input)
    };
    let gateway = CacheSetup { serving: Some(serving(&["ttr"])), ..setup(0) };
    assert!(is_caught(|| vec![source(), cache("ttr", gateway.clone()), planted(cache("ttr", setup(1)), ageless)]));
}
