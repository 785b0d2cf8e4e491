//! Whether anybody is left who can grant, or who is a superuser.

use foldhash::{HashMap, HashSet};

use super::{Agents, Chain, EffectiveAccess};
use crate::model::{Agent, Caller, Facts, Instant, Result};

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
fn callers_within(facts: &dyn Facts, agent: &Agent) -> Result<Vec<Agent>> {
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

impl<'a> Granters<'a> {
    pub fn new(facts: &'a dyn Facts, now: Instant) -> Self {
        Self { facts, now, callers: HashMap::default(), agents: HashMap::default() }
    }

    /// Whether somebody who is no superuser holds the grant permission on the chain's resource.
    pub fn exist_on(&mut self, chain: &Chain<'_>) -> Result<bool> {
        let Some(grant) = chain.model.guards().grant else { return Ok(false) };
        for (_, role) in chain.assertions() {
            if !role.period().contains(self.now) || !chain.model.type_conveys(&role.role_type, grant) {
                continue;
            }
            if !self.callers.contains_key(&role.agent) {
                self.callers.insert(role.agent.clone(), callers_within(self.facts, &role.agent)?);
            }
            for caller in self.callers.get(&role.agent).into_iter().flatten() {
                if !self.agents.contains_key(caller) {
                    self.agents.insert(caller.clone(), Agents::of(&Caller::of(caller), self.facts)?);
                }
                let can_grant = |agents: &Agents| {
                    !agents.is_superuser() && EffectiveAccess::of(chain, agents, self.now).holds(grant)
                };
                if self.agents.get(caller).is_some_and(can_grant) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Whether the store itself makes anybody a superuser.
    pub fn has_superuser(&self) -> Result<bool> {
        let group = self.facts.model().superuser_group();
        Ok(self.facts.group(group)?.is_some() && !callers_within(self.facts, group)?.is_empty())
    }
}
