//! Roles as a curator thinks of them, and the restrictions that stand in their way.

use std::collections::BTreeMap;

use super::{KnownResource, Viewer};
use crate::decide::{Agents, EffectiveAccess, Failure};
use crate::model::{
    Assertion, Caller, Change, Instant, Label, ResourceId, RestrictionScope, Result, Revoke, RoleSet, Scope, ShareId,
    ShareRef,
};

/// One assertion, or two that are alike but for their scopes.
#[derive(Clone, PartialEq)]
pub(crate) struct GivenRole {
    pub role: Assertion,
    pub scope: RestrictionScope,
}

/// A restriction that takes away some of what a role conveys.
pub(crate) struct Obstacle {
    pub name: Label,
    pub until: Option<Instant>,
    /// Whether it admits people or groups by name, so that some who hold the role may pass.
    pub admits_some: bool,
    /// Whether it bars the holder, whom no exemption would then help.
    pub bars: bool,
}

impl GivenRole {
    pub fn all_in(roles: &RoleSet) -> Vec<Self> {
        let has_twin = |role: &Assertion, scope: Scope| {
            let twin = Assertion { scope, ..role.clone() };
            roles.get(&twin) == Some(&twin)
        };
        let given = |role: &Assertion| {
            let scope = match role.scope {
                Scope::Resource if has_twin(role, Scope::Policy) => RestrictionScope::Both,
                Scope::Resource => RestrictionScope::Resource,
                Scope::Policy if has_twin(role, Scope::Resource) => return None,
                Scope::Policy => RestrictionScope::Policy,
            };
            Some(Self { role: role.clone(), scope })
        };
        roles.iter().filter_map(given).collect()
    }

    pub fn assertions(&self) -> impl Iterator<Item = Assertion> {
        self.scope.scopes().map(|scope| Assertion { scope, ..self.role.clone() })
    }

    /// The changes that take it away from a resource, also if it stands for a share link.
    pub fn removal(&self, id: &ResourceId) -> Vec<Change> {
        match ShareId::of_agent(&self.role.agent) {
            Some(link) => vec![Change::Unshare(ShareRef::of(id.clone(), link))],
            None => self.assertions().map(|role| Revoke::of_assertion(id.clone(), &role).into()).collect(),
        }
    }
}

impl Viewer<'_> {
    /// Those of a resource's own roles that the viewer may be told of.
    pub fn given_roles(&self, resource: &KnownResource) -> Result<Vec<GivenRole>> {
        Ok(GivenRole::all_in(&self.roles(resource)?))
    }

    /// What stands in the way of a role on a resource, whether or not it has been given yet. There is nothing unless
    /// the viewer oversees that scope.
    pub fn obstacles(&self, resource: &KnownResource, role: &Assertion) -> Result<Vec<Obstacle>> {
        if !resource.rights.in_scope(role.scope).oversees() || role.period().is_over(self.now) {
            return Ok(Vec::new());
        }
        let model = self.model();
        let chain = self.chain(resource, role.scope)?;
        if chain.restrictions().next().is_none() {
            return Ok(Vec::new());
        }
        let mut holder = if role.agent.is_share() { Caller::anonymous() } else { Caller::of(&role.agent) };
        holder.groups.extend(role.as_group.clone());
        let agents = Agents::of(&holder, self.view.snapshot(), self.now)?;
        let held = EffectiveAccess::of(&chain, &agents, role.from.map_or(self.now, |from| from.max(self.now)));

        let mut found = BTreeMap::new();
        let conveyed = model.ids().filter(|id| model.type_conveys(&role.role_type, *id));
        for (_, restriction) in conveyed.flat_map(|id| held.stopping(id)) {
            let name = &restriction.name;
            let bars = matches!(held.failure(restriction, &agents), Some(Failure::Barred(_)));
            let is_passed = restriction.admits_holders_of(&role.role_type) || role.despite.names().contains(name);
            if bars || !is_passed {
                let admits_some = restriction.only.iter().flatten().any(|agent| !agent.is_person());
                found.insert(name, Obstacle { name: name.clone(), until: restriction.until, admits_some, bars });
            }
        }
        Ok(found.into_values().collect())
    }
}
