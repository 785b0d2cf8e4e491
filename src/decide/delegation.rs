//! What an actor who is no superuser may do to the resources that a batch names.
//!
//! Authority is always read from the state before the batch, so that no step can lean on an earlier one.
//! What a batch does to the resources beneath those that it names is judged in `escalation`.

use std::collections::BTreeSet;

use super::{Agents, Chain, EffectiveAccess};
use crate::model::{
    Agent, Assertion, Error, Facts, Instant, PermissionId, Resource, ResourceId, Restriction, RestrictionScope, Result,
    Scope,
};

/// What a change sets out to do to a resource, whether or not it turns out to change anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Put,
    /// A `put` that gives the content, so that `"changed": 0` would confirm a guess at it.
    PutContent,
    /// A grant to the actor.
    OwnRole,
    /// Any other change of assertions or restrictions, and deletion.
    Access,
}

pub(crate) struct Delegation<'a> {
    /// The state before the batch, with each resource that the batch creates standing bare under its policy.
    pub before: &'a dyn Facts,
    pub actor: &'a Agent,
    pub agents: &'a Agents,
    /// The actor's agents once the batch is made, and the groups whose callers differ then.
    pub agents_after: &'a Agents,
    pub regrouped: &'a BTreeSet<Agent>,
    pub now: Instant,
}

impl<'a> Delegation<'a> {
    /// What the actor holds on a resource, or in policy scope on whatever it governs.
    fn effective_access<'b>(&'b self, id: &'b ResourceId, scope: Scope) -> Result<Option<EffectiveAccess<'b>>> {
        let chain = match scope {
            Scope::Resource => Chain::of(self.before, id)?,
            Scope::Policy => self.before.access(id)?.map(|_| Chain::beneath(self.before, id)).transpose()?,
        };
        Ok(chain.map(|chain| EffectiveAccess::of(&chain, self.agents, self.now)))
    }

    fn passes(&self, id: &ResourceId, scope: Scope, guard: Option<PermissionId>) -> Result<bool> {
        Ok(self.effective_access(id, scope)?.is_some_and(|effective| effective.passes(guard)))
    }

    pub(super) fn may_grant(&self, id: &ResourceId, scope: Scope) -> Result<bool> {
        self.passes(id, scope, self.before.model().guards().grant)
    }

    /// `doing` completes "may not ...".
    pub fn refusal(&self, doing: impl std::fmt::Display, why: impl std::fmt::Display) -> Error {
        Error::refused(format!("`{}` may not {doing}: {why}", self.actor))
    }

    pub(super) fn need_grant(&self, id: &ResourceId, scope: Scope, doing: impl std::fmt::Display) -> Result<()> {
        if self.may_grant(id, scope)? {
            return Ok(());
        }
        let grant = &self.before.model().definition().grant_permission;
        Err(self.refusal(doing, format_args!("that needs {grant} in {scope} scope on `{id}`")))
    }

    /// Whether the actor has any business with a resource. Asked before anything else, and worded alike
    /// for one that does not exist, so that neither a refusal nor `"changed": 0` tells what is hidden.
    pub fn admit(&self, id: &ResourceId, step: Step) -> Result<()> {
        let (model, own) = (self.before.model(), self.effective_access(id, Scope::Resource)?);
        let guards = model.guards();
        let sees = own.as_ref().is_some_and(|own| own.passes(guards.search));
        let admitted = self.may_grant(id, Scope::Resource)?
            || self.may_grant(id, Scope::Policy)?
            || match step {
                Step::Put => sees || self.passes(id, Scope::Resource, guards.update)? || self.is_bare_deposit(id)?,
                Step::PutContent => {
                    self.passes(id, Scope::Resource, guards.content)?
                        || self.passes(id, Scope::Resource, guards.update)?
                        || self.is_bare_deposit(id)?
                }
                Step::OwnRole => sees,
                Step::Access => false,
            };
        let needed = if matches!(step, Step::Put | Step::PutContent) {
            &model.definition().update_permission
        } else {
            &model.definition().grant_permission
        };
        let why = format!("they do not hold {needed} on it, or it does not exist");
        if admitted { Ok(()) } else { Err(self.refusal(format_args!("change `{id}`"), why)) }
    }

    /// Whether the resource sits under a policy in which the actor could have made it.
    fn is_bare_deposit(&self, id: &ResourceId) -> Result<bool> {
        let Some(access) = self.before.access(id)? else { return Ok(false) };
        let bare = access.roles.is_empty() && access.restrictions.is_empty() && !access.stops_inheritance;
        let create = self.before.model().guards().create;
        access
            .governed_by
            .as_ref()
            .filter(|_| bare)
            .map_or(Ok(false), |policy| self.passes(policy, Scope::Resource, create))
    }

    /// Whether the actor may put a resource, new or moved, under `policy`.
    pub fn allow_placing(&self, id: &ResourceId, policy: Option<&ResourceId>) -> Result<()> {
        let model = self.before.model();
        let Some(policy) = policy.filter(|policy| *policy != id) else {
            return Err(
                self.refusal(format_args!("create `{id}`"), "only superusers make a resource with no policy above it")
            );
        };
        if self.passes(policy, Scope::Resource, model.guards().create)? {
            return Ok(());
        }
        let why = format!("they do not hold {} on it, or it does not exist", model.definition().create_permission);
        Err(self.refusal(format_args!("put `{id}` under `{policy}`"), why))
    }

    /// Judges all that a batch does to one resource. `None` is a resource that does not exist, and
    /// `governs` says whether it governs another, before or after.
    pub fn allow(&self, old: Option<&Resource>, new: Option<&Resource>, governs: bool) -> Result<()> {
        let Some(id) = old.or(new).map(Resource::id) else { return Ok(()) };
        let mut blank = Resource::blank(id.clone());
        match (old, new) {
            (None, Some(new)) => {
                self.allow_placing(id, new.governed_by())?;
                blank.governed_by = new.governed_by().cloned();
                self.allow_relinking(&blank, new, governs)?;
            }
            (Some(old), Some(new)) => {
                if (&old.description, &old.content) != (&new.description, &new.content) {
                    self.allow_describing(id)?;
                }
                self.allow_relinking(old, new, governs)?;
            }
            (_, None) => {
                self.need_grant(id, Scope::Resource, format_args!("delete `{id}`"))?;
                // Deleting destroys the description too, so a lock stops it.
                let update = self.before.model().guards().update;
                if self
                    .effective_access(id, Scope::Resource)?
                    .zip(update)
                    .is_some_and(|(held, update)| held.is_lost(update))
                {
                    return Err(
                        self.refusal(format_args!("delete `{id}`"), "a restriction keeps them from changing it")
                    );
                }
            }
        }
        // What a deleted resource held in policy scope reached nothing, since it governs nothing.
        let Some(new) = new else { return Ok(()) };
        self.allow_kind(old, new)?;
        let old = old.unwrap_or(&blank);
        self.admit_altering(old, new)?;
        for role in old.roles().not_in(new.roles()) {
            self.need_grant(id, role.scope, format_args!("change {role} on `{id}`"))?;
        }
        for role in new.roles().not_in(old.roles()) {
            self.allow_granting(id, role, old.roles().get(role))?;
        }
        for (these, those) in [(old, new), (new, old)] {
            for restriction in these.restrictions().iter().filter(|this| !those.restrictions().contains(this)) {
                self.allow_restricting(id, restriction, governs)?;
            }
        }
        Ok(())
    }

    /// Renaming or deleting a group alters resources that the actor never named, so this refusal names nothing.
    fn admit_altering(&self, old: &Resource, new: &Resource) -> Result<()> {
        let kept = old.roles().not_in(new.roles()).next().is_none()
            && old.restrictions().iter().all(|restriction| new.restrictions().contains(restriction));
        if kept || self.may_grant(old.id(), Scope::Resource)? || self.may_grant(old.id(), Scope::Policy)? {
            return Ok(());
        }
        let grant = &self.before.model().definition().grant_permission;
        Err(self.refusal("change the roles or restrictions of a resource", format_args!("that needs {grant} on it")))
    }

    fn allow_describing(&self, id: &ResourceId) -> Result<()> {
        let (guards, names) = (self.before.model().guards(), self.before.model().definition());
        let (guard, name) = match guards.update {
            Some(update) => (Some(update), &names.update_permission),
            None => (guards.grant, &names.grant_permission),
        };
        if self.passes(id, Scope::Resource, guard)? {
            return Ok(());
        }
        Err(self.refusal(format_args!("change the description of `{id}`"), format_args!("that needs {name} on it")))
    }

    /// A new policy or `inherit` changes the roles of the resource and of all beneath it.
    fn allow_relinking(&self, old: &Resource, new: &Resource, governs: bool) -> Result<()> {
        let (id, moved) = (new.id(), old.governed_by() != new.governed_by());
        if !moved && old.inherits() == new.inherits() {
            return Ok(());
        }
        let doing = if moved { format!("move `{id}`") } else { format!("change what `{id}` inherits") };
        self.need_grant(id, Scope::Resource, &doing)?;
        if governs || new.governed_by() == Some(id) {
            self.need_grant(id, Scope::Policy, &doing)?;
        }
        match new.governed_by() {
            Some(policy) if moved && policy != id => self.allow_placing(id, Some(policy)),
            _ => Ok(()),
        }
    }

    pub(super) fn allow_granting(&self, id: &ResourceId, role: &Assertion, was: Option<&Assertion>) -> Result<()> {
        let doing = format!("grant {role} on `{id}`");
        self.need_grant(id, role.scope, &doing)?;
        if was.is_some_and(|was| !role.period().exceeds(was.period(), self.now)) {
            return Ok(());
        }
        let Some(held) = self.effective_access(id, role.scope)? else { return Ok(()) };
        if let Some(lacking) = self.lacking(role, &held, EffectiveAccess::holds) {
            return Err(self.refusal(doing, format_args!("it conveys {lacking}, which they do not hold there")));
        }
        // A type that a restriction admits hands out what the restriction covers, whatever the type conveys.
        let mut admitting = held.failed.iter().filter(|(_, failed)| failed.admits_holders_of(&role.role_type));
        admitting.try_for_each(|(holder, failed)| self.allow_escaping(holder, failed, &format!("`{id}`")))
    }

    /// Something that the role would hand out and that the actor has not, by the test `has`.
    pub(super) fn lacking<'s>(
        &self,
        role: &Assertion,
        held: &EffectiveAccess<'s>,
        has: fn(&EffectiveAccess<'s>, PermissionId) -> bool,
    ) -> Option<&'a str> {
        let model = self.before.model();
        let conveyed = model.conveyed_by(&role.role_type)?;
        if let Some(id) = model.ids().find(|id| model.lists(conveyed, *id) && !has(held, *id)) {
            return Some(model.permissions()[id].name());
        }
        let everything = |conveyed| model.is_everything(conveyed);
        (everything(conveyed) && !held.types().any(everything)).then_some("every permission declared later")
    }

    /// Whether the actor may write or lift a restriction on `id`.
    pub(super) fn allow_restricting(&self, id: &ResourceId, restriction: &Restriction, governs: bool) -> Result<()> {
        // An item's own curator may embargo it while there is nothing beneath it to reach.
        let alone = restriction.scope == RestrictionScope::Both && !governs;
        let scopes = [Scope::Resource, Scope::Policy].into_iter().take(if alone { 1 } else { 2 });
        let doing = format!("change the restriction `{}` on `{id}`", restriction.name);
        scopes
            .filter(|scope| restriction.scope.includes(*scope))
            .try_for_each(|scope| self.need_grant(id, scope, &doing))
    }
}
