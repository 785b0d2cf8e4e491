//! Who could hold anything on a resource, found from what names them.

use std::collections::BTreeSet;

use super::{Chain, Profile};
use crate::model::{Agent, Assertion, Facts, Instant, ResourceId, Restriction, Result};

/// Restrictions multiply the combinations of groups that could get in. No more are tried on one resource.
const COMBINATIONS: usize = 4096;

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

/// Every agent of every audience that holds one of `roles`, now or later.
pub(crate) fn agents_of_holders(facts: &dyn Facts, roles: &[&Assertion], now: Instant) -> Result<BTreeSet<Agent>> {
    let mut agents = BTreeSet::new();
    for holder in with_members(facts, roles.iter().copied().flat_map(needed_by))? {
        for (_, theirs) in Profile::of(&holder).agents(facts, now)?.now_and_later() {
            agents.extend(theirs.iter().cloned());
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
pub(crate) struct Candidates {
    pub profiles: BTreeSet<Profile>,
    /// Whether there were too many to list.
    pub partial: bool,
}

impl Candidates {
    pub fn of(chain: &Chain<'_>, now: Instant) -> Self {
        let mut candidates = Self::apart_from_items(chain, now);
        let most = candidates.profiles.len() + COMBINATIONS;
        for item in chain.items() {
            let readers = Self::apart_from_items(&item, now);
            candidates.partial |= readers.partial;
            for profile in candidates.profiles.clone() {
                candidates.profiles.extend(readers.profiles.iter().filter_map(|reader| profile.and(reader.named())));
                if candidates.profiles.len() > most {
                    return Self { partial: true, ..candidates };
                }
            }
        }
        candidates
    }

    fn apart_from_items(chain: &Chain<'_>, now: Instant) -> Self {
        let roles = Vec::from_iter(chain.assertions().map(|(_, role)| role).filter(|it| !it.period().is_over(now)));
        let mut profiles: BTreeSet<Profile> =
            roles.iter().filter_map(|role| Profile::default().and(needed_by(role))).collect();
        let most = profiles.len() + COMBINATIONS;
        for (holder, restriction) in chain.restrictions() {
            if restriction.period().is_over(now) {
                continue;
            }
            let ways_past = ways_past(holder, restriction, &roles);
            for profile in profiles.clone() {
                profiles.extend(ways_past.iter().filter_map(|agents| profile.and(agents.iter().copied())));
                if profiles.len() > most {
                    return Self { profiles, partial: true };
                }
            }
        }
        Self { profiles, partial: false }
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
