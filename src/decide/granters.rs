//! Whether anybody is left who can grant, or who is a superuser.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::{Agents, Chain, EffectiveAccess};
use crate::model::{Agent, Assertion, Caller, Facts, Instant, Result};

/// Looks for holders in one state of a store, and remembers the groups that it has expanded.
pub(crate) struct Granters<'a> {
    facts: &'a dyn Facts,
    now: Instant,
    /// For each agent of an assertion, the callers within it.
    callers: HashMap<Agent, Vec<Agent>>,
    /// For each of those callers, all their agents.
    agents: HashMap<Agent, Agents>,
}

/// The persons within an agent, and the open-ended groups that stand for callers unknown to the store.
///
/// A group that is not stored is taken to be vouched for. A stored one with no rule is only its members.
pub(super) fn callers_within(facts: &dyn Facts, agent: &Agent) -> Result<Vec<Agent>> {
    let mut found = Vec::new();
    let mut waiting = vec![agent.clone()];
    let mut seen: HashSet<Agent> = waiting.iter().cloned().collect();
    while let Some(agent) = waiting.pop() {
        let stored = if agent.is_person() { None } else { facts.group(&agent)? };
        if stored.is_some() {
            for member in facts.members(&agent)? {
                if seen.insert(member.clone()) {
                    waiting.push(member);
                }
            }
        }
        if stored.is_none_or(|group| group.has_rules()) {
            found.push(agent);
        }
    }
    Ok(found)
}

/// The instants to come at which someone could begin or cease to hold grant on a resource.
fn turning_points(chain: &Chain<'_>, now: Instant) -> Vec<Instant> {
    let matters = |role: &&Assertion| {
        chain.model.guards().grant.is_some_and(|grant| chain.model.type_conveys(&role.role_type, grant))
            || chain.restrictions().any(|(_, restriction)| restriction.admits_holders_of(&role.role_type))
    };
    let dated = chain.assertions().map(|(_, role)| role).filter(|role| role.from.or(role.until).is_some());
    chain.boundaries_among(dated.filter(matters), [], now)
}

impl<'a> Granters<'a> {
    pub fn new(facts: &'a dyn Facts, now: Instant) -> Self {
        Self { facts, now, callers: HashMap::default(), agents: HashMap::default() }
    }

    /// The first instant, from now on, at which nobody can grant on a resource, though somebody could have in the
    /// `earlier` state, where its chain was `before`.
    pub fn first_gap(
        &mut self,
        after: &Chain<'_>,
        earlier: &mut Granters<'_>,
        before: &Chain<'_>,
    ) -> Result<Option<Instant>> {
        let mut instants = BTreeSet::from([self.now]);
        instants.extend(turning_points(before, self.now));
        instants.extend(turning_points(after, self.now));
        while let Some(at) = instants.pop_first() {
            if !self.exist_at(after, at, &mut instants)? && earlier.exist_at(before, at, &mut instants)? {
                return Ok(Some(at));
            }
        }
        Ok(None)
    }

    /// Whether somebody who is no superuser holds the grant permission on the chain's resource.
    pub fn exist_on(&mut self, chain: &Chain<'_>) -> Result<bool> {
        self.exist_at(chain, self.now, &mut BTreeSet::new())
    }

    /// Adds to `later` the next instant at which the groups change of each caller who is tried.
    fn exist_at(&mut self, chain: &Chain<'_>, at: Instant, later: &mut BTreeSet<Instant>) -> Result<bool> {
        let Some(grant) = chain.model.guards().grant else { return Ok(false) };
        for (_, role) in chain.assertions() {
            if !role.period().contains(at) || !chain.model.type_conveys(&role.role_type, grant) {
                continue;
            }
            if !self.callers.contains_key(&role.agent) {
                self.callers.insert(role.agent.clone(), callers_within(self.facts, &role.agent)?);
            }
            for caller in self.callers.get(&role.agent).into_iter().flatten() {
                if !self.agents.contains_key(caller) {
                    self.agents.insert(caller.clone(), Agents::of(&Caller::of(caller), self.facts, self.now)?);
                }
                let Some(agents) = self.agents.get(caller) else { continue };
                later.extend(agents.date_boundaries_after(at).next());
                let held = EffectiveAccess::as_actor(chain, agents, at);
                if !held.superuser && held.holds(grant) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether the store itself makes anybody a superuser.
    pub fn has_superuser(&self) -> Result<bool> {
        let group = self.facts.model().superuser_group();
        if self.facts.group(group)?.is_none() {
            return Ok(false);
        }
        for caller in callers_within(self.facts, group)? {
            if Agents::of(&Caller::of(&caller), self.facts, self.now)?.is_superuser() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
