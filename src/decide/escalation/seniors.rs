//! Whoever has their authority from higher up than an actor keeps the grant permission.
//!
//! A *senior* holds grant in policy scope on a policy above the highest at which the actor does, so the actor could not
//! revoke their role. Nor then may the actor cut them off, by `inherit`, a restriction, a move or a change of groups.

use std::collections::BTreeSet;

use super::callers::{Callers, Sides};
use crate::decide::effective_access::{belongs, covers};
use crate::decide::holders::{named_in, needed_by};
use crate::decide::{Chain, Delegation, EffectiveAccess, Link, Place, Profile};
use crate::model::{Agent, Assertion, Facts, PermissionId, ResourceId, Result, Scope};

/// Looks for seniors whom one batch locks out, a resource at a time.
pub(crate) struct Seniors<'a> {
    rules: &'a Delegation<'a>,
    callers: Callers<'a>,
    /// Whether the batch is a step of the workflow, which may keep anyone out of a stage by a restriction.
    is_workflow_step: bool,
}

/// One resource before and after a batch.
#[derive(Clone, Copy)]
struct Chains<'r, 'c> {
    before: &'r Chain<'c>,
    after: &'r Chain<'c>,
    grant: PermissionId,
}

impl Delegation<'_> {
    pub fn seniors<'a>(&'a self, after: &'a dyn Facts, is_workflow_step: bool) -> Seniors<'a> {
        Seniors { rules: self, callers: Callers::new(self.before, after, self.now), is_workflow_step }
    }
}

impl Seniors<'_> {
    pub fn allow<'c>(&mut self, before: &Chain<'c>, after: &Chain<'c>, place: Place<'_>) -> Result<()> {
        if !self.would_lose_grant(before, after)? {
            return Ok(());
        }
        let grant = &before.model.definition().grant_permission;
        let why = "someone who holds it there has their authority from higher up";
        Err(self.rules.refusal(format_args!("take {grant} away on {place}"), why).with_help("ask them, or a superuser"))
    }

    /// Whether a senior would lose grant on a resource, now or at any instant to come.
    pub fn would_lose_grant<'c>(&mut self, before: &Chain<'c>, after: &Chain<'c>) -> Result<bool> {
        let model = before.model;
        let Some(grant) = model.guards().grant else { return Ok(false) };
        if before.links == after.links && self.rules.regrouped.is_empty() {
            return Ok(false);
        }
        let chains = Chains { before, after, grant };
        for link in self.links_above_actor(chains)? {
            // A role that `inherit` already stops is counted too. Its holder may have been given another in its place.
            for role in link.access.roles {
                let is_senior = role.scope == Scope::Policy
                    && !role.period().is_over(self.rules.now)
                    && model.type_conveys(&role.role_type, grant);
                if is_senior && self.is_at_risk(chains, link.id, role)? && self.a_holder_loses(chains, link.id, role)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The policies of a resource that are above the actor's authority.
    fn links_above_actor<'c>(&self, Chains { before, after, .. }: Chains<'_, 'c>) -> Result<Vec<Link<'c>>> {
        if self.rules.agents.is_superuser() {
            return Ok(links_above_new_limit(before, after));
        }
        let mut above = Vec::new();
        for link in before.links[1..].iter().rev() {
            if self.rules.may_grant(link.id, Scope::Policy)? {
                break;
            }
            above.push(*link);
        }
        Ok(above)
    }

    /// False if it is plain, without asking about each of them, that all who hold a role keep grant.
    fn is_at_risk(&mut self, chains: Chains<'_, '_>, holder: &ResourceId, role: &Assertion) -> Result<bool> {
        let Chains { after, grant, .. } = chains;
        let still_reaches = after
            .role_sets()
            .any(|(id, roles, scope)| id == holder && scope == Scope::Policy && roles.get(role) == Some(role));
        let regrouped = self.rules.regrouped;
        if !still_reaches || (!regrouped.is_empty() && named_in(after).any(|agent| regrouped.contains(agent))) {
            return Ok(true);
        }
        for (_, restriction) in after.restrictions() {
            if restriction.period().is_over(self.rules.now) || !covers(after.model, restriction, grant) {
                continue;
            }
            let admits_all = restriction.only.is_none() && restriction.only_roles.is_none();
            if !admits_all && !restriction.admits_holders_of(&role.role_type) {
                return Ok(true);
            }
            for barred in &restriction.except {
                if self.callers.could_meet(&role.agent, barred)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn a_holder_loses(&mut self, chains: Chains<'_, '_>, holder: &ResourceId, role: &Assertion) -> Result<bool> {
        for caller in self.callers.within(&role.agent)?.iter() {
            let mut profile = Some(Profile::of(caller));
            if !caller.is_person() {
                // An open group stands for people who are signed in, and who have all that the role needs.
                profile = Profile::of(caller).and(needed_by(role).chain([Agent::registered()]));
            }
            let Some(profile) = profile else { continue };
            let agents = self.callers.agents(&profile)?;
            if self.loses(chains, holder, role, &agents)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn loses(&self, chains: Chains<'_, '_>, holder: &ResourceId, role: &Assertion, agents: &Sides) -> Result<bool> {
        let Chains { before, after, grant } = chains;
        let now = self.rules.now;
        let mut instants = BTreeSet::from([now]);
        instants.extend(role.period().boundaries().filter(|at| *at > now));
        instants.extend(before.date_boundaries_for(&agents.before, now));
        instants.extend(after.date_boundaries_for(&agents.after, now));
        for at in instants.into_iter().filter(|at| role.period().contains(*at) && belongs(role, &agents.before.at(*at)))
        {
            if !EffectiveAccess::as_actor(before, &agents.before, at).holds(grant) {
                continue;
            }
            let has = EffectiveAccess::as_actor(after, &agents.after, at);
            let keeps = has.holds(grant) || (self.is_workflow_step && has.conveys(grant));
            if !keeps || (!after.includes(holder) && self.could_take_later(&has, grant)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the actor could revoke every role by which someone has grant. Once a resource has left their policy,
    /// they are no senior there, and nothing else would stop that.
    fn could_take_later(&self, has: &EffectiveAccess<'_>, grant: PermissionId) -> Result<bool> {
        for (holder, role) in &has.roles {
            if has.model.type_conveys(&role.role_type, grant) && !self.rules.may_grant(holder, role.scope)? {
                return Ok(false);
            }
        }
        Ok(!has.superuser)
    }
}

/// Nobody is above a superuser, who may revoke any role and move anything. For them, the seniors are those whose roles
/// stay as they are, on policies above a resource whose `inherit` or restrictions change.
fn links_above_new_limit<'c>(before: &Chain<'c>, after: &Chain<'c>) -> Vec<Link<'c>> {
    let is_moved = !before.links.iter().map(|link| link.id).eq(after.links.iter().map(|link| link.id));
    if is_moved {
        return Vec::new();
    }
    let pairs = || before.links.iter().zip(&after.links);
    let highest = pairs().rposition(|(old, new)| old.access.without_roles() != new.access.without_roles());
    let Some(highest) = highest else { return Vec::new() };
    pairs().skip(highest + 1).filter(|(old, new)| old == new).map(|(old, _)| *old).collect()
}
