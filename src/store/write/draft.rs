//! A batch while its changes are applied, in order, to copies of what they name.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use super::WriteOptions;
use super::batch::Map;
use super::guard::Actor;
use super::warnings::Warnings;
use crate::graph::Graph;
use crate::index::Snapshot;
use crate::model::limits::LISTED_PROBLEMS;
use crate::model::{
    Agent, Change, Editing, Entry, Error, Facts, Grant, Group, Instant, Model, Origin, Patch, PermissionName, Replace,
    Resource, ResourceId, Restrict, Result,
};

pub(super) struct ResourceDraft {
    pub old: Option<Box<Resource>>,
    /// Blank while the resource does not exist, but for changes that expect a later `put`.
    pub new: Editing,
    pub exists: bool,
    /// Whether a change needs the resource to exist by the end of the batch.
    pub needed: bool,
    /// Whether a `put` set its policy, so that `origin` is that `put`'s.
    pub linked: bool,
    /// The change that an error about the resource should name.
    pub origin: Origin,
}

pub(super) struct GroupDraft {
    pub old: Option<Group>,
    pub new: Option<Group>,
    /// Whether the batch deletes it at some point.
    pub deleted: bool,
    pub origin: Origin,
}

/// The groups of which one agent is a direct member.
pub(super) struct MemberDraft {
    pub old: BTreeSet<Agent>,
    pub new: BTreeSet<Agent>,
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
    pub graph: &'a Graph,
    /// The actor, if the delegation rules bind them.
    pub actor: Option<&'a Actor<'a>>,
    pub options: &'a WriteOptions,
    pub now: Instant,
    /// Whether the graph holds any resource. A first import is spared a lookup for each of its own.
    populated: bool,
    pub model: Model,
    pub model_origin: Origin,
    pub resources: Map<ResourceId, ResourceDraft>,
    pub groups: Map<Agent, GroupDraft>,
    pub members: Map<Agent, MemberDraft>,
    pub problems: Problems,
    pub warnings: Warnings,
    /// Where the change that is being applied stood.
    pub origin: Origin,
}

impl<'a> Draft<'a> {
    pub fn new(
        base: &'a Snapshot,
        graph: &'a Graph,
        actor: Option<&'a Actor<'a>>,
        options: &'a WriteOptions,
        now: Instant,
    ) -> Result<Self> {
        if let Some(person) = &options.impersonator {
            crate::store::read::impersonation::require_may_impersonate(base, person, options.actor.as_ref(), now)?;
        }
        Ok(Self {
            base,
            graph,
            actor,
            options,
            now,
            populated: graph.has_resources()?,
            model: base.model().clone(),
            model_origin: Origin::default(),
            resources: IndexMap::default(),
            groups: IndexMap::default(),
            members: IndexMap::default(),
            problems: Problems::default(),
            warnings: Warnings::default(),
            origin: Origin::default(),
        })
    }

    /// Applies one entry, or notes what is wrong with it.
    pub fn take(&mut self, entry: Result<Entry>) -> Result<()> {
        let applied = entry.and_then(|Entry { origin, change }| {
            self.origin = origin;
            self.apply(change).map_err(|error| error.at(&self.origin))
        });
        self.problems.note(applied, &Origin::default())
    }

    pub fn apply(&mut self, mut change: Change) -> Result<()> {
        self.spell(&mut change)?;
        if let Some(actor) = self.actor {
            let made_here = change
                .resource()
                .and_then(|id| self.resources.get(id))
                .is_some_and(|draft| draft.old.is_none() && draft.exists);
            if !made_here {
                actor.admit(&change, |name| self.groups.get(name).is_some_and(|draft| draft.new.is_some()))?;
            }
        }
        self.warnings.note_removal(&change);
        let (model, origin) = (self.model.clone(), self.origin.clone());
        match change {
            Change::Put(put) => {
                let (links, draft) = (!put.governed_by.is_keep(), self.resource(&put.resource)?);
                draft.exists = true;
                if links {
                    (draft.linked, draft.origin) = (true, origin);
                }
                draft.new.put(put)?;
            }
            Change::Delete(keys) => {
                let draft = self.resource(&keys.resource)?;
                // Earlier changes to it are excused, so that a batch that ends in a delete can be repeated.
                (draft.exists, draft.needed, draft.linked, draft.origin) = (false, false, false, origin);
                draft.new = Editing::blank(keys.resource);
            }
            Change::Grant(grant) => self.grant(grant)?,
            Change::Revoke(revoke) => self.existing(&revoke.resource)?.revoke(&revoke),
            Change::Replace(keys) => self.replace(keys)?,
            Change::RevokeAll(keys) => self.existing(&keys.resource)?.roles.clear(),
            Change::Restrict(keys) => {
                self.warnings.note_restriction(&keys, &origin);
                let id = keys.resource.clone();
                let now = self.now;
                let restriction = self.existing(&id)?.restrict(keys, &model)?;
                if restriction.period().is_over(now) {
                    let warning = format!("the restriction `{}` on `{id}` is already over", restriction.name);
                    self.warnings.add(&origin, warning);
                }
            }
            Change::Unrestrict(keys) => drop(self.existing(&keys.resource)?.restrictions.remove(&keys.name)),
            Change::Group(keys) => self.stored_group(&keys.group)?.update(keys)?,
            Change::AddMember(keys) => self.add_member(keys)?,
            Change::RemoveMember(keys) => drop(self.member(&keys.member)?.remove(&keys.group.require_group()?)),
            Change::DeleteGroup(keys) => self.delete_group(&keys.group)?,
            Change::RenameAgent(keys) => self.rename_agent(&keys.old, &keys.new)?,
            Change::RemovePerson(keys) => self.remove_person(&Agent::person(keys.person.as_str())?)?,
            Change::Model(keys) => (self.model, self.model_origin) = (keys.model, origin),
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
            Change::Replace(keys) => keys.roles.iter_mut().try_for_each(|role| spell(&mut role.role_type)),
            Change::Group(crate::model::SetGroup { role: Patch::Set(role), .. }) => spell(role),
            Change::Restrict(Restrict { permissions, only_roles, .. }) => {
                if let Patch::Set(types) = only_roles {
                    *types = types.iter().map(|name| self.model.type_named(name).cloned()).collect::<Result<_>>()?;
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

    /// The draft of a resource, read from the graph when it is first named.
    pub fn resource(&mut self, id: &ResourceId) -> Result<&mut ResourceDraft> {
        match self.resources.entry(id.clone()) {
            indexmap::map::Entry::Occupied(known) => Ok(known.into_mut()),
            indexmap::map::Entry::Vacant(unknown) => {
                let old = if self.populated { self.graph.resource(id)? } else { None };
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

    fn grant(&mut self, grant: Grant) -> Result<()> {
        let (id, role, model) = (grant.resource.clone(), grant.undated(), self.model.clone());
        let dated = !(grant.from.is_keep() && grant.until.is_keep());
        let resource = self.existing(&id)?;
        let repeated = resource.roles.contains_key(&role);
        let period = resource.grant(grant, &model)?;
        self.warnings.note_grant(&role, &self.origin);
        // A new role that is to begin later is no surprise, but one that was granted again may be.
        if period.is_over(self.now) || !period.contains(self.now) && (repeated || !dated) {
            self.warnings
                .add(&self.origin, format!("the assertion of {} on `{id}` is not active now", role.during(period)));
        }
        Ok(())
    }

    fn replace(&mut self, Replace { resource, roles }: Replace) -> Result<()> {
        self.existing(&resource)?.roles.clear();
        for role in roles {
            let (from, until) = (Patch::or_keep(role.from), Patch::or_keep(role.until));
            self.grant(Grant {
                from,
                until,
                ..Grant::of(resource.clone(), role.role_type, role.agent, role.scope, role.as_group)
            })?;
        }
        Ok(())
    }
}
