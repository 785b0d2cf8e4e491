//! At the end of a batch, everything that it refers to must exist.

use foldhash::HashSet;

use super::draft::Draft;
use crate::index::Tag;
use crate::model::{Agent, Error, Facts, PermissionName, ResourceId, Restriction, Result, TypeName};

impl Draft<'_> {
    pub fn check_resource<'s>(&'s self, id: &'s ResourceId, acyclic: &mut HashSet<&'s ResourceId>) -> Result<()> {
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
        self.admit_confined_placing(id)?;
        if draft.linked {
            self.admit_new_policy(id)?;
            self.check_policies(id, acyclic)?;
        }
        draft.new.roles.iter().try_for_each(|role| self.check_user_group(id, role))
    }

    /// Refuses a confined application a policy that is out of its reach at the same step as one that does not exist.
    pub fn admit_confined_placing<'s>(&'s self, id: &'s ResourceId) -> Result<()> {
        let Some(confinement) = self.options.confinement() else { return Ok(()) };
        let draft = &self.resources[id];
        if draft.linked || draft.old.is_none() {
            confinement.require_placed_beneath(id, |id| Ok(self.policy_of(id)?.flatten()))?;
        }
        Ok(())
    }

    /// Refuses an actor a policy that is hidden from them at the same step as one that does not exist.
    pub fn admit_new_policy(&self, id: &ResourceId) -> Result<()> {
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
                    .with_help("move or delete what it governs first, or delete it with all beneath it")
                    .with_option("recursive"));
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
        let mut walked = HashSet::default();
        let mut at = id;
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

    pub fn check_group(&self, name: &Agent) -> Result<()> {
        let draft = &self.groups[name];
        if let Some(context) = draft.new.as_ref().and_then(|group| group.context.as_ref()) {
            let exists = self.policy_of(context)?.is_some();
            let is_made_here = exists && self.base.access(context)?.is_none();
            let is_kept = draft.old.as_ref().is_some_and(|old| old.context.as_ref() == Some(context));
            if let Some(actor) = self.actor
                && !is_made_here
                && !is_kept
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
        self.require_no_attached_policy(name, "delete")?;
        // Deleting a group drafts every resource that names it.
        let mentioning = self.mentions.iter().filter_map(|mentions| mentions.get(name)).flatten();
        for id in self.base.resources(Tag::Names(name))?.iter().chain(mentioning) {
            if let Some(naming) =
                self.resources[id].new.restrictions.values().find(|r| r.agents().any(|agent| agent == name))
            {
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

    /// Refuses to delete or rename a group that an object policy in use admits, since that would not change the model.
    pub fn require_no_attached_policy(&self, group: &Agent, verb: &str) -> Result<()> {
        for policy in self.model.object_policies_naming(group) {
            let attaches = |restriction: &Restriction| restriction.object_policy.as_ref() == Some(policy);
            let is_drafted = self.resources.values().any(|draft| draft.new.restrictions.values().any(attaches));
            let stored = self.base.resources(Tag::Attaches(policy))?;
            if is_drafted || stored.iter().any(|id| !self.resources.contains_key(id)) {
                return Err(Error::invalid(format!(
                    "cannot {verb} the group `{group}`: the object policy `{policy}` names it"
                ))
                .with_help("change that in the model first"));
            }
        }
        Ok(())
    }

    pub fn check_model(&self) -> Result<()> {
        let dropped = |name: &str, user: &dyn std::fmt::Display| {
            Err(Error::invalid(format!("the model drops `{name}`, which `{user}` still uses"))
                .with_help("revoke or change every use of it first"))
        };
        let lacks = |name: &&TypeName| self.model.conveyed_by(name).is_none();
        for (id, draft) in &self.resources {
            let restrictions = draft.new.restrictions.values();
            for restriction in restrictions.clone() {
                if let Some(policy) = &restriction.object_policy
                    && self.model.check_attachment(&restriction.name, policy).is_err()
                {
                    return dropped(policy.as_str(), id);
                }
            }
            let admitted = restrictions.clone().flat_map(Restriction::role_types).chain(draft.new.creator_role());
            let shared = draft.new.shares.values().map(|share| &share.role_type);
            if let Some(name) =
                draft.new.roles.iter().map(|role| &role.role_type).chain(admitted).chain(shared).find(lacks)
            {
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
}
