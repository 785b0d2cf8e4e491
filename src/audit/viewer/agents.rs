//! The people and groups that a viewer may know of.
//!
//! Those are their own groups, those that they manage, whoever is named where they oversee, and the user groups of a
//! journal or press that they oversee. Belonging to a group does not show its members.

use std::collections::BTreeSet;

use indexmap::IndexSet;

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
    /// The first `limit` agents that the viewer may know of and whose names pass `wanted`: the two built-in groups, then
    /// other groups, then people.
    pub fn known_agents(&self, wanted: impl Fn(&str) -> bool, limit: usize) -> Result<Vec<Agent>> {
        let snapshot = self.view.snapshot();
        let mut few = None;
        if !self.sees_everything() {
            few = snapshot.agents_named_from(&self.roots_of_oversight()?, FEW_OVERSEEN)?;
        }
        let mut names = match few {
            Some(named) => Vec::from_iter(named.iter().chain(&self.view.groups()?).map(Agent::to_string)),
            None => snapshot.indexed_names()?,
        };
        names.extend(self.own_agents()?.iter().map(Agent::to_string));
        names.retain(|name| wanted(name));
        let is_personal = |name: &String| name.contains('@') || name.starts_with("user:");
        let (mut people, mut groups): (Vec<_>, Vec<_>) = names.into_iter().partition(is_personal);
        groups.sort();
        people.sort();
        let built_in = [Agent::public(), Agent::registered()].map(Agent::to_string);
        let names = built_in.into_iter().filter(|name| wanted(name)).chain(groups).chain(people);
        self.first_known(names.filter_map(|name| name.parse().ok()), limit)
    }

    /// Like [`known_agents`](Self::known_agents), of only the built-in groups and the stored ones, and far quicker.
    pub fn known_groups(&self, limit: usize) -> Result<Vec<Agent>> {
        let built_in = [Agent::public().clone(), Agent::registered().clone()];
        self.first_known(built_in.into_iter().chain(self.view.groups()?), limit)
    }

    fn own_agents(&self) -> Result<Agents> {
        Agents::of(&self.caller, self.view.snapshot(), self.now)
    }

    fn first_known(&self, candidates: impl Iterator<Item = Agent>, limit: usize) -> Result<Vec<Agent>> {
        let own = self.own_agents()?;
        let mut known = IndexSet::<Agent>::new();
        for agent in candidates.filter(|agent| !agent.is_share()) {
            if known.len() == limit {
                break;
            }
            if agent.is_built_in() || own.contains(&agent) || self.oversees_agent(&agent)? {
                known.insert(agent);
            }
        }
        Ok(known.into_iter().collect())
    }

    /// The definition of a stored group that the viewer knows of.
    pub fn definition_of(&self, name: &Agent) -> Result<Option<&Group>> {
        let group = self.view.snapshot().group(name)?;
        Ok(if group.is_some() && self.knows_agent(name)? { group } else { None })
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
