//! Every profile that any snapshot has used, and the ways between them.
//!
//! Snapshots share one catalogue, which is only added to. So a list here may hold more than one snapshot needs, which
//! costs a decision that was not called for, and never less.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;
use parking_lot::RwLock;
use smallvec::SmallVec;

use super::seen::Seen;
use crate::decide::{Agents, Chain, Link};
use crate::index::contents::Contents;
use crate::model::{
    Access, Agent, Assertion, Facts, Instant, Label, Model, Period, ResourceId, Restriction, Result, Scope, Terms,
};

pub(super) type ProfileId = u32;

/// The profile of what is no live resource. Above a profile, it stands for no policy.
pub(super) const NO_PROFILE: ProfileId = 0;

/// An agent is wide if what names it bears on more profiles than this.
const NARROW_AGENT: usize = 300;

enum Profile {
    None,
    Large(ResourceId),
    Shared { above: ProfileId, terms: Arc<Terms> },
}

type ProfileSet = IndexSet<ProfileId, foldhash::fast::RandomState>;

#[derive(Default)]
struct Lookups {
    terms: IndexSet<Arc<Terms>, foldhash::fast::RandomState>,
    shared: HashMap<(ProfileId, usize), ProfileId>,
    large: HashMap<ResourceId, ProfileId>,
    /// By a profile's number, those directly beneath it.
    beneath: Vec<SmallVec<[ProfileId; 4]>>,
    /// Each pair in `beneath`, the upper one first.
    placed: HashSet<(ProfileId, ProfileId)>,
    /// For each agent, the profiles whose own terms name it.
    naming: HashMap<Agent, ProfileSet>,
    /// For each agent, the resources whose restrictions are listed by what a large policy passes down to it.
    listed: HashMap<Agent, HashSet<ResourceId>>,
    /// For each object policy, the profiles that attach it.
    attaching: HashMap<Label, ProfileSet>,
}

pub(super) struct Catalogue {
    profiles: boxcar::Vec<Profile>,
    lookups: RwLock<Lookups>,
    /// The agents that have been found to bear on many profiles.
    wide: RwLock<HashSet<Agent>>,
}

/// A small resource's terms at one instant, parted into what its profile holds and the agents who are left out of it.
pub(super) struct Parted {
    /// The number of the terms that are kept.
    pub terms: usize,
    pub personal: SmallVec<[Agent; 2]>,
}

/// Adds to `personal` each agent for whom the result says less than `access` does.
fn shared_terms(access: Access<'_>, at: Instant, personal: &mut SmallVec<[Agent; 2]>) -> Terms {
    let mut roles: Vec<Assertion> = Vec::new();
    for role in access.roles.iter().filter(|role| role.period().contains(at)) {
        // An exemption needs the ids that a profile lacks, and each link would make a profile of its own.
        if role.agent.is_person() || role.agent.is_share() || !role.despite.is_empty() {
            personal.push(role.agent.clone());
        } else {
            roles.push(role.clone().during(Period::default()));
        }
    }
    let mut restrictions = Vec::new();
    for restriction in access.restrictions.iter().filter(|restriction| restriction.period().contains(at)) {
        personal.extend(restriction.agents().filter(|agent| agent.is_person()).cloned());
        // Whether it has an end is kept, since that makes it an embargo.
        let until = restriction.until.map(|_| Instant::from_unix_micros(i64::MAX));
        let mut shared = Restriction { from: None, until, ..restriction.clone() };
        for agents in shared.only.iter_mut().chain([&mut shared.except]) {
            agents.retain(|agent| !agent.is_person());
        }
        restrictions.push(shared);
    }
    personal.dedup();
    Access { roles: &roles.into(), restrictions: &restrictions, creator_role: None, ..access }.to_terms()
}

impl Catalogue {
    pub fn new() -> Self {
        Self { profiles: boxcar::vec![Profile::None], lookups: RwLock::default(), wide: RwLock::default() }
    }

    pub fn count(&self) -> usize {
        self.profiles.count()
    }

    pub fn is_large(&self, profile: ProfileId) -> bool {
        matches!(self.profiles[profile as usize], Profile::Large(_))
    }

    pub fn part(&self, access: Access<'_>, at: Instant) -> Parted {
        let mut personal = SmallVec::new();
        let terms = shared_terms(access, at, &mut personal);
        let (terms, _) = self.lookups.write().terms.insert_full(Arc::new(terms));
        Parted { terms, personal }
    }

    /// The profile of the small resources that have these terms beneath a policy of the profile `above`.
    pub fn shared(&self, above: ProfileId, terms: usize) -> ProfileId {
        let mut lookups = self.lookups.write();
        if let Some(known) = lookups.shared.get(&(above, terms)) {
            return *known;
        }
        let own = Arc::clone(&lookups.terms[terms]);
        let profile = self.profiles.push(Profile::Shared { above, terms: Arc::clone(&own) }) as ProfileId;
        lookups.shared.insert((above, terms), profile);
        lookups.place(profile, above, own.under(None));
        profile
    }

    /// The profile of a large policy.
    pub fn large(&self, id: &ResourceId) -> ProfileId {
        let mut lookups = self.lookups.write();
        *lookups.large.entry(id.clone()).or_insert_with(|| self.profiles.push(Profile::Large(id.clone())) as ProfileId)
    }

    /// Notes what a large policy now lies beneath, and whom it names.
    pub fn place_large(&self, profile: ProfileId, above: ProfileId, access: Access<'_>) {
        let mut lookups = self.lookups.write();
        lookups.place(profile, above, access);
        for role in access.roles.iter().filter(|role| role.scope == Scope::Policy && !role.despite.is_empty()) {
            let holders = role.despite.iter().map(|listed| listed.resource.clone());
            lookups.listed.entry(role.agent.clone()).or_default().extend(holders);
        }
    }

    /// The resources whose restrictions a large policy may exempt one of these agents from.
    pub fn listed_for<'a>(&self, agents: impl Iterator<Item = &'a Agent>) -> Vec<ResourceId> {
        let lookups = self.lookups.read();
        agents.filter_map(|agent| lookups.listed.get(agent)).flatten().cloned().collect()
    }

    /// Marks as undecided these profiles and all beneath them.
    pub fn undecide(&self, table: &mut [Seen], profiles: &[ProfileId]) {
        let lookups = self.lookups.read();
        lookups.undecide(table, &mut vec![false; self.count()], &mut profiles.to_vec());
    }

    /// Marks as undecided the profiles that name any of these agents, if only by an object policy, and all beneath them.
    pub fn undecide_for<'a>(&self, table: &mut [Seen], model: &Model, agents: impl Iterator<Item = &'a Agent>) {
        let lookups = self.lookups.read();
        let mut is_marked = Vec::new();
        let mut waiting = Vec::new();
        for agent in agents {
            let attaching = model.object_policies_naming(agent).filter_map(|name| lookups.attaching.get(name));
            waiting.extend(attaching.chain(lookups.naming.get(agent)).flatten());
            if waiting.is_empty() {
                continue;
            }
            is_marked.resize(self.count(), false);
            if lookups.undecide(table, &mut is_marked, &mut waiting) > NARROW_AGENT {
                self.wide.write().insert(agent.clone());
            }
        }
    }

    /// Those of a caller's agents that are known to be wide.
    pub fn wide_among(&self, agents: &Agents) -> Vec<Agent> {
        let wide = self.wide.read();
        let mut found = Vec::from_iter(agents.iter().filter(|agent| wide.contains(*agent)).cloned());
        found.sort_unstable();
        found
    }

    /// A chain that stands for every resource of a profile. `None` if `contents` can have no such resource.
    pub fn chain<'a>(&'a self, contents: &'a Contents, mut profile: ProfileId) -> Result<Option<Chain<'a>>> {
        let mut links: SmallVec<[Link<'a>; 4]> = SmallVec::new();
        loop {
            match &self.profiles[profile as usize] {
                Profile::None if links.is_empty() => return Ok(None),
                Profile::None => break,
                Profile::Shared { above, terms } => {
                    let id = if links.is_empty() { ResourceId::nameless() } else { ResourceId::nameless_policy() };
                    links.push(Link { id, access: terms.under(None) });
                    profile = *above;
                }
                Profile::Large(id) if links.is_empty() => return contents.chain(id),
                Profile::Large(id) => {
                    let Some(own) = contents.chain(id)? else { return Ok(None) };
                    // One that governs itself stands twice in its own chain, and once in that of what it governs.
                    let governs_itself = own.links[0].access.governed_by == Some(id);
                    links.extend(own.links.into_iter().skip(governs_itself.into()));
                    break;
                }
            }
        }
        Ok(Some(Chain::of_links(contents.model(), links)))
    }
}

impl Lookups {
    /// Marks as undecided the profiles in `waiting` and all beneath them, and returns how many were not so before.
    /// It goes no further beneath one that `is_marked` has, since a policy that has moved can be listed both above
    /// and beneath another.
    fn undecide(&self, table: &mut [Seen], is_marked: &mut [bool], waiting: &mut Vec<ProfileId>) -> usize {
        let mut marked = 0;
        while let Some(profile) = waiting.pop() {
            let profile = profile as usize;
            if std::mem::replace(&mut is_marked[profile], true) {
                continue;
            }
            marked += 1;
            if let Some(seen) = table.get_mut(profile) {
                *seen = Seen::UNDECIDED;
            }
            for lower in self.beneath.get(profile).into_iter().flatten() {
                waiting.push(*lower);
            }
        }
        marked
    }

    fn place(&mut self, profile: ProfileId, above: ProfileId, access: Access<'_>) {
        if above != NO_PROFILE && self.placed.insert((above, profile)) {
            let above = above as usize;
            self.beneath.resize_with(self.beneath.len().max(above + 1), SmallVec::new);
            self.beneath[above].push(profile);
        }
        for name in access.restrictions.iter().filter_map(|restriction| restriction.object_policy.as_ref()) {
            self.attaching.entry(name.clone()).or_default().insert(profile);
        }
        for agent in access.agents() {
            self.naming.entry(agent.clone()).or_default().insert(profile);
        }
    }
}
