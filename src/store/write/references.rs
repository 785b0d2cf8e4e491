//! The end of a batch, when everything that it refers to must exist.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::batch::{Batch, Transition};
use super::draft::Draft;
use super::guard::Actor;
use super::warnings::missed_by;
use crate::index::Tag;
use crate::model::{
    Agent, Assertion, Caller, Error, Facts, Group, Model, Origin, PermissionName, Resource, ResourceId, Result,
    TypeName,
};

/// Every name that can stand as the type of an assertion.
fn type_names(model: &Model) -> impl Iterator<Item = &TypeName> {
    let permissions = model.permissions().iter().map(|permission| permission.as_type());
    model.role_types().iter().map(|role| role.name()).chain(permissions)
}

impl<'a> Draft<'a> {
    /// Checks the references, and returns what differs, with any warnings.
    pub fn finish(mut self) -> Result<(Batch<'a>, Vec<String>)> {
        // A bad change is left out, so the references of the others would give false alarms.
        self.problems.refuse()?;
        self.draft_dependants()?;
        if self.options.create_missing {
            self.create_missing()?;
        }
        let mut problems = std::mem::take(&mut self.problems);
        let mut acyclic = HashSet::default();
        for (id, draft) in &self.resources {
            problems.note(self.check_resource(id, &mut acyclic), &draft.origin)?;
        }
        for (name, draft) in &self.groups {
            problems.note(self.check_group(name).and_then(|()| self.check_binding(name)), &draft.origin)?;
        }
        if self.model != *self.base.model() {
            problems.note(self.check_model(), &self.model_origin)?;
        }
        problems.refuse()?;
        let removal = self.warnings.first_removal.take();
        let mut warnings = std::mem::take(&mut self.warnings).finish(&self)?;
        let impersonator = self.options.impersonator.as_ref().map(Caller::of);
        let impersonator = impersonator.map(|it| Actor::new(&it, self.base, self.graph, self.now)).transpose()?;
        let actor = self.actor;
        let batch = self.into_batch()?;
        impersonator.map_or(Ok(()), |person| person.guard_impersonating(&batch))?;
        warnings.extend(removal.map(|removal| missed_by(&removal, &batch, actor)).transpose()?.flatten());
        Ok((batch, warnings))
    }

    /// Drafts what depends on a changed model or user group, so that it is checked with the rest.
    fn draft_dependants(&mut self) -> Result<()> {
        let (base, model) = (self.base, self.model.clone());
        let rebound = self.groups.iter().filter(|(_, draft)| {
            draft
                .old
                .as_ref()
                .and_then(|old| old.role.as_ref())
                .is_some_and(|old| draft.new.as_ref().and_then(|new| new.role.as_ref()) != Some(old))
        });
        let mut resources: Vec<ResourceId> = Vec::new();
        for (name, draft) in rebound {
            resources.extend(base.resources(Tag::Names(name))?);
            self.origin = draft.origin.clone();
        }
        if model != *base.model() {
            self.origin = self.model_origin.clone();
            let kept = |name: &TypeName| model.type_named(name).is_ok_and(|new| new.as_str() == name.as_str());
            for name in type_names(base.model()).filter(|name| !kept(name)) {
                resources.extend(base.resources(Tag::Type(name))?);
                base.groups(Tag::Type(name))?.iter().try_for_each(|group| self.group(group).map(drop))?;
            }
            for name in base.model().coverables()?.iter().filter(|name| model.coverable(name).is_err()) {
                resources.extend(base.resources(Tag::Covers(name))?);
            }
        }
        resources.iter().try_for_each(|id| self.resource(id).map(drop))
    }

    fn create_missing(&mut self) -> Result<()> {
        let linked = self.resources.values().filter(|draft| draft.linked);
        let policies: HashSet<ResourceId> = linked.filter_map(|draft| draft.new.governed_by().cloned()).collect();
        for policy in policies {
            self.resource(&policy)?.needed = true;
        }
        self.resources.values_mut().filter(|draft| draft.old.is_none()).for_each(|draft| draft.exists |= draft.needed);
        Ok(())
    }

    /// The policy of a resource afterwards. `None` if the resource will not exist.
    pub fn policy_of(&self, id: &ResourceId) -> Result<Option<Option<&ResourceId>>> {
        match self.resources.get(id) {
            Some(draft) => Ok(draft.exists.then(|| draft.new.governed_by())),
            None => Ok(self.base.access(id)?.map(|access| access.governed_by)),
        }
    }

    fn check_resource<'s>(&'s self, id: &'s ResourceId, acyclic: &mut HashSet<&'s ResourceId>) -> Result<()> {
        let draft = &self.resources[id];
        if !draft.exists {
            return if draft.needed {
                Err(Error::unknown_resource(id).with_help("a resource is created by `put`"))
            } else if draft.old.is_some() {
                self.check_unused(id)
            } else {
                Ok(())
            };
        }
        if draft.linked {
            self.admit_new_policy(id)?;
            self.check_policies(id, acyclic)?;
        }
        draft.new.roles.keys().try_for_each(|role| self.check_user_group(id, role))
    }

    /// Refuses an actor a policy that is hidden from them at the same step as one that does not exist.
    fn admit_new_policy(&self, id: &ResourceId) -> Result<()> {
        let draft = &self.resources[id];
        let Some((actor, policy)) = self.actor.zip(draft.new.governed_by()) else { return Ok(()) };
        let is_kept = draft.old.as_ref().is_some_and(|old| old.governed_by() == Some(policy));
        let is_made_here = self.base.access(policy)?.is_none() && self.policy_of(policy)?.is_some();
        if is_kept || is_made_here || policy == id {
            return Ok(());
        }
        actor.admit_placing(id, policy)
    }

    fn check_unused(&self, id: &ResourceId) -> Result<()> {
        for child in self.base.resources(Tag::Under(id))? {
            if self.policy_of(&child)?.flatten() == Some(id) {
                let child = if self.actor.is_some() { "another resource".to_owned() } else { format!("`{child}`") };
                return Err(Error::invalid(format!("cannot delete `{id}`: it governs {child}"))
                    .with_help("move or delete what it governs first"));
            }
        }
        for name in self.base.groups(Tag::Context(id))? {
            if self.group_now(&name)?.is_some_and(|group| group.context.as_ref() == Some(id)) {
                return Err(Error::invalid(format!("cannot delete `{id}`: the user group `{name}` belongs to it")));
            }
        }
        Ok(())
    }

    /// Walks up from a resource. `acyclic` holds the policies whose own walks are known to end.
    fn check_policies<'s>(&'s self, id: &'s ResourceId, acyclic: &mut HashSet<&'s ResourceId>) -> Result<()> {
        let (mut walked, mut at) = (HashSet::default(), id);
        while let Some(policy) =
            self.policy_of(at)?.flatten().filter(|policy| *policy != at && !acyclic.contains(policy))
        {
            if policy == id {
                // The last of them may be hidden from an actor.
                let through = if self.actor.is_some() { String::new() } else { format!(", through `{at}`") };
                return Err(Error::invalid(format!("the policies above `{id}` lead back to it{through}"))
                    .with_help("a resource may govern itself, but no longer cycle is allowed"));
            }
            if self.policy_of(policy)?.is_none() && at == id {
                self.actor.map_or(Ok(()), |actor| actor.admit_placing(id, policy))?;
                return Err(Error::not_found(format!("unknown resource `{policy}`, named as the policy of `{id}`")));
            }
            // A fault further up is reported for the resource that has it.
            if !walked.insert(policy) || self.policy_of(policy)?.is_none() {
                return Ok(());
            }
            at = policy;
        }
        acyclic.extend(walked);
        Ok(())
    }

    fn check_user_group(&self, id: &ResourceId, role: &Assertion) -> Result<()> {
        let Some(name) = &role.as_group else { return Ok(()) };
        let problem = match self.group_now(name)?.and_then(|group| group.role.as_ref()) {
            Some(bound) if *bound == role.role_type => return Ok(()),
            Some(bound) => format!("that user group is bound to {bound}"),
            None => "there is no such user group".to_owned(),
        };
        // The batch changed the group and not the assertion, which an actor may have no right to see.
        let stored = self.resources[id].old.as_ref().is_some_and(|old| old.roles().get(role).is_some());
        if self.actor.is_some() && stored {
            return Err(Error::invalid(format!("`{name}` must keep its role type while roles are held as it")));
        }
        Err(Error::invalid(format!("`{id}` cannot grant {role}: {problem}"))
            .with_help("`as` names a group whose `role` is the type granted"))
    }

    fn check_group(&self, name: &Agent) -> Result<()> {
        let draft = &self.groups[name];
        if let Some(context) = draft.new.as_ref().and_then(|group| group.context.as_ref()) {
            let exists = self.policy_of(context)?.is_some();
            let is_made_here = exists && self.base.access(context)?.is_none();
            if let Some(actor) = self.actor
                && !is_made_here
            {
                actor.admit_context(name, context)?;
            }
            if !exists {
                return Err(Error::not_found(format!(
                    "unknown resource `{context}`, named as the context of `{name}`"
                )));
            }
        }
        if !draft.deleted || draft.new.is_some() {
            return Ok(());
        }
        // Deleting a group drafts every resource that names it.
        for (id, resource) in &self.resources {
            if let Some(naming) = resource.new.restrictions.values().find(|r| r.agents().any(|agent| agent == name)) {
                let naming = match self.actor {
                    Some(_) => "a restriction".to_owned(),
                    None => format!("the restriction `{}` on `{id}`", naming.name),
                };
                return Err(Error::invalid(format!("cannot delete the group `{name}`: {naming} names it"))
                    .with_help("change or remove that restriction first"));
            }
        }
        Ok(())
    }

    /// The groups that are afterwards the standard one for the role type and context of `like`.
    fn standard_groups(&self, like: &Group) -> Result<BTreeSet<Agent>> {
        let stored = like.role.as_ref().map(|role| self.base.groups(Tag::Type(role))).transpose()?.unwrap_or_default();
        let mut found = BTreeSet::new();
        for name in stored.iter().chain(self.groups.keys()) {
            let same = |group: &Group| group.standard && (&group.role, &group.context) == (&like.role, &like.context);
            found.extend(self.group_now(name)?.is_some_and(same).then(|| name.clone()));
        }
        Ok(found)
    }

    /// The rules of user groups: their stages are the workflow's, and a role keeps its one standard group.
    fn check_binding(&self, name: &Agent) -> Result<()> {
        let draft = &self.groups[name];
        if let Some(new) = draft.new.as_ref().filter(|_| draft.new != draft.old) {
            let mut added =
                new.stages.iter().filter(|it| draft.old.as_ref().is_none_or(|old| !old.stages.contains(it)));
            if let Some(workflow) = self.model.workflow() {
                added.try_for_each(|stage| workflow.stage(stage.as_str()).map(drop))?;
            }
            if new.standard && new.role.is_none() {
                return Err(Error::invalid(format!(
                    "`{name}` cannot be a standard user group, since it has no `role`"
                )));
            }
            if new.standard
                && let Some(other) = self.standard_groups(new)?.into_iter().find(|other| other != name)
            {
                return Err(Error::invalid(format!(
                    "`{name}` and `{other}` cannot both be their role's standard user group"
                )));
            }
        }
        let Some(old) = draft.old.as_ref().filter(|old| old.standard) else { return Ok(()) };
        // The store's owner and superusers may say in so many words that a group is no longer standard.
        let demoted = self.actor.is_none() && !draft.deleted && draft.new.is_some();
        let context_gone = old.context.as_ref().map(|context| self.policy_of(context)).transpose()? == Some(None);
        let restored = self.options.exact || self.options.replaying.is_some();
        if demoted || context_gone || restored && self.actor.is_none() || !self.standard_groups(old)?.is_empty() {
            return Ok(());
        }
        Err(Error::invalid(format!("`{name}` is its role's standard user group, and cannot be deleted or unbound"))
            .with_help("it can be renamed, or another group can be made the standard one in the same batch"))
    }

    fn check_model(&self) -> Result<()> {
        let dropped = |name: &str, user: &dyn std::fmt::Display| {
            Err(Error::invalid(format!("the model drops `{name}`, which `{user}` still uses"))
                .with_help("revoke or change every use of it first"))
        };
        let lacks = |name: &&TypeName| self.model.conveyed_by(name).is_none();
        for (id, draft) in &self.resources {
            let restrictions = draft.new.restrictions.values();
            let admitted = restrictions.clone().flat_map(|restriction| restriction.only_roles.iter().flatten());
            if let Some(name) = draft.new.roles.keys().map(|role| &role.role_type).chain(admitted).find(lacks) {
                return dropped(name.as_str(), id);
            }
            let mut covered = restrictions.flat_map(|restriction| restriction.permissions.iter().flatten());
            if let Some(name) = covered.find(|name: &&PermissionName| self.model.coverable(name).is_err()) {
                return dropped(name.as_str(), id);
            }
        }
        for (group, draft) in &self.groups {
            if let Some(name) = draft.new.as_ref().and_then(|group| group.role.as_ref()).filter(lacks) {
                return dropped(name.as_str(), group);
            }
        }
        Ok(())
    }

    fn into_batch(self) -> Result<Batch<'a>> {
        let (model, new_model) = (&self.model, self.model != *self.base.model());
        // A type that the model now spells differently is respelled in the graph, where queries match it exactly.
        let respell = |name: &mut TypeName| {
            let spelled = model.type_named(name).ok().filter(|spelled| new_model && spelled.as_str() != name.as_str());
            spelled.map(|spelled| *name = spelled.clone()).is_some()
        };
        let mut batch = Batch::new(self.base, new_model.then(|| model.clone()));
        for (id, draft) in self.resources {
            let mut new = draft.exists.then(|| Resource::from(draft.new));
            let respelled = new_model && new.as_mut().is_some_and(|new| new.terms.respell(respell));
            if respelled || draft.old.as_deref() != new.as_ref() {
                batch.resources.insert(id, Transition { old: draft.old, new, origin: draft.origin });
            }
        }
        for (name, mut draft) in self.groups {
            let respelled = draft.new.as_mut().and_then(|group| group.role.as_mut()).is_some_and(respell);
            if respelled || draft.old != draft.new {
                batch
                    .groups
                    .insert(name, Transition { old: draft.old.map(Box::new), new: draft.new, origin: draft.origin });
            }
        }
        for (agent, draft) in self.members.into_iter().filter(|(_, draft)| draft.old != draft.new) {
            let (old, new) = (Some(Box::new(Vec::from_iter(draft.old))), Some(Vec::from_iter(draft.new)));
            batch.members.insert(agent, Transition { old, new, origin: Origin::default() });
        }
        batch.complete()
    }
}
