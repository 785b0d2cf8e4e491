//! One resource at a time: its description, its roles and restrictions, and the policies above it.

use std::collections::BTreeSet;
use std::ops::Deref;

use super::{Disclosed, Viewer};
use crate::decide::{Agents, Chain, EffectiveAccess, Held, Rights, scope_at};
use crate::index::Tag;
use crate::model::{
    Agent, AsOf, Assertion, Caller, Description, Error, Facts, Label, ResourceId, Restriction, Result, RoleSet, Scope,
    TypeName,
};
use crate::store::Search;

/// A resource that the viewer may know of, with as much of its description as they may see.
pub(crate) struct KnownResource {
    id: ResourceId,
    pub rights: Rights,
    pub description: Description,
}

/// The kinds of resource that are collections even while they are empty.
pub(super) const COLLECTION_KINDS: [&str; 5] = ["Collection", "collection", "Community", "AdminSet", "Repository"];

impl KnownResource {
    /// For work on many resources, of which only a few will be shown.
    pub(super) fn undescribed(id: ResourceId, rights: Rights) -> Self {
        Self { id, rights, description: Description::default() }
    }

    pub fn is_collection(&self) -> bool {
        self.description.kind.as_ref().is_some_and(|kind| COLLECTION_KINDS.contains(&kind.as_str()))
    }

    pub fn id(&self) -> &ResourceId {
        &self.id
    }
}

/// The resource that a page is about.
pub(crate) struct OpenedResource {
    known: KnownResource,
    /// Whether it governs anything that the viewer can find.
    pub governs: bool,
    /// Whether it does so or, as far as the viewer may know, is set up to.
    pub is_policy: bool,
}

impl OpenedResource {
    /// Whether it is a collection, or has something in it.
    pub fn holds_things(&self) -> bool {
        self.governs || self.is_collection()
    }
}

impl Deref for OpenedResource {
    type Target = KnownResource;

    fn deref(&self) -> &KnownResource {
        &self.known
    }
}

/// A resource, or a policy above it, and what it contributes to the access of that resource.
pub(crate) struct PolicyLink {
    pub id: ResourceId,
    /// How many assertions it contributes. `None` if inheritance stops short of it.
    pub roles: Option<usize>,
    /// How many share links it contributes, if it contributes roles.
    pub shares: usize,
    pub restrictions: usize,
}

fn absent(id: &ResourceId) -> Error {
    Error::not_found(format!("`{id}` does not exist, or you may not see it"))
}

impl Viewer<'_> {
    /// A viewer who changes nothing is not said to hold grant.
    pub fn rights(&self, id: &ResourceId) -> Result<Rights> {
        let mut rights = self.disclosure.rights(id)?;
        rights.own.grants &= self.writes();
        rights.beneath.grants &= self.writes();
        Ok(rights)
    }

    /// `None` for a hidden resource and for an absent one.
    pub fn find(&self, id: &ResourceId) -> Result<Option<KnownResource>> {
        let rights = self.rights(id)?;
        if !rights.is_known() {
            return Ok(None);
        }
        let description = if rights.description { self.view.snapshot().description(id)? } else { None };
        let mut description = description.unwrap_or_default();
        self.disclosure.redact_fields(id, &mut description.fields)?;
        Ok(Some(KnownResource { id: id.clone(), rights, description }))
    }

    /// Like [`find`](Self::find), with one error for a hidden resource and for an absent one.
    pub fn known(&self, id: &str) -> Result<KnownResource> {
        let id = id.parse()?;
        self.find(&id)?.ok_or_else(|| absent(&id))
    }

    /// Like [`known`](Self::known), and also finds out whether it is a policy, which takes a search.
    pub fn open(&self, id: &str) -> Result<OpenedResource> {
        let known = self.known(id)?;
        let governs = self.governs(&known.id)?;
        let passes_down = self.roles(&known)?.iter().any(|role| role.scope == Scope::Policy);
        let is_policy = governs || passes_down || known.is_collection();
        Ok(OpenedResource { known, governs, is_policy })
    }

    /// Whether a resource governs anything that the viewer can find.
    pub(super) fn governs(&self, id: &ResourceId) -> Result<bool> {
        let beneath = Search { under: Some(id.clone()), limit: Some(1), ..self.search_for("") };
        Ok(self.view.snapshot().has(Tag::Under(id))? && self.search(&beneath, None)?.total > 0)
    }

    /// Whether a resource itself has a restriction of this name, as far as the viewer may be told.
    pub fn has_restriction(&self, id: &ResourceId, name: &Label) -> Result<bool> {
        let rights = self.rights(id)?;
        let own = self.view.snapshot().access(id)?.and_then(|access| access.restriction(name));
        Ok(own.is_some_and(|own| own.scope.scopes().any(|scope| rights.shows(scope))))
    }

    /// A policy's own creator role, and the one that would count without it. The viewer must oversee what it governs.
    pub fn creator_roles(&self, policy: &KnownResource) -> Result<(Option<TypeName>, Option<TypeName>)> {
        if !policy.rights.beneath.oversees() {
            return Ok((None, None));
        }
        let chain = self.chain(policy, Scope::Policy)?;
        let mut roles = chain.links[1..chain.giving].iter().map(|link| link.access.creator_role.cloned());
        Ok((roles.next().flatten(), roles.flatten().next()))
    }

    /// A search for what the viewer can find. Where the model has no search permission, it goes by another.
    pub fn search_for(&self, words: &str) -> Search {
        let guards = self.model().guards();
        match (guards.search, self.model().permissions().get(guards.grant.unwrap_or(0))) {
            (None, Some(other)) => Search::new(words).permission(other.name()),
            _ => Search::new(words),
        }
    }

    /// The chain along which the roles in one scope of a resource take effect.
    pub(super) fn chain<'c>(&'c self, resource: &'c KnownResource, scope: Scope) -> Result<Chain<'c>> {
        match scope {
            Scope::Resource => Chain::of(self.view.snapshot(), &resource.id)?.ok_or_else(|| absent(&resource.id)),
            Scope::Policy => Chain::beneath(self.view.snapshot(), &resource.id),
        }
    }

    pub(super) fn with_assertions_redacted(
        &self,
        mut all: Vec<Held<Assertion>>,
    ) -> Result<Disclosed<Vec<Held<Assertion>>>> {
        all.iter_mut().try_for_each(|held| self.disclosure.redact_assertion(held))?;
        Ok(Disclosed(all))
    }

    fn with_holders_redacted(&self, mut all: Vec<Held<Restriction>>) -> Result<Disclosed<Vec<Held<Restriction>>>> {
        all.iter_mut().try_for_each(|held| self.disclosure.redact_holder(held))?;
        Ok(Disclosed(all))
    }

    /// A resource's own assertions, and if asked those that it inherits. A person must oversee it.
    pub fn assertions(
        &self,
        id: &ResourceId,
        inherited: bool,
        as_of: Option<AsOf>,
    ) -> Result<Disclosed<Vec<Held<Assertion>>>> {
        self.require_oversight(id)?;
        self.with_assertions_redacted(self.view.assertions(id.as_str(), inherited, as_of)?)
    }

    /// A resource's own restrictions, and those that reach it from above. A person must oversee it.
    pub fn restrictions(&self, id: &ResourceId) -> Result<Disclosed<Vec<Held<Restriction>>>> {
        self.require_oversight(id)?;
        self.with_holders_redacted(self.view.restrictions(id.as_str())?)
    }

    /// Those of a resource's own assertions that the viewer may be told of.
    pub fn roles(&self, resource: &KnownResource) -> Result<RoleSet> {
        let granted = self.chain(resource, Scope::Resource)?.own_access().granted();
        let mut roles = Vec::from_iter(granted.filter(|role| resource.rights.shows(role.scope)).cloned());
        roles.iter_mut().try_for_each(|role| self.disclosure.redact_despite(&mut role.despite))?;
        Ok(roles.into())
    }

    /// Those of [`restrictions`](Self::restrictions) that the viewer may be told of.
    pub fn shown_restrictions(&self, resource: &KnownResource) -> Result<Disclosed<Vec<Held<Restriction>>>> {
        let is_shown = |restriction: &Restriction| {
            Scope::BOTH.into_iter().any(|scope| restriction.scope.includes(scope) && resource.rights.shows(scope))
        };
        let mut all = self.view.restrictions(resource.id.as_str())?;
        all.retain(|held| is_shown(&held.item));
        self.with_holders_redacted(all)
    }

    /// Who is assigned to a stage, and as which user group. Anyone is told of their own assignment.
    pub fn assignments(&self, stage: &KnownResource) -> Result<BTreeSet<(Agent, Agent)>> {
        let roles = self.chain(stage, Scope::Resource)?.own_access().roles;
        let shown = roles.iter().filter(|role| stage.rights.shows(role.scope) || Some(&role.agent) == self.person());
        Ok(shown.filter_map(|role| Some((role.agent.clone(), role.as_group.clone()?))).collect())
    }

    /// The policy that governs a resource, if it is another resource and the viewer may know of it.
    pub fn policy_of(&self, resource: &KnownResource) -> Result<Option<KnownResource>> {
        match self.chain(resource, Scope::Resource)?.own_access().governed_by {
            Some(policy) if *policy != resource.id => self.find(policy),
            _ => Ok(None),
        }
    }

    /// The policies above a resource that the viewer may know of, topmost first.
    pub fn policies_above(&self, resource: &KnownResource) -> Result<Vec<KnownResource>> {
        let mut known = Vec::new();
        for link in self.chain(resource, Scope::Resource)?.links.iter().rev() {
            if *link.id != resource.id {
                known.extend(self.find(link.id)?);
            }
        }
        Ok(known)
    }

    /// A resource that the viewer oversees, then each policy above it.
    pub fn policy_chain(&self, resource: &KnownResource) -> Result<Vec<PolicyLink>> {
        self.require_oversight(&resource.id)?;
        let chain = self.chain(resource, Scope::Resource)?;
        let mut links = Vec::new();
        for (hop, link) in chain.links.iter().enumerate() {
            let scope = scope_at(hop);
            let roles = link.access.granted().filter(|role| role.scope == scope).count();
            let is_link_in_force =
                |role: &&Assertion| role.agent.is_share() && role.scope == scope && role.period().contains(self.now);
            links.push(PolicyLink {
                id: self.disclosure.name_of(link.id)?.clone(),
                roles: (hop < chain.giving).then_some(roles),
                shares: link.access.roles.iter().filter(is_link_in_force).count(),
                restrictions: link.access.restrictions.iter().filter(|it| it.scope.includes(scope)).count(),
            });
        }
        Ok(links)
    }

    /// Whether a resource that the viewer oversees has `inherit: false`.
    pub fn stops_inheritance(&self, resource: &KnownResource) -> Result<bool> {
        self.require_oversight(&resource.id)?;
        Ok(self.chain(resource, Scope::Resource)?.own_access().stops_inheritance)
    }

    /// What the viewer holds on a resource, or in policy scope on whatever it governs.
    pub fn own_permissions(&self, resource: &KnownResource, scope: Scope) -> Result<Vec<String>> {
        self.permissions_in_scope(&self.caller, resource, scope)
    }

    /// What a person or a group holds there. It is empty unless the viewer oversees that scope.
    pub fn permissions_of(&self, agent: &Agent, resource: &KnownResource, scope: Scope) -> Result<Vec<String>> {
        if !resource.rights.shows(scope) {
            return Ok(Vec::new());
        }
        self.permissions_in_scope(&Caller::of(agent), resource, scope)
    }

    fn permissions_in_scope(&self, caller: &Caller, resource: &KnownResource, scope: Scope) -> Result<Vec<String>> {
        let agents = Agents::of(caller, self.view.snapshot(), self.now)?;
        Ok(EffectiveAccess::of(&self.chain(resource, scope)?, &agents, self.now).permissions())
    }
}
