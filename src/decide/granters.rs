//! Whether anybody is left who can grant, or who is a superuser.

use foldhash::{HashMap, HashSet};

use super::times::Times;
use super::{Agents, Chain, EffectiveAccess, NestingAllowance};
use crate::model::{Agent, Caller, Facts, Instant, Result};

/// Looks for holders in one state of a store, and remembers the groups that it has expanded.
pub(crate) struct Granters<'a> {
    facts: &'a dyn Facts,
    now: Instant,
    /// For each agent of an assertion, the callers within it.
    callers: HashMap<Agent, Vec<Agent>>,
    /// For each of those callers, all their agents.
    agents: HashMap<Agent, Agents>,
    nesting: NestingAllowance,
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

impl<'a> Granters<'a> {
    pub fn new(facts: &'a dyn Facts, now: Instant) -> Self {
        Self {
            facts,
            now,
            callers: HashMap::default(),
            agents: HashMap::default(),
            nesting: NestingAllowance::default(),
        }
    }

    /// The first instant, from now on, at which nobody can grant on a resource, though somebody could have in the
    /// `earlier` state, where its chain was `before`.
    pub fn first_gap(
        &mut self,
        after: &Chain<'_>,
        earlier: &mut Granters<'_>,
        before: &Chain<'_>,
    ) -> Result<Option<Instant>> {
        let covered = self.times_with_a_granter(after)?;
        if covered.is_all_from(self.now) {
            return Ok(None);
        }
        Ok(earlier.times_with_a_granter(before)?.first_outside(&covered))
    }

    /// Whether somebody who is no superuser holds the grant permission on the chain's resource.
    pub fn exist_on(&mut self, chain: &Chain<'_>) -> Result<bool> {
        Ok(self.times_with_a_granter(chain)?.contains(self.now))
    }

    /// When, from now on, somebody who is no superuser holds the grant permission on the chain's resource.
    fn times_with_a_granter(&mut self, chain: &Chain<'_>) -> Result<Times> {
        let mut times = Times::default();
        let Some(grant) = chain.model.guards().grant else { return Ok(times) };
        for (_, role) in chain.assertions() {
            if role.period().is_over(self.now) || !chain.model.type_conveys(&role.role_type, grant) {
                continue;
            }
            if !self.callers.contains_key(&role.agent) {
                self.callers.insert(role.agent.clone(), callers_within(self.facts, &role.agent)?);
            }
            for caller in self.callers.get(&role.agent).into_iter().flatten() {
                if !self.agents.contains_key(caller) {
                    let agents = Agents::of(&Caller::of(caller), self.facts, self.now)?;
                    self.nesting.spend(&agents)?;
                    self.agents.insert(caller.clone(), agents);
                }
                let Some(agents) = self.agents.get(caller) else { continue };
                times.add_where(self.now, chain.date_boundaries_for(agents, self.now), |at| {
                    let held = EffectiveAccess::as_actor(chain, agents, at);
                    !held.superuser && held.holds(grant)
                });
                if times.is_all_from(self.now) {
                    return Ok(times);
                }
            }
        }
        Ok(times)
    }

    /// Whether the store itself makes anybody a superuser now.
    #[cfg(feature = "server")]
    pub fn has_superuser(&self) -> Result<bool> {
        Ok(self.times_with_a_superuser()?.contains(self.now))
    }

    /// The first instant, from now on, at which the store itself makes nobody a superuser, though the `earlier` did.
    pub fn first_gap_in_superusers(&self, earlier: &Granters<'_>) -> Result<Option<Instant>> {
        Ok(earlier.times_with_a_superuser()?.first_outside(&self.times_with_a_superuser()?))
    }

    fn times_with_a_superuser(&self) -> Result<Times> {
        let mut times = Times::default();
        let group = self.facts.model().superuser_group();
        if self.facts.group(group)?.is_none() {
            return Ok(times);
        }
        for caller in callers_within(self.facts, group)? {
            let agents = Agents::of(&Caller::of(&caller), self.facts, self.now)?;
            times.add_where(self.now, agents.date_boundaries_after(self.now), |at| agents.at(at).is_superuser());
            if times.is_all_from(self.now) {
                break;
            }
        }
        Ok(times)
    }
}
