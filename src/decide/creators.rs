//! What comes to an actor unasked on a resource that they create, and who may set that.

use super::effective_access::belongs;
use super::{Agents, Chain, Delegation, EffectiveAccess};
use crate::model::{Agent, Assertion, Instant, Resource, Result, Scope, Terms, TypeName};

fn assertion(role_type: &TypeName, agent: &Agent, scope: Scope) -> Assertion {
    Assertion::plain(role_type.clone(), agent.clone(), scope, None)
}

impl Chain<'_> {
    /// The assertions of the creator role, and for a reviewer the restriction that keeps their review private.
    pub fn due_to_creator(&self, creator: &Agent, agents: &Agents, now: Instant) -> Result<Terms> {
        let mut due = Terms::default();
        if let Some(role_type) = self.links[1..self.giving].iter().find_map(|link| link.access.creator_role) {
            let is_the_same = |role: &Assertion| role.scope == Scope::Policy && role.role_type == *role_type;
            let counts = |role: &Assertion| role.period().contains(now) && belongs(role, agents);
            let mut theirs = self.links[1..self.giving].iter().flat_map(|link| link.access.roles.to_agent(creator));
            if !theirs.any(|role| is_the_same(role) && counts(role)) {
                due.roles = Scope::BOTH.into_iter().map(|scope| assertion(role_type, creator, scope)).collect();
            }
        }
        if let Some(workflow) = self.model.workflow()
            && let Some(review) = &workflow.review
            && EffectiveAccess::of(self, agents, now).roles.iter().any(|(_, role)| role.role_type == review.role)
        {
            due.restrictions.push(workflow.private_review(creator, self.model)?);
        }
        Ok(due)
    }
}

impl Delegation<'_> {
    /// Setting or clearing a creator role takes what granting it there in policy scope takes.
    pub(super) fn allow_setting_creator_role(&self, old: &Resource, new: &Resource) -> Result<()> {
        if old.creator_role() == new.creator_role() {
            return Ok(());
        }
        let id = new.id();
        for role_type in old.creator_role().into_iter().chain(new.creator_role()) {
            let role = assertion(role_type, Agent::nameless(), Scope::Policy);
            self.allow_giving(id, &role, None, &format!("change the creator role of `{id}`"))?;
        }
        Ok(())
    }
}
