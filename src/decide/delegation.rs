//! What an actor who is no superuser may do to the resources that a batch names.
//!
//! Authority is always read from the state before the batch, so that no step can lean on an earlier one.
//! What a batch does to the resources beneath those that it names is judged in `escalation`.

use std::collections::BTreeSet;
use std::fmt::Display;

use super::{Agents, Chain, Disclosure, EffectiveAccess};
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
    /// Any other grant or revoke, in this scope.
    Role(Scope),
    /// Any other change of assertions or restrictions.
    Access,
    Delete,
}

/// Where a refusal says that a rule would be broken.
#[derive(Clone, Copy)]
pub(crate) enum Place<'a> {
    Named(&'a ResourceId),
    /// A resource that the actor did not name and may not be allowed to know of, in words that describe it.
    Unnamed(&'static str),
}

impl Place<'_> {
    pub const BENEATH: Self = Self::Unnamed("a resource beneath");

    /// A restriction there, by its name only if the place has one.
    pub(super) fn restriction(self, restriction: &Restriction) -> String {
        match self {
            Self::Named(id) => format!("the restriction `{}` for `{id}`", restriction.name),
            Self::Unnamed(words) => format!("the restrictions of {words}"),
        }
    }
}

impl Display for Place<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Named(id) => write!(f, "`{id}`"),
            Self::Unnamed(words) => f.write_str(words),
        }
    }
}

pub(crate) struct Delegation<'a> {
    /// The state before the batch, in which each resource that the batch creates has only its policy, and what comes to
    /// its creator unasked.
    pub before: &'a dyn Facts,
    pub actor: &'a Agent,
    pub agents: &'a Agents,
    /// The actor's agents once the batch is made.
    pub agents_after: &'a Agents,
    /// The groups whose callers differ then.
    pub regrouped: &'a BTreeSet<Agent>,
    pub now: Instant,
}

fn restrictions_only_in<'r>(this: &'r Resource, other: &'r Resource) -> impl Iterator<Item = &'r Restriction> {
    this.restrictions().iter().filter(|restriction| !other.restrictions().contains(restriction))
}

/// The scopes in which it takes grant to write or lift a restriction. `governs` says whether its holder governs anything.
pub(super) fn scopes_to_change(restriction: &Restriction, governs: bool) -> &'static [Scope] {
    match restriction.scope {
        RestrictionScope::Resource => &[Scope::Resource],
        RestrictionScope::Policy => &[Scope::Policy],
        RestrictionScope::Both if governs => &Scope::BOTH,
        // An item's own curator may embargo it while there is nothing beneath it to reach.
        RestrictionScope::Both => &[Scope::Resource],
    }
}

impl<'a> Delegation<'a> {
    /// What the actor holds on a resource, or in policy scope on whatever it governs.
    pub(super) fn effective_access<'b>(
        &'b self,
        id: &'b ResourceId,
        scope: Scope,
    ) -> Result<Option<EffectiveAccess<'b>>> {
        let Some(access) = self.before.access(id)? else { return Ok(None) };
        let chain = match scope {
            Scope::Resource => Chain::with(self.before, id, access)?,
            Scope::Policy => Chain::beneath(self.before, id)?,
        };
        Ok(Some(EffectiveAccess::of(&chain, self.agents, self.now)))
    }

    /// What the actor may be told, as things stood before the batch.
    pub fn disclosure(&self) -> Disclosure<'a> {
        Disclosure::to_holder_of(self.agents.clone(), self.before, self.now)
    }

    fn passes(&self, id: &ResourceId, scope: Scope, guard: Option<PermissionId>) -> Result<bool> {
        Ok(self.effective_access(id, scope)?.is_some_and(|effective| effective.passes(guard)))
    }

    pub(super) fn may_grant(&self, id: &ResourceId, scope: Scope) -> Result<bool> {
        self.passes(id, scope, self.before.model().guards().grant)
    }

    /// `doing` completes "may not ...".
    pub fn refusal(&self, doing: impl Display, why: impl Display) -> Error {
        Error::refused(format!("`{}` may not {doing}: {why}", self.actor))
    }

    pub(super) fn need_grant(&self, id: &ResourceId, scope: Scope, doing: impl Display) -> Result<()> {
        if self.may_grant(id, scope)? {
            return Ok(());
        }
        let grant = &self.before.model().definition().grant_permission;
        Err(self.refusal(doing, format_args!("that needs {grant} in {scope} scope on `{id}`")))
    }

    /// Whether the actor holds grant in either scope, on a resource that they may know of.
    fn may_grant_in_some_scope(&self, id: &ResourceId) -> Result<bool> {
        if self.may_grant(id, Scope::Resource)? {
            return Ok(true);
        }
        Ok(self.may_grant(id, Scope::Policy)? && self.disclosure().knows(id)?)
    }

    /// Refuses an actor who has nothing to do with a resource. Asked before anything else, and worded alike
    /// for one that does not exist, so that neither a refusal nor `"changed": 0` tells what is hidden.
    pub fn admit(&self, id: &ResourceId, step: Step) -> Result<()> {
        if !self.may_grant_in_some_scope(id)? && !self.is_admitted_without_grant(id, step)? {
            let names = self.before.model().definition();
            let needed = match step {
                Step::Put | Step::PutContent => &names.update_permission,
                Step::OwnRole | Step::Role(_) | Step::Access => &names.grant_permission,
                Step::Delete => names.delete_permission(),
            };
            let why = format_args!("they do not hold {needed} on it, or it does not exist");
            return Err(self.refusal(format_args!("change `{id}`"), why));
        }
        // Grant over all that a resource governs does not show the roles that count on the resource itself.
        if step == Step::Role(Scope::Resource)
            && !self.effective_access(id, Scope::Resource)?.is_some_and(|held| held.oversees())
        {
            self.need_grant(id, Scope::Resource, format_args!("change the roles of `{id}`"))?;
        }
        Ok(())
    }

    /// Whether the actor might make the step, or at least may learn that it would change nothing.
    fn is_admitted_without_grant(&self, id: &ResourceId, step: Step) -> Result<bool> {
        let guards = self.before.model().guards();
        let holds = |guard| self.passes(id, Scope::Resource, guard);
        Ok(match step {
            Step::Put => holds(guards.search)? || holds(guards.update)? || self.could_have_deposited(id)?,
            Step::PutContent => holds(guards.content)? || holds(guards.update)? || self.could_have_deposited(id)?,
            Step::OwnRole => holds(guards.search)?,
            Step::Delete => holds(guards.delete)?,
            Step::Role(_) | Step::Access => false,
        })
    }

    /// Whether the resource has nothing but roles of the actor's and a policy, in which the actor could have made it.
    fn could_have_deposited(&self, id: &ResourceId) -> Result<bool> {
        let Some(access) = self.before.access(id)? else { return Ok(false) };
        let Some(policy) = access.governed_by else { return Ok(false) };
        if access.roles.iter().any(|role| role.agent != *self.actor)
            || !access.restrictions.is_empty()
            || access.stops_inheritance
        {
            return Ok(false);
        }
        self.passes(policy, Scope::Resource, self.before.model().guards().create)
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
        match (old, new) {
            (None, Some(new)) => self.allow_creating(new, governs),
            (Some(old), Some(new)) => self.allow_updating(old, new, governs),
            (Some(old), None) => self.allow_deleting(old.id()),
            (None, None) => Ok(()),
        }
    }

    fn allow_creating(&self, new: &Resource, governs: bool) -> Result<()> {
        self.allow_placing(new.id(), new.governed_by())?;
        let mut blank = Resource::blank(new.id().clone());
        blank.governed_by = new.governed_by().cloned();
        blank.terms = self.before.access(new.id())?.map(|given| given.to_terms()).unwrap_or_default();
        self.allow_writing_fields(&blank, new)?;
        self.allow_relinking(&blank, new, governs)?;
        self.allow_kind(None, new)?;
        self.allow_changing_terms(&blank, new, governs)
    }

    fn allow_updating(&self, old: &Resource, new: &Resource, governs: bool) -> Result<()> {
        if old.description != new.description || old.content != new.content {
            self.allow_describing(new.id())?;
            self.allow_writing_fields(old, new)?;
        }
        self.allow_relinking(old, new, governs)?;
        self.allow_kind(Some(old), new)?;
        self.allow_changing_terms(old, new, governs)
    }

    /// What the resource held in policy scope needs no judging: it governs nothing, so that reached nothing.
    fn allow_deleting(&self, id: &ResourceId) -> Result<()> {
        let doing = format!("delete `{id}`");
        let model = self.before.model();
        if !self.passes(id, Scope::Resource, model.guards().delete)? {
            let needed = model.definition().delete_permission();
            return Err(self.refusal(doing, format_args!("that needs {needed} in resource scope on `{id}`")));
        }
        // Deleting destroys the description too, so a lock stops it.
        if let Some(update) = self.before.model().guards().update
            && let Some(held) = self.effective_access(id, Scope::Resource)?
            && held.is_lost(update)
        {
            return Err(self.refusal(doing, "a restriction keeps them from changing it"));
        }
        Ok(())
    }

    /// Judges each assertion and restriction that is added, removed or changed.
    fn allow_changing_terms(&self, old: &Resource, new: &Resource, governs: bool) -> Result<()> {
        let id = new.id();
        self.allow_setting_creator_role(old, new)?;
        // These hold the assertions of share links too.
        let old_roles = old.access().roles;
        let new_roles = new.access().roles;
        let removed_roles = Vec::from_iter(old_roles.not_in(new_roles));
        let removed_restrictions = Vec::from_iter(restrictions_only_in(old, new));
        if !removed_roles.is_empty() || !removed_restrictions.is_empty() {
            self.admit_altering(id)?;
        }
        for role in removed_roles {
            // The assertion is not named, since `revoke_all` and `replace` remove some that the actor may not see.
            self.need_grant(id, role.scope, format_args!("change the roles of `{id}`"))?;
        }
        for role in new_roles.not_in(old_roles) {
            self.allow_granting(id, role, old_roles.get(role))?;
        }
        for restriction in removed_restrictions.into_iter().chain(restrictions_only_in(new, old)) {
            self.allow_restricting(id, restriction, governs)?;
        }
        Ok(())
    }

    /// Renaming or deleting a group alters resources that the actor never named, so this refusal names nothing.
    fn admit_altering(&self, id: &ResourceId) -> Result<()> {
        if self.may_grant_in_some_scope(id)? {
            return Ok(());
        }
        let grant = &self.before.model().definition().grant_permission;
        Err(self.refusal("change the roles or restrictions of a resource", format_args!("that needs {grant} on it")))
    }

    fn allow_describing(&self, id: &ResourceId) -> Result<()> {
        let model = self.before.model();
        let (guard, name) = match model.guards().update {
            Some(update) => (Some(update), &model.definition().update_permission),
            None => (model.guards().grant, &model.definition().grant_permission),
        };
        if self.passes(id, Scope::Resource, guard)? {
            return Ok(());
        }
        Err(self.refusal(format_args!("change the description of `{id}`"), format_args!("that needs {name} on it")))
    }

    /// A new policy or `inherit` changes the roles of the resource and of all beneath it. Being an item closes those too.
    fn allow_relinking(&self, old: &Resource, new: &Resource, governs: bool) -> Result<()> {
        let id = new.id();
        let moved = old.governed_by() != new.governed_by();
        let is_rekinded = old.terms.is_item != new.terms.is_item;
        if !moved && !is_rekinded && old.inherits() == new.inherits() {
            return Ok(());
        }
        let doing = if moved {
            format!("move `{id}`")
        } else if is_rekinded {
            format!("change whether `{id}` is an item")
        } else {
            format!("change what `{id}` inherits")
        };
        self.need_grant(id, Scope::Resource, &doing)?;
        if governs || new.governed_by() == Some(id) {
            self.need_grant(id, Scope::Policy, &doing)?;
        }
        match new.governed_by() {
            Some(policy) if moved && policy != id => self.allow_placing(id, Some(policy)),
            _ => Ok(()),
        }
    }

    /// `was` is the same assertion as it stood, if the batch only changes its dates.
    pub(super) fn allow_granting(&self, id: &ResourceId, role: &Assertion, was: Option<&Assertion>) -> Result<()> {
        self.allow_giving(id, role, was, &format!("grant {role} on `{id}`"))
    }

    /// Like [`allow_granting`](Self::allow_granting). `doing` completes "may not ...".
    pub(super) fn allow_giving(
        &self,
        id: &ResourceId,
        role: &Assertion,
        was: Option<&Assertion>,
        doing: &str,
    ) -> Result<()> {
        self.need_grant(id, role.scope, doing)?;
        if was.is_some_and(|was| !role.gives_more_than(was, self.now)) {
            return Ok(());
        }
        let Some(held) = self.effective_access(id, role.scope)? else { return Ok(()) };
        if let Some(lacking) = self.lacking(role, &held, EffectiveAccess::holds) {
            return Err(self.refusal(doing, format_args!("it conveys {lacking}, which they do not hold there")));
        }
        // A type that a restriction admits hands out what the restriction covers, whatever the type conveys.
        for (holder, restriction) in &held.failed {
            if restriction.admits_holders_of(&role.role_type) {
                self.allow_escaping(holder, restriction, Place::Named(id))?;
            }
        }
        Ok(())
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
        if everything(conveyed) && !held.types().any(everything) {
            return Some("every permission declared later");
        }
        None
    }

    /// Whether the actor may write or lift a restriction on `id`.
    pub(super) fn allow_restricting(&self, id: &ResourceId, restriction: &Restriction, governs: bool) -> Result<()> {
        let doing = format!("change the restriction `{}` on `{id}`", restriction.name);
        scopes_to_change(restriction, governs).iter().try_for_each(|scope| self.need_grant(id, *scope, &doing))
    }
}
