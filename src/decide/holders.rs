//! Who could hold anything on a resource, found from what names them.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::{Agents, Chain, Profile};
use crate::model::{Agent, Assertion, Caller, Facts, Instant, ResourceId, Restriction, Result};

/// Restrictions multiply the combinations of groups that could get in. No more are tried on one resource than these,
/// and [`PER_NAME`] for each of its roles and each way past a restriction.
const COMBINATIONS: usize = 4096;
const PER_NAME: usize = 4;

/// The agents themselves, and every member of them at any depth, whatever their dates.
pub(crate) fn with_members<'a>(
    facts: &dyn Facts,
    agents: impl IntoIterator<Item = &'a Agent>,
) -> Result<BTreeSet<Agent>> {
    let mut found: BTreeSet<Agent> = agents.into_iter().cloned().collect();
    let mut waiting: Vec<Agent> = found.iter().cloned().collect();
    while let Some(agent) = waiting.pop() {
        if agent.is_person() {
            continue;
        }
        for member in facts.members(&agent)? {
            if found.insert(member.clone()) {
                waiting.push(member);
            }
        }
    }
    Ok(found)
}

/// Every agent of every audience that holds one of `roles`, whatever the dates of memberships.
pub(crate) fn agents_of_holders(facts: &dyn Facts, roles: &[&Assertion]) -> Result<BTreeSet<Agent>> {
    let mut waiting = Vec::new();
    for holder in with_members(facts, roles.iter().copied().flat_map(needed_by))? {
        waiting.extend(Agents::direct(&Caller::of(&holder), facts)?);
    }
    let mut agents = BTreeSet::new();
    while let Some(agent) = waiting.pop() {
        if !agents.contains(&agent) {
            waiting.extend(facts.memberships(&agent)?.groups().cloned());
            agents.insert(agent);
        }
    }
    Ok(agents)
}

/// The agents that a caller needs for an assertion to be theirs.
pub(crate) fn needed_by(role: &Assertion) -> impl Iterator<Item = &Agent> {
    [&role.agent].into_iter().chain(&role.as_group)
}

/// Every agent that is named by what reaches a resource, or an item that it is in, with repeats.
pub(crate) fn named_in<'a>(chain: &Chain<'a>) -> impl Iterator<Item = &'a Agent> + use<'a> {
    let mut named = Vec::new();
    for chain in chain.with_items() {
        named.extend(chain.assertions().flat_map(|(_, role)| needed_by(role)));
        named.extend(chain.restrictions().flat_map(|(_, restriction)| restriction.agents()));
    }
    named.into_iter()
}

/// Whether holding something there can take several agents at once, or be lost by having one more.
pub(crate) fn is_conditional(chain: &Chain<'_>, now: Instant) -> bool {
    chain.restrictions().any(|(_, restriction)| !restriction.period().is_over(now))
        || chain.assertions().any(|(_, role)| role.as_group.is_some())
        || chain.items().next().is_some()
}

/// The sets of agents that could let a caller in: a role, a way past each restriction, and one into each item. Whoever holds anything on
/// the resource, now or later, has all of one set.
#[derive(Clone)]
pub(crate) struct Candidates {
    pub profiles: BTreeSet<Profile>,
    /// Whether there were too many to list.
    pub partial: bool,
    /// How many may be listed.
    most: usize,
}

impl Candidates {
    pub fn of(chain: &Chain<'_>, now: Instant) -> Self {
        let mut candidates = Self::apart_from_items(chain, now);
        for item in chain.items() {
            let readers = Self::apart_from_items(&item, now);
            candidates.partial |= readers.partial;
            candidates.combine_with(readers.profiles.iter().map(|reader| reader.named().iter().collect()));
        }
        candidates
    }

    fn apart_from_items(chain: &Chain<'_>, now: Instant) -> Self {
        let roles = Vec::from_iter(chain.assertions().map(|(_, role)| role).filter(|it| !it.period().is_over(now)));
        let profiles = roles.iter().filter_map(|role| Profile::default().and(needed_by(role))).collect();
        let mut candidates = Self { profiles, partial: false, most: COMBINATIONS + PER_NAME * roles.len() };
        for (holder, restriction) in chain.restrictions() {
            if !restriction.period().is_over(now) {
                candidates.combine_with(ways_past(holder, restriction, &roles));
            }
        }
        candidates
    }

    /// Adds each profile as it is with each one of some agents.
    pub fn combine_with_each<'a>(&mut self, agents: impl IntoIterator<Item = &'a Agent>) {
        self.combine_with(agents.into_iter().map(|agent| vec![agent]));
    }

    /// Adds each profile as it is with each set of further agents.
    fn combine_with<'a>(&mut self, sets: impl IntoIterator<Item = Vec<&'a Agent>>) {
        let sets: BTreeSet<Profile> = sets.into_iter().filter_map(|set| Profile::default().and(set)).collect();
        if self.partial || sets.is_empty() {
            return;
        }
        self.most += PER_NAME * sets.len();
        let sets = ByPerson::of(&sets);
        for profile in self.profiles.clone() {
            self.profiles.extend(sets.fitting(&profile).into_iter().filter_map(|set| profile.and(set.named())));
            if self.profiles.len() > self.most {
                self.partial = true;
                return;
            }
        }
    }
}

/// Profiles by their person, so that nobody is tried with the profiles of other people.
pub(crate) struct ByPerson<'a> {
    all: &'a BTreeSet<Profile>,
    profiles: HashMap<Option<Agent>, Vec<&'a Profile>>,
}

impl<'a> ByPerson<'a> {
    pub fn of(all: &'a BTreeSet<Profile>) -> Self {
        let mut profiles: HashMap<_, Vec<_>> = HashMap::default();
        for profile in all {
            profiles.entry(profile.person().cloned()).or_default().push(profile);
        }
        Self { all, profiles }
    }

    /// Those that one caller could have together with `other`.
    pub fn fitting(&self, other: &Profile) -> Vec<&'a Profile> {
        let Some(person) = other.person() else { return Vec::from_iter(self.all) };
        let mut keys = vec![None, Some(person.clone())];
        keys.extend(person.caseless_id().map(Some));
        keys.iter().filter_map(|key| self.profiles.get(key)).flatten().copied().collect()
    }
}

/// Each set of agents that passes a restriction: by name, or by the type or the `despite` of one of `roles`.
fn ways_past<'a>(holder: &ResourceId, restriction: &'a Restriction, roles: &[&'a Assertion]) -> Vec<Vec<&'a Agent>> {
    let by_name = restriction.only.iter().flatten().map(|agent| vec![agent]);
    let admitted = roles
        .iter()
        .filter(|role| restriction.admits_holders_of(&role.role_type) || role.despite.lists(holder, &restriction.name));
    by_name.chain(admitted.map(|role| needed_by(role).collect())).collect()
}
