//! When a change to a policy's assertions cannot break a delegation rule on anything beneath it.
//!
//! Such a change is judged at the policy alone, and costs the same for ten resources as for a million.
//! Nothing is refused here: any other change goes to `escalation` and `granters`, an access class at a time. So do
//! the few resources beneath where a restriction [`could_keep_grant`](Delegation::could_keep_grant) from the actor.

use std::collections::BTreeSet;

use super::effective_access::{belongs, covers};
use super::{Chain, Delegation, EffectiveAccess};
use crate::model::{Access, Assertion, ResourceId, Restriction, Result, Scope, TypeName};

impl Delegation<'_> {
    /// `admitted` says whether any restriction in the store admits the holders of a role type.
    pub fn is_safe_at_policy(
        &self,
        policy: &ResourceId,
        old: Access<'_>,
        new: Access<'_>,
        admitted: impl Fn(&TypeName) -> Result<bool>,
    ) -> Result<bool> {
        let model = self.before.model();
        let Some(grant) = model.guards().grant else { return Ok(false) };
        // Who may read an item bears on every role in it.
        if old.is_item || old.without_roles() != new.without_roles() {
            return Ok(false);
        }
        // A type that the model lacks is taken to convey anything.
        let conveys = |role: &Assertion, id| model.conveyed_by(&role.role_type).is_none_or(|it| model.conveys(it, id));
        let passed_down = |role: &&Assertion| role.scope == Scope::Policy;
        // Taking a role away leaves a resource with nobody to grant only if it conveyed grant, or let a granter past a restriction.
        for role in old.roles.not_in(new.roles).filter(passed_down) {
            if conveys(role, grant) || admitted(&role.role_type)? {
                return Ok(false);
            }
        }
        if self.agents.is_superuser() {
            return Ok(true);
        }
        let chain = Chain::beneath(self.before, policy)?;
        let held = self.lasting_access(policy)?;
        let ever_theirs = |role: &Assertion| self.agents.now_and_later().any(|(_, agents)| belongs(role, &agents));
        let always_pass =
            |restriction| self.agents.now_and_later().all(|(_, agents)| held.failure(restriction, &agents).is_none());
        for role in new.roles.not_in(old.roles).filter(passed_down) {
            let within_theirs = held.conveys(grant)
                && self.lacking(role, &held, EffectiveAccess::conveys).is_none()
                && model.ids().all(|id| !conveys(role, id) || held.conveys(id));
            if !within_theirs {
                return Ok(false);
            }
            // A role of their own, or a link, could take them past a restriction somewhere beneath.
            if (ever_theirs(role) || role.agent.is_share()) && admitted(&role.role_type)? {
                return Ok(false);
            }
            // A restriction that reaches all beneath may deny them, if only later, what the role would give.
            for (_, restriction) in chain.restrictions() {
                if restriction.period().is_over(self.now) || always_pass(restriction) {
                    continue;
                }
                if !model.operations_named_by(restriction).is_empty() {
                    return Ok(false);
                }
                let is_given = |id| id == grant || conveys(role, id);
                if model.ids().any(|id| is_given(id) && covers(model, restriction, id)) || admitted(&role.role_type)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// The actor's roles on this very policy that have no end. They reach exactly where and when a new one does. Those
    /// from higher up may run out of `policy_depth` sooner.
    fn lasting_access<'b>(&'b self, policy: &'b ResourceId) -> Result<EffectiveAccess<'b>> {
        let mut chain = Chain::beneath(self.before, policy)?;
        chain.giving = chain.giving.min(2);
        let mut held = EffectiveAccess::of(&chain, self.agents, self.now);
        let always_theirs = |role: &Assertion| self.agents.now_and_later().all(|(_, agents)| belongs(role, &agents));
        held.roles.retain(|(_, role)| role.until.is_none() && always_theirs(role));
        Ok(held)
    }

    /// The role types that the actor is sure to hold wherever a new role on a policy reaches.
    pub fn lasting_types(&self, policy: &ResourceId) -> Result<BTreeSet<TypeName>> {
        Ok(self.lasting_access(policy)?.roles.iter().map(|(_, role)| role.role_type.clone()).collect())
    }

    /// Whether a restriction's `only` and `only_roles` could keep grant from the actor, where they hold `types`.
    /// They could lift any other restriction beneath their policy.
    pub fn could_keep_grant(&self, restriction: &Restriction, types: &BTreeSet<TypeName>) -> bool {
        let model = self.before.model();
        let always_theirs = |agent| self.agents.now_and_later().all(|(_, agents)| agents.contains(agent));
        let is_admitted = restriction.only.iter().flatten().any(always_theirs)
            || types.iter().any(|role_type| restriction.admits_holders_of(role_type));
        !is_admitted && model.guards().grant.is_some_and(|grant| covers(model, restriction, grant))
    }
}
