//! A cache's settings for each item, by the longest prefix of its key.

use std::net::SocketAddr;

use node_agent_wire::Key;

use crate::CacheSetup;

pub(crate) struct Profiles {
    /// The cache's own settings come first, with the empty prefix.
    profiles: Vec<Profile>,
}

struct Profile {
    prefix: String,
    setup: CacheSetup,
    has_own_upstream: bool,
}

impl Profiles {
    pub fn new(setup: &CacheSetup) -> Profiles {
        let own = Profile { prefix: String::new(), setup: setup.clone(), has_own_upstream: false };
        let others = setup.prefixes.iter().map(|rule| Profile {
            prefix: rule.prefix.clone(),
            setup: setup.under(rule),
            has_own_upstream: rule.upstream.is_some(),
        });
        Profiles { profiles: [own].into_iter().chain(others).collect() }
    }

    pub fn of(&self, key: &Key) -> &CacheSetup {
        let matching = self.profiles.iter().filter(|profile| key.as_str().starts_with(&profile.prefix));
        &matching.max_by_key(|profile| profile.prefix.len()).expect("every key has the empty prefix").setup
    }

    pub fn has_upstream(&self, address: SocketAddr) -> bool {
        self.profiles.iter().any(|profile| profile.setup.upstream == address)
    }

    /// See [`crate::Input::Upstream`]. Returns the former address.
    pub fn move_upstream(&mut self, position: usize, address: SocketAddr) -> Option<SocketAddr> {
        let former = self.profiles.get(position)?.setup.upstream;
        for (other, profile) in self.profiles.iter_mut().enumerate() {
            if other == position || (position == 0 && !profile.has_own_upstream) {
                profile.setup.upstream = address;
            }
        }
        Some(former)
    }
}
