//! A batch while its changes are applied, in order, to copies of what they name.

mod caseless_ids;
mod deleting;
mod exemptions;
mod noted;
mod rosters;
mod sharing;

use std::collections::BTreeSet;
use std::path::Path;

use foldhash::{HashMap, HashSet};

use super::WriteOptions;
use super::batch::Map;
use super::creators::Removals;
use super::guard::Actor;
use super::spill::{ResourceDraft, Spill};
use super::warnings::Warnings;
use crate::index::Snapshot;
use crate::model::limits::LISTED_PROBLEMS;
use crate::model::{
    Agent, Change, Editing, Entry, Error, Facts, Grant, Group, Instant, Memberships, Model, Origin, Patch,
    PermissionName, Put, Replace, ResourceId, ResourceRef, Restrict, Result, SetShare,
};
use crate::store::history::History;
use noted::{Listing, Placed};

/// With this many drafts in memory, they are spilled.
pub(super) const DRAFTS_IN_MEMORY: usize = 50_000;

pub(super) struct GroupDraft {
    pub old: Option<Group>,
    pub new: Option<Group>,
    /// Whether the batch deletes it at some point.
    pub deleted: bool,
    pub origin: Origin,
}

/// The groups of which one agent is a direct member.
pub(super) struct MemberDraft {
    pub old: Memberships,
    pub new: Memberships,
}

#[derive(Default)]
pub(super) struct Problems {
    listed: Vec<Error>,
    total: usize,
}

impl Problems {
    /// Notes a fault in the input and goes on. A fault of the store or the machine ends the batch.
    pub fn note(&mut self, checked: Result<()>, origin: &Origin) -> Result<()> {
        match checked {
            Err(error) if error.is_about_input() => {
                self.total += 1;
                self.listed.extend((self.total <= LISTED_PROBLEMS).then(|| error.at(origin)));
                Ok(())
            }
            other => other,
        }
    }

    pub fn refuse(&mut self) -> Result<()> {
        Error::of_all(std::mem::take(&mut self.listed), self.total).map_or(Ok(()), Err)
    }
}

pub(super) struct Draft<'a> {
    pub base: &'a Snapshot,
    pub history: &'a History,
    /// The actor, if the delegation rules bind them.
    pub actor: Option<&'a Actor<'a>>,
    pub options: &'a WriteOptions,
    pub now: Instant,

    pub model: Model,
    pub model_origin: Origin,
    /// The drafts that are in memory, which are all unless the batch has spilled.
    pub resources: Map<ResourceId, ResourceDraft>,
    /// Where drafts may be spilled, for as long as nothing needs them all at once.
    spill_folder: Option<&'a Path>,
    pub spill: Option<Spill>,

    /// For each agent, the drafts that may name it. It is kept only once a change has needed it.
    pub mentions: Option<HashMap<Agent, Vec<ResourceId>>>,
    /// For each group, the agents whom the batch has put in it.
    pub joined: HashMap<Agent, Vec<Agent>>,
    /// For each policy, the drafts that may be under it. It is kept only once a change has needed it.
    placed_under: Option<HashMap<ResourceId, Vec<ResourceId>>>,
    /// For each resource, the changes that list one of its restrictions.
    listings: HashMap<ResourceId, Vec<Listing>>,
    placed: Placed,
    /// For each agent, the groups of which the batch may have made it a manager.
    pub managed: HashMap<Agent, Vec<Agent>>,
    /// The people whom it removes, and the names that it gives up.
    pub retired: BTreeSet<Agent>,
    pub groups: Map<Agent, GroupDraft>,
    pub members: Map<Agent, MemberDraft>,
    pub removals: Removals,
    pub problems: Problems,
    pub warnings: Warnings,
    /// Where the change that is being applied stood.
    pub origin: Origin,
}

impl<'a> Draft<'a> {
    pub fn new(
        history: &'a History,
        actor: Option<&'a Actor<'a>>,
        options: &'a WriteOptions,
        now: Instant,
        spill_folder: Option<&'a Path>,
    ) -> Result<Self> {
        let base = &**history.snapshot();
        if let Some(person) = &options.impersonator {
            crate::store::read::impersonation::require_may_impersonate(base, person, options.actor.as_ref(), now)?;
        }
        Ok(Self {
            base,
            history,
            actor,
            options,
            now,
            spill_folder,
            spill: None,
            mentions: None,
            joined: HashMap::default(),
            placed_under: None,
            listings: HashMap::default(),
            placed: Placed::default(),
            managed: HashMap::default(),
            retired: BTreeSet::new(),
            model: base.model().clone(),
            model_origin: Origin::default(),
            resources: Map::default(),
            groups: Map::default(),
            members: Map::default(),
            removals: Removals::default(),
            problems: Problems::default(),
            warnings: Warnings::default(),
            origin: Origin::default(),
        })
    }

    /// Applies one entry, or notes what is wrong with it.
    pub fn take(&mut self, entry: Result<Entry>) -> Result<()> {
        let applied = entry.and_then(|Entry { origin, change }| {
            self.origin = origin;
            self.apply_to_each_spelling(change).map_err(|error| error.at(&self.origin))
        });
        self.problems.note(applied, &Origin::default())?;
        if self.resources.len() >= DRAFTS_IN_MEMORY {
            self.spill_drafts()?;
        }
        Ok(())
    }

    /// Moves the drafts from memory to the temporary file, if the batch may do that.
    pub fn spill_drafts(&mut self) -> Result<()> {
        let Some(folder) = self.spill_folder else { return Ok(()) };

        let mut spill = self.spill.take().map_or_else(|| Spill::in_folder(folder), Ok)?;
        spill.forget_policies();
        self.resources = spill.put(self.resources.drain(..))?.into_iter().collect();
        self.spill = Some(spill);
        Ok(())
    }

    /// Brings every draft back into memory, for good.
    pub fn stop_spilling(&mut self) -> Result<()> {
        self.spill_folder = None;
        let Some(mut spill) = self.spill.take() else { return Ok(()) };
        while let Some((id, draft)) = spill.take_next(&|id| self.base.resource(id))? {
            self.resources.insert(id, draft);
        }
        Ok(())
    }

    /// Whether the batch is to be finished in parts.
    pub fn has_spilled(&mut self) -> Result<bool> {
        // The revokes of a type that a new model drops must all come before it.
        if self.model != *self.base.model() && self.base.has_resources() {
            self.stop_spilling()?;
        }
        Ok(self.spill.is_some())
    }

    pub fn retired(&self) -> Vec<Agent> {
        self.retired.iter().cloned().collect()
    }

    /// The policy of a resource afterwards. `None` if the resource will not exist.
    pub fn policy_of(&self, id: &ResourceId) -> Result<Option<Option<&ResourceId>>> {
        if let Some(draft) = self.resources.get(id) {
            return Ok(draft.exists.then(|| draft.new.governed_by()));
        }
        if let Some(spill) = &self.spill
            && let Some(spilled) = spill.policy_of(id, self.options.create_missing)?
        {
            return Ok(spilled);
        }
        Ok(self.base.access(id)?.map(|access| access.governed_by))
    }

    /// The policies that the drafts in memory name, and that do not exist so far.
    pub fn missing_policies(&self) -> Result<HashSet<ResourceId>> {
        let mut missing = HashSet::default();
        for policy in self.resources.values().filter(|draft| draft.linked).filter_map(|draft| draft.new.governed_by()) {
            if self.policy_of(policy)?.is_none() {
                missing.insert(policy.clone());
            }
        }
        Ok(missing)
    }

    /// Notes that the draft of a resource names an agent.
    pub fn note_mention(&mut self, agent: &Agent, id: &ResourceId) {
        if let Some(mentions) = &mut self.mentions {
            mentions.entry(agent.clone()).or_default().push(id.clone());
        }
    }

    pub fn apply(&mut self, mut change: Change) -> Result<()> {
        self.spell(&mut change)?;
        self.admit(&change)?;
        let change = self.keep_what_is_not_given(change)?;
        self.note_intent(&change)?;
        let (model, origin) = (self.model.clone(), self.origin.clone());
        match change {
            Change::Put(put) => {
                self.note_placing(&put);
                let (links, draft) = (!put.governed_by.is_keep(), self.resource(&put.resource)?);
                draft.exists = true;
                if links {
                    (draft.linked, draft.origin) = (true, origin);
                }
                draft.new.put(put)?;
            }
            Change::Delete(keys) => self.delete(&keys)?,
            Change::Grant(grant) => self.grant(grant)?,
            Change::Revoke(revoke) => self.existing(&revoke.resource)?.revoke(&revoke),
            Change::Replace(keys) => self.replace(keys)?,
            Change::RevokeAll(keys) => self.revoke_all(&keys)?,
            Change::Restrict(keys) => {
                let id = keys.resource.clone();
                for list in [&keys.only, &keys.except] {
                    if let Patch::Set(agents) = list {
                        agents.iter().for_each(|agent| self.note_mention(agent, &id));
                    }
                }
                let now = self.now;
                let restriction = self.existing(&id)?.restrict(keys, &model)?.clone();
                self.warn_of_exemptions_from(&id, &restriction)?;
                if restriction.period().is_over(now) {
                    let warning = format!("the restriction `{}` on `{id}` is already over", restriction.name);
                    self.warnings.add(&origin, warning);
                }
            }
            Change::Unrestrict(keys) => self.unrestrict(&keys)?,
            Change::Share(keys) => self.share(keys)?,
            Change::Unshare(keys) => drop(self.existing(&keys.resource)?.shares.remove(&keys.share)),
            Change::Request(keys) => self.request(keys)?,
            Change::RemoveRequest(keys) => self.remove_request(&keys)?,
            Change::SetMembers(keys) => self.set_members(keys)?,
            Change::Group(keys) => self.set_group(keys)?,
            Change::AddMember(keys) => self.add_member(keys)?,
            Change::RemoveMember(keys) => self.remove_member(keys)?,
            // Recorded edits say all that went with a group. An actor who is bound goes the usual way, and is refused there.
            Change::DeleteGroup(keys)
                if self.actor.is_none() && (self.options.exact || self.options.replaying.is_some()) =>
            {
                self.stop_spilling()?;
                self.group(&keys.group)?.new = None;
            }
            Change::DeleteGroup(keys) => self.delete_group(&keys.group)?,
            Change::RenameAgent(keys) => self.rename_agent(&keys.old, &keys.new)?,
            Change::RemovePerson(keys) if keys.person.is_caseless_id() => self.remove_person(&keys.person)?,
            Change::RemovePerson(keys) => self.remove_person(&Agent::person(keys.person.as_str())?)?,
            Change::Model(keys) => (self.model, self.model_origin) = (keys.model, origin),
        }
        Ok(())
    }

    /// Refuses a change that its author has nothing to do with. One to what they have just made is judged at the end.
    fn admit(&mut self, change: &Change) -> Result<()> {
        if self.options.actor.is_none() && self.options.writer.is_none() {
            return Ok(());
        }
        let draft = change.resource().and_then(|id| self.resources.get(id));
        let is_made_here = draft.is_some_and(|draft| draft.old.is_none() && draft.exists);
        if let Some(confinement) = self.options.confinement() {
            confinement.admit(change, self.base, is_made_here)?;
        }
        if is_made_here {
            self.removals.note(change);
        } else if let Some(actor) = self.actor {
            actor.admit(change, |name| self.groups.get(name).is_some_and(|draft| draft.new.is_some()))?;
            self.admit_fields(change)?;
        }
        Ok(())
    }

    /// Refuses a type or a permission that the model lacks, and gives the others the model's spelling.
    fn spell(&self, change: &mut Change) -> Result<()> {
        let spell =
            |name: &mut crate::model::TypeName| self.model.type_named(name).map(|spelled| *name = spelled.clone());
        match change {
            Change::Grant(keys) => spell(&mut keys.role_type),
            Change::Revoke(keys) => spell(&mut keys.role_type),
            Change::Share(SetShare { role_type: Patch::Set(role), .. }) => spell(role),
            Change::Replace(keys) => keys.roles.iter_mut().try_for_each(|role| spell(&mut role.role_type)),
            Change::Group(crate::model::SetGroup { role: Patch::Set(role), .. }) => spell(role),
            Change::Put(Put { creator_role: Patch::Set(role), .. }) => spell(role),
            Change::Restrict(Restrict { name, permissions, roles, only_roles, object_policy, .. }) => {
                if let Patch::Set(policy) = object_policy {
                    self.model.check_attachment(name, policy)?;
                }
                for list in [roles, only_roles] {
                    if let Patch::Set(types) = list {
                        *types =
                            types.iter().map(|name| self.model.type_named(name).cloned()).collect::<Result<_>>()?;
                    }
                }
                if let Patch::Set(names) = permissions {
                    *names = names
                        .iter()
                        .map(|name| self.model.coverable(name))
                        .collect::<Result<BTreeSet<PermissionName>>>()?;
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// The draft of a resource, read from the store when it is first named.
    pub fn resource(&mut self, id: &ResourceId) -> Result<&mut ResourceDraft> {
        match self.resources.entry(id.clone()) {
            indexmap::map::Entry::Occupied(known) => Ok(known.into_mut()),
            indexmap::map::Entry::Vacant(unknown) => {
                if let Some(spill) = &mut self.spill
                    && let Some(spilled) = spill.take(id, &|id| self.base.resource(id))?
                {
                    return Ok(unknown.insert(spilled));
                }
                let old = self.base.resource(id)?;
                let new = old.clone().map_or_else(|| Editing::blank(id.clone()), Editing::from);
                let (exists, origin) = (old.is_some(), self.origin.clone());
                Ok(unknown.insert(ResourceDraft {
                    old: old.map(Box::new),
                    new,
                    exists,
                    needed: false,
                    linked: false,
                    origin,
                }))
            }
        }
    }

    /// A resource that must exist by the end of the batch.
    fn existing(&mut self, id: &ResourceId) -> Result<&mut Editing> {
        let origin = self.origin.clone();
        let draft = self.resource(id)?;
        if !draft.exists && !draft.needed {
            (draft.needed, draft.origin) = (true, origin);
        }
        Ok(&mut draft.new)
    }

    fn grant(&mut self, mut grant: Grant) -> Result<()> {
        self.resolve_despite(&grant.resource, &mut grant.despite)?;
        let (id, role, model) = (grant.resource.clone(), grant.undated(), self.model.clone());
        let dated = !(grant.from.is_keep() && grant.until.is_keep());
        let resource = self.existing(&id)?;
        let repeated = resource.roles.get(&role).is_some();
        let period = resource.grant(grant, &model)?;
        for agent in [&role.agent].into_iter().chain(&role.as_group) {
            self.note_mention(agent, &id);
        }

        // A new role that is to begin later is no surprise, but one that was granted again may be.
        if period.is_over(self.now) || !period.contains(self.now) && (repeated || !dated) {
            self.warnings
                .add(&self.origin, format!("the assertion of {} on `{id}` is not active now", role.during(period)));
        }
        Ok(())
    }

    fn revoke_all(&mut self, keys: &ResourceRef) -> Result<()> {
        if !keys.recursive.is_keep() {
            return Err(Error::invalid("`revoke_all` takes no `recursive`"));
        }
        let resource = self.existing(&keys.resource)?;
        resource.roles.clear();
        resource.shares.clear();
        Ok(())
    }

    fn replace(&mut self, Replace { resource, roles }: Replace) -> Result<()> {
        self.existing(&resource)?.roles.clear();
        for role in roles {
            let (from, until) = (Patch::or_keep(role.from), Patch::or_keep(role.until));
            self.grant(Grant {
                from,
                until,
                despite: Patch::or_keep(role.despite),
                ..Grant::of(resource.clone(), role.role_type, role.agent, role.scope, role.as_group)
            })?;
        }
        Ok(())
    }
}
