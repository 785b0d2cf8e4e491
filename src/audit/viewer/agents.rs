//! The people and groups that a viewer may know of.
//!
//! Those are their own groups, those that they manage, whoever is named where they oversee, and the user groups of a
//! journal or press that they oversee. Belonging to a group does not show its members.

use std::collections::BTreeSet;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::{KnownResource, Viewer};
use crate::decide::{Agents, Oversight, Rights};
use crate::index::Tag;
use crate::model::{Agent, Assertion, Caller, Facts, Group, Instant, Period, Result, Scope};

const CACHED_VIEWERS: usize = 1000;

/// A stored group that the viewer oversees.
pub(crate) struct KnownGroup {
    pub name: Agent,
    pub definition: Group,
    pub members: Vec<(Agent, Period)>,
    /// Whether the viewer is one of its managers.
    pub is_managed: bool,
}

/// A viewer's agents, the revision, and the next instant at which anything begins or ends.
type CacheKey = (Vec<Agent>, u64, Option<Instant>);

/// Remembers what viewers hold anywhere, since finding that out reads the whole index.
#[derive(Default)]
pub(crate) struct OversightCache(Mutex<HashMap<CacheKey, Oversight>>);

impl Viewer<'_> {
    /// Whether the viewer holds grant, and audit, on any resource at all.
    pub fn oversight_anywhere(&self, cache: &OversightCache) -> Result<Oversight> {
        let Some(agents) = self.disclosure.agents() else {
            return Ok(Oversight { grants: self.writes(), ..Oversight::FULL });
        };
        let boundary = self.view.snapshot().next_date_boundary(self.now)?;
        let key = (agents.iter().cloned().collect(), self.revision(), boundary);
        if let Some(known) = cache.0.lock().get(&key) {
            return Ok(*known);
        }
        let found = self.find_oversight(agents)?;
        let mut cached = cache.0.lock();
        if cached.len() >= CACHED_VIEWERS {
            cached.clear();
        }
        cached.insert(key, found);
        Ok(found)
    }

    /// Looks only where the viewer has a role, since they hold nothing but there and beneath.
    fn find_oversight(&self, agents: &Agents) -> Result<Oversight> {
        let snapshot = self.view.snapshot();
        let model = self.model();
        let overseeing = [model.guards().grant, model.id_of("audit")];
        let could_oversee = |role: &Assertion| {
            agents.contains(&role.agent)
                && overseeing.into_iter().flatten().any(|id| model.type_conveys(&role.role_type, id))
        };
        let mut found = Oversight::default();
        for class in snapshot.all_classes(&[])? {
            if class.access.roles.iter().any(could_oversee) {
                let Rights { own, beneath, .. } = self.disclosure.rights(&snapshot.example_of(class)?)?;
                found.grants |= own.grants || beneath.grants;
                found.audits |= own.audits || beneath.audits;
            }
            if found.grants && found.audits {
                break;
            }
        }
        Ok(found)
    }

    /// The agents that the viewer may know of and that pass `wanted`, each with its definition if it is a stored group.
    pub fn known_agents(&self, wanted: impl Fn(&Agent) -> bool) -> Result<Vec<(Agent, Option<&Group>)>> {
        let snapshot = self.view.snapshot();
        let mut known = self.overseen_agents(&wanted)?;
        let own = Agents::of(&self.caller, snapshot, self.now)?;
        known.extend(own.iter().chain([Agent::registered()]).filter(|agent| wanted(agent)).cloned());
        known.into_iter().map(|agent| snapshot.group(&agent).map(|group| (agent, group))).collect()
    }

    /// The groups that an agent is in, at any depth: all of the viewer's own, and of anyone else's those overseen.
    pub fn groups_of(&self, agent: &Agent) -> Result<BTreeSet<Agent>> {
        let is_own = self.person() == Some(agent);
        let caller = if is_own { self.caller.clone() } else { Caller::of(agent) };
        let agents = Agents::of(&caller, self.view.snapshot(), self.now)?;
        let groups: BTreeSet<Agent> = agents.iter().filter(|it| !it.is_built_in() && *it != agent).cloned().collect();
        if is_own || self.sees_everything() {
            return Ok(groups);
        }
        self.overseen_agents(&|group| groups.contains(group))
    }

    /// `None` unless `name` is a group that the viewer oversees. One that is not stored has an empty definition.
    pub fn group(&self, name: &Agent) -> Result<Option<KnownGroup>> {
        let is_group = !name.is_person() && !name.is_built_in();
        if is_group && (self.sees_everything() || !self.overseen_agents(&|agent| agent == name)?.is_empty()) {
            return self.read_group(name.clone()).map(Some);
        }
        Ok(None)
    }

    fn is_manager_of(&self, group: &Group) -> bool {
        self.disclosure.agents().is_some_and(|agents| agents.manage(group))
    }

    fn read_group(&self, name: Agent) -> Result<KnownGroup> {
        let mut definition = self.view.snapshot().group(&name)?.cloned().unwrap_or_default();
        if let Some(context) = &mut definition.context {
            *context = self.disclosure.name_of(context)?.clone();
        }
        let is_managed = self.is_manager_of(&definition);
        Ok(KnownGroup { members: self.view.snapshot().dated_members(&name)?, name, definition, is_managed })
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

    fn overseen_agents(&self, wanted: &dyn Fn(&Agent) -> bool) -> Result<BTreeSet<Agent>> {
        let snapshot = self.view.snapshot();
        if self.sees_everything() {
            return Ok(snapshot.known_agents()?.into_iter().filter(wanted).collect());
        }
        let mut found = self.agents_named_where_overseen(wanted)?;
        for name in self.view.groups()?.into_iter().filter(wanted) {
            let Some(group) = snapshot.group(&name)? else { continue };
            let context_rights = group.context.as_ref().map(|context| self.disclosure.rights(context)).transpose()?;
            if self.is_manager_of(group) || context_rights.is_some_and(|rights| rights.shows(Scope::Policy)) {
                found.insert(name);
            }
        }
        Ok(found)
    }

    fn agents_named_where_overseen(&self, wanted: &dyn Fn(&Agent) -> bool) -> Result<BTreeSet<Agent>> {
        let snapshot = self.view.snapshot();
        let mut found = BTreeSet::new();
        for class in snapshot.all_classes(&[])? {
            let new: Vec<&Agent> =
                class.access.agents().filter(|it| !it.is_share() && wanted(it) && !found.contains(*it)).collect();
            if new.is_empty() {
                continue;
            }
            let chain = class.chain(snapshot)?;
            if self.disclosure.oversight(&chain).oversees() {
                found.extend(new.into_iter().cloned());
            } else if class.access.passes_roles_down() {
                let example = snapshot.example_of(class)?;
                for agent in new {
                    if self.disclosure.shows_mention(&example, agent)? {
                        found.insert(agent.clone());
                    }
                }
            }
        }
        Ok(found)
    }
}
