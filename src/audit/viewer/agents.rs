//! The people and groups that a viewer may know of.
//!
//! Those are their own groups, those that they manage, whoever is named where they oversee, and the user groups of a
//! journal or press that they oversee. Belonging to a group does not show its members.

use std::collections::BTreeSet;

use super::{KnownResource, Viewer};
use crate::decide::{Agents, Chain};
use crate::index::Tag;
use crate::model::{Agent, Caller, Facts, Group, Period, Result, Scope};

/// Where a viewer oversees no more resources than this, reading those is quicker than trying every name in the store.
const FEW_OVERSEEN: usize = 5000;

/// A stored group that the viewer oversees.
pub(crate) struct KnownGroup {
    pub name: Agent,
    pub definition: Group,
    pub members: Vec<(Agent, Period)>,
}

impl Viewer<'_> {
    /// The first `limit` agents that the viewer may know of and that pass `wanted`: the two built-in groups, then other
    /// groups, then people. Each has its definition if it is a stored group.
    pub fn known_agents(&self, wanted: impl Fn(&Agent) -> bool, limit: usize) -> Result<Vec<(Agent, Option<&Group>)>> {
        let snapshot = self.view.snapshot();
        let own = Agents::of(&self.caller, snapshot, self.now)?;
        let mut candidates = self.candidates()?;
        candidates.extend(own.iter().chain([Agent::registered()]).cloned());
        let mut candidates = Vec::from_iter(candidates.into_iter().filter(|agent| !agent.is_share() && wanted(agent)));
        candidates.sort_by_cached_key(|agent| (!agent.is_built_in(), agent.is_person()));
        let mut known = Vec::new();
        for agent in candidates {
            if known.len() == limit {
                break;
            }
            if agent.is_built_in() || own.contains(&agent) || self.oversees_agent(&agent)? {
                let group = snapshot.group(&agent)?;
                known.push((agent, group));
            }
        }
        Ok(known)
    }

    /// Some agents, among whom are all that the viewer oversees.
    fn candidates(&self) -> Result<BTreeSet<Agent>> {
        let snapshot = self.view.snapshot();
        if !self.sees_everything()
            && let Some(mut named) = snapshot.agents_named_from(&self.roots_of_oversight()?, FEW_OVERSEEN)?
        {
            named.extend(self.view.groups()?);
            return Ok(named);
        }
        snapshot.indexed_agents()
    }

    /// Whether the viewer has any reason to think that a name is in use.
    pub fn knows_agent(&self, agent: &Agent) -> Result<bool> {
        let is_own = self.disclosure.agents().is_some_and(|agents| agents.contains(agent));
        Ok(agent.is_built_in() || is_own || self.person() == Some(agent) || self.oversees_agent(agent)?)
    }

    /// Whether a name is that of a group which the store does not keep, so that only a sign-on or an application can
    /// put anyone in it. Whoever oversees anything may learn that.
    pub fn is_unkept_group(&self, name: &Agent) -> Result<bool> {
        let is_group = !name.is_person() && !name.is_built_in() && !name.is_share();
        Ok(is_group && self.view.snapshot().group(name)?.is_none())
    }

    /// The groups that an agent is in, at any depth: all of the viewer's own, and of anyone else's those overseen.
    pub fn groups_of(&self, agent: &Agent) -> Result<BTreeSet<Agent>> {
        let is_own = self.person() == Some(agent);
        let caller = if is_own { self.caller.clone() } else { Caller::of(agent) };
        let mut groups = BTreeSet::new();
        for group in Agents::of(&caller, self.view.snapshot(), self.now)?.iter() {
            if !group.is_built_in() && group != agent && (is_own || self.oversees_agent(group)?) {
                groups.insert(group.clone());
            }
        }
        Ok(groups)
    }

    /// The groups of which the viewer is a manager.
    pub fn managed_groups(&self) -> Result<BTreeSet<Agent>> {
        let mut groups = BTreeSet::new();
        for agent in self.disclosure.agents().into_iter().flat_map(Agents::iter) {
            groups.extend(self.view.snapshot().groups(Tag::ManagedBy(agent))?);
        }
        Ok(groups)
    }

    /// `None` unless `name` is a group that the viewer oversees. One that is not stored has an empty definition.
    pub fn group(&self, name: &Agent) -> Result<Option<KnownGroup>> {
        let is_group = !name.is_person() && !name.is_built_in();
        if is_group && (self.sees_everything() || self.oversees_agent(name)?) {
            return self.read_group(name.clone()).map(Some);
        }
        Ok(None)
    }

    /// Whether the viewer may change who is in a group: as a superuser, as its manager, or for its journal or press.
    pub fn keeps(&self, name: &Agent) -> Result<bool> {
        if self.sees_everything() {
            return Ok(self.writes());
        }
        let Some(group) = self.view.snapshot().group(name)? else { return Ok(false) };
        let context = group.context.as_ref().map(|context| self.rights(context)).transpose()?;
        Ok(self.is_manager_of(group) || context.is_some_and(|rights| rights.own.grants && rights.beneath.grants))
    }

    fn is_manager_of(&self, group: &Group) -> bool {
        self.disclosure.agents().is_some_and(|agents| agents.manage(group))
    }

    fn read_group(&self, name: Agent) -> Result<KnownGroup> {
        let mut definition = self.view.snapshot().group(&name)?.cloned().unwrap_or_default();
        if let Some(context) = &mut definition.context {
            *context = self.disclosure.name_of(context)?.clone();
        }
        Ok(KnownGroup { members: self.view.snapshot().dated_members(&name)?, name, definition })
    }

    /// The user groups of a journal or press. There are none unless the viewer oversees what it governs.
    pub fn user_groups(&self, context: &KnownResource) -> Result<Vec<KnownGroup>> {
        if !context.rights.shows(Scope::Policy) {
            return Ok(Vec::new());
        }
        let names = self.view.snapshot().groups(Tag::Context(context.id()))?;
        names.into_iter().map(|name| self.read_group(name)).collect()
    }

    /// The user groups in which people can be assigned to a stage, each with its title. There are none unless the
    /// viewer holds grant on that stage.
    pub fn assignable_groups(&self, stage: &KnownResource) -> Result<Vec<(Agent, Option<String>)>> {
        let snapshot = self.view.snapshot();
        let mut groups = Vec::new();
        if !stage.rights.own.grants {
            return Ok(groups);
        }
        for context in self.view.policies(stage.id().as_str())? {
            for name in snapshot.groups(Tag::Context(&context))? {
                let title = snapshot.group(&name)?.and_then(|group| group.title.clone());
                groups.push((name, title));
            }
        }
        Ok(groups)
    }

    fn oversees_agent(&self, agent: &Agent) -> Result<bool> {
        let snapshot = self.view.snapshot();
        if self.sees_everything() {
            return snapshot.has(Tag::Names(agent));
        }
        if let Some(group) = snapshot.group(agent)? {
            let context = group.context.as_ref().map(|context| self.disclosure.rights(context)).transpose()?;
            if self.is_manager_of(group) || context.is_some_and(|rights| rights.shows(Scope::Policy)) {
                return Ok(true);
            }
        }
        let oversees = |chain: &Chain<'_>| self.disclosure.oversight(chain).oversees();
        snapshot.any_resource_naming(
            agent,
            |chain| oversees(chain) || chain.own_access().passes_roles_down() && oversees(&chain.one_level_down()),
            |id| self.disclosure.shows_mention(id, agent),
        )
    }
}
