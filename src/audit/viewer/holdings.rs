//! What one person or group holds beyond what everybody does, and the changes that take it away.

use super::given::GivenRole;
use super::{KnownResource, Viewer};
use crate::decide::{Agents, EffectiveAccess, Held};
use crate::index::Tag;
use crate::model::{
    Agent, Assertion, Caller, Change, Facts, Patch, ResourceId, Restrict, Restriction, Result, RoleSet, Scope, ShareRef,
};
use crate::store::ShareQuery;

/// A role of theirs, or of a group that they are in.
pub(crate) struct Holding {
    pub resource: KnownResource,
    pub given: GivenRole,
    /// Whether the public holds all that it conveys there anyway.
    pub adds_nothing: bool,
}

impl Viewer<'_> {
    /// The roles on a resource that name an agent and have not ended. `is_own` says whether it is one of the viewer's.
    fn roles_naming(&self, agent: &Agent, id: &ResourceId, is_own: bool) -> Result<Vec<GivenRole>> {
        let rights = self.rights(id)?;
        let Some(access) = self.view.snapshot().access(id)? else { return Ok(Vec::new()) };
        let mut shown = Vec::new();
        for role in access.roles.to_agent(agent).iter().filter(|role| !role.period().is_over(self.now)) {
            // A reader is told of their roles on what they can see.
            let is_explained = is_own && rights.description && (role.scope == Scope::Resource || self.governs(id)?);
            if rights.shows(role.scope) || is_explained {
                let mut role = role.clone();
                self.disclosure.redact_despite(&mut role.despite)?;
                shown.push(role);
            }
        }
        Ok(GivenRole::all_in(&RoleSet::from(shown)))
    }

    fn is_public_anyway(&self, public: &Agents, resource: &KnownResource, role: &Assertion) -> Result<bool> {
        if !resource.rights.in_scope(role.scope).oversees() || role.agent == *Agent::public() {
            return Ok(false);
        }
        let model = self.model();
        let chain = self.chain(resource, role.scope)?;
        let held = EffectiveAccess::of(&chain, public, self.now);
        Ok(model.ids().all(|id| !model.type_conveys(&role.role_type, id) || held.holds(id)))
    }

    /// The first `limit` roles of an agent that the viewer may be told of: those that name it, then those of its groups.
    pub fn holdings(&self, agent: &Agent, limit: usize) -> Result<Vec<Holding>> {
        let snapshot = self.view.snapshot();
        let public = Agents::of(&Caller::anonymous(), snapshot, self.now)?;
        let is_own = self.person() == Some(agent);
        let mut holdings = Vec::new();
        for holder in [agent.clone()].into_iter().chain(self.groups_of(agent)?) {
            for id in snapshot.resources(Tag::Names(&holder))? {
                for given in self.roles_naming(&holder, &id, is_own)? {
                    let Some(resource) = self.find(&id)? else { continue };
                    let mut adds_nothing = true;
                    for role in given.assertions() {
                        adds_nothing &= self.is_public_anyway(&public, &resource, &role)?;
                    }
                    holdings.push(Holding { resource, given, adds_nothing });
                    if holdings.len() == limit {
                        return Ok(holdings);
                    }
                }
            }
        }
        Ok(holdings)
    }

    /// The restrictions that admit a person by name, where the viewer oversees.
    pub fn admissions(&self, person: &Agent) -> Result<Vec<Held<Restriction>>> {
        let snapshot = self.view.snapshot();
        let mut found = Vec::new();
        for id in snapshot.resources(Tag::Names(person))? {
            let Some(access) = snapshot.access(&id)? else { continue };
            for restriction in access.restrictions.iter().filter(|it| it.only.iter().flatten().any(|it| it == person)) {
                if self.rights(&id)?.own.oversees() && !restriction.period().is_over(self.now) {
                    found.push(Held::on(&id, restriction));
                }
            }
        }
        Ok(found)
    }

    /// The changes that take from a person all that the viewer could: everything, if the viewer is a superuser.
    pub fn departure_of(&self, person: &Agent) -> Result<Vec<Change>> {
        if self.sees_everything() {
            return Ok(vec![Change::remove_person(person.as_str())?]);
        }
        let snapshot = self.view.snapshot();
        let mut changes = Vec::new();
        for id in snapshot.resources(Tag::Names(person))? {
            let rights = self.rights(&id)?;
            for given in self.roles_naming(person, &id, false)? {
                if given.scope.scopes().all(|scope| rights.in_scope(scope).grants) {
                    changes.extend(given.removal(&id));
                }
            }
        }
        for Held { item, resource } in self.admissions(person)? {
            if self.rights(&resource)?.own.grants {
                let others = item.only.into_iter().flatten().filter(|agent| agent != person).collect();
                changes.push(Restrict { only: Patch::Set(others), ..Restrict::of(resource, item.name) }.into());
            }
        }
        for link in &self.shares(&ShareQuery { maker: Some(person.clone()), ..ShareQuery::default() })?.shares {
            if self.rights(&link.resource)?.own.grants {
                changes.push(Change::Unshare(ShareRef::of(link.resource.clone(), link.item.share.clone())));
            }
        }
        for group in snapshot.memberships(person)?.groups() {
            if self.keeps(group)? {
                changes.push(Change::remove_member(group.as_str(), person.as_str())?);
            }
        }
        Ok(changes)
    }
}
