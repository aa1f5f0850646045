//! Faulty runs find the classic mistakes. Each is planted in a sound scheme by a wrapper that alters what it is told.

use std::collections::HashMap;
use std::time::Duration;

use node_agent_audit::Verdict;
use node_agent_harness::{Member, Plan, few_seeds};
use node_agent_protocol::{CacheSetup, Input, Machine, Output, Peer, Stored, Time};
use node_agent_wire::lease::Ack;
use node_agent_wire::{Key, Message, Version};

use crate::promises::{SOME_HITS, check};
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

    fn is_stopping(&self) -> bool {
        self.sound.is_stopping()
    }

    fn versions(&self) -> Vec<(Key, Version)> {
        self.sound.versions()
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

/// The source is told that each acknowledgement comes from the cache for which it speaks, as release 0.1 believed.
#[test]
fn an_acknowledgement_from_whoever_has_the_address() {
    struct Obliging(Box<dyn Machine>);
    impl Machine for Obliging {
        fn handle(&mut self, now: Time, input: Input, out: &mut Vec<Output>) {
            if let Input::Message(from, Message::Invalidate(notice)) = &input {
                let ack = Ack { round: notice.round, key: notice.key.clone(), holder: notice.holder, refill: None };
                out.push(Output::Send(from.address, ack.into()));
            }
            self.0.handle(now, input, out);
        }

        fn wake_at(&self) -> Option<Time> {
            self.0.wake_at()
        }
    }
    let members = |source: fn() -> Member| {
        let obliging = || {
            let sound = cache("callback", setup(0));
            let build =
                move |now, session, stored: &Stored| Box::new(Obliging((sound.build)(now, session, stored))) as _;
            Member { build: Box::new(build), ..sound }
        };
        vec![source(), obliging(), obliging()]
    };
    fn trusting() -> Member {
        planted(source(), |_, input, _| match input {
            Input::Message(from, Message::Ack(ack)) => {
                Some(Input::Message(Peer { session: ack.holder, ..from }, ack.into()))
            }
            input => Some(input),
        })
    }
    assert!(is_caught(|| members(trusting)));
    assert!(!is_caught(|| members(source)), "a sound source must be safe with the caches of release 0.1");
}

#[test]
fn a_share_below_one_can_be_found_broken() {
    let deaf: Mistake =
        |_, input, _| Some(input).filter(|input| !matches!(input, Input::Message(_, Message::Invalidate(_))));
    let stretched: Mistake = |_, mut input, _| {
        if let Input::Message(_, Message::Reply(reply)) = &mut input {
            reply.term *= 4;
        }
        Some(input)
    };
    let run = |seed| {
        let cache = cache("fcpp", CacheSetup { p: 0.9, ..setup(0) });
        Plan::faulty(seed, vec![source(), planted(planted(cache, deaf), stretched)]).run()
    };
    assert!(check(few_seeds(), SOME_HITS, run).unwrap_err().starts_with("promised 0.9, kept 0."));
}

#[test]
fn a_scheme_that_never_caches_does_not_pass() {
    let always_asks: Mistake = |_, input, _| match input {
        Input::Read(ticket, key, _) => Some(Input::Read(ticket, key, Some(Duration::ZERO))),
        input => Some(input),
    };
    let run = |seed| Plan::faulty(seed, vec![source(), planted(cache("fcpp", setup(0)), always_asks)]).run();
    assert!(check(few_seeds(), SOME_HITS, run).unwrap_err().starts_with("only 0 hits"));
}
