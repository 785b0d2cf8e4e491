//! The warnings on a removal that misses, or that leaves the same access by another way. Its author may think it gone.

use super::review::Review;
use super::{Removal, Warnings};
use crate::decide::{Chain, Profile};
use crate::model::{Agent, Assertion, Change, Membership, ResourceId, Result, Revoke, Scope, Unrestrict, did_you_mean};

/// The assertions to one agent that the policies of a resource pass down to it.
fn inherited<'a>(chain: &Chain<'a>, agent: &Agent) -> Vec<(&'a ResourceId, &'a Assertion)> {
    let mut found = Vec::new();
    for link in &chain.links[1..chain.giving] {
        let passed_down = link.access.roles.to_agent(agent).iter().filter(|role| role.scope == Scope::Policy);
        found.extend(passed_down.map(|role| (link.id, role)));
    }
    found
}

impl Review<'_> {
    /// Ends a warning by saying where to make the change, if the author may know.
    fn go_to(&self, policy: &ResourceId, verb: &str) -> Result<String> {
        let is_in_reach = self.options.confinement().map_or(Ok(true), |it| it.reaches(self.before, policy))?;
        let is_known = is_in_reach && self.disclosure.name_of(policy)? == policy;
        Ok(if is_known { format!("; {verb} it on `{policy}`") } else { String::new() })
    }

    /// The same role of the same agent, in the other scope or from a policy above.
    fn same_role_elsewhere(&self, chain: &Chain<'_>, keys: &Revoke, is_hit: bool) -> Result<Option<String>> {
        let id = &keys.resource;
        let is_same = |role: &Assertion| role.role_type == keys.role_type && !role.period().is_over(self.now);
        if !is_hit {
            for role in chain.own_access().roles.to_agent(&keys.agent) {
                let is_other = role.scope != keys.scope || role.as_group != keys.as_group;
                if is_same(role) && is_other && self.shows(id, role.scope)? {
                    return Ok(Some(format!("`{id}` still grants {role}")));
                }
            }
        }
        match inherited(chain, &keys.agent).into_iter().find(|(_, role)| is_same(role)) {
            Some((policy, role)) if policy != id && self.shows(id, Scope::Resource)? => {
                Ok(Some(format!("a policy above `{id}` still grants {role}{}", self.go_to(policy, "revoke")?)))
            }
            _ => Ok(None),
        }
    }

    /// What a revoke that found nothing like its role may have been aimed at.
    fn aim_of(&self, chain: &Chain<'_>, keys: &Revoke) -> Result<Option<String>> {
        let Revoke { resource: id, agent, role_type, scope, .. } = keys;
        let mut roles = Vec::from_iter(chain.own_access().roles.iter().filter(|role| role.scope == *scope));
        if self.shows(id, Scope::Resource)? {
            roles.extend(chain.own_access().roles.iter().filter(|role| role.scope != *scope));
            roles.extend(chain.assertions().filter(|(holder, _)| *holder != id).map(|(_, role)| role));
        } else if !self.shows(id, *scope)? {
            return Ok(None);
        }
        roles.retain(|role| !role.period().is_over(self.now));
        if let Some(role) = roles.iter().find(|role| role.agent == *agent) {
            return Ok(Some(format!("they hold {} there, in {} scope", role.role_type, role.scope)));
        }
        roles.retain(|role| role.role_type == *role_type);
        let likeness = agent.likeness();
        let as_person = Agent::person(agent.as_str()).ok();
        let is_alike = |other: &Agent| Some(other) == as_person.as_ref() || other.likeness() == likeness;
        if let Some(role) = roles.iter().find(|role| is_alike(&role.agent)) {
            return Ok(Some(format!("did you mean `{}`?", role.agent)));
        }
        let agents = self.holder_of(&keys.undated())?;
        if let Some(role) = roles.iter().find(|role| agents.contains(&role.agent)) {
            return Ok(Some(format!("they still have it through `{}`", role.agent)));
        }
        Ok(did_you_mean(agent.as_str(), roles.iter().map(|role| role.agent.as_str())))
    }

    fn on_revoke(&self, keys: &Revoke, is_hit: bool, may_guess: bool) -> Result<Option<String>> {
        let id = &keys.resource;
        let Some(chain) = self.chains.of(id)? else { return Ok(None) };
        if let Some(warning) = self.same_role_elsewhere(&chain, keys, is_hit)? {
            return Ok(Some(warning));
        }
        if is_hit || self.expects_misses() {
            return Ok(None);
        }
        // A guess may name a role on any policy above, or any group.
        let aim = if may_guess && self.options.confinement().is_none() { self.aim_of(&chain, keys)? } else { None };
        let aim = aim.map(|aim| format!("; {aim}")).unwrap_or_default();
        Ok(Some(format!("`{id}` does not grant {} to `{}`, so nothing is revoked{aim}", keys.role_type, keys.agent)))
    }

    fn on_revoke_all(&self, id: &ResourceId) -> Result<Option<String>> {
        let Some(chain) = self.chains.of(id)? else { return Ok(None) };
        let open = [Agent::public(), Agent::registered()].into_iter().flat_map(|agent| inherited(&chain, agent));
        for (policy, role) in open {
            if !role.period().is_over(self.now) && self.shows(id, Scope::Resource)? {
                return Ok(Some(format!("a policy above `{id}` still grants {role}{}", self.go_to(policy, "revoke")?)));
            }
        }
        Ok(None)
    }

    fn on_unrestrict(&self, keys: &Unrestrict, is_hit: bool) -> Result<Option<String>> {
        let Unrestrict { resource: id, name, .. } = keys;
        let Some(chain) = self.chains.of(id)? else { return Ok(None) };
        let mut above = chain.restrictions().filter(|(holder, _)| *holder != id);
        if let Some((policy, _)) = above.find(|(_, it)| it.name == *name && !it.period().is_over(self.now)) {
            let warning = format!("the restriction `{name}` of a policy above `{id}` still reaches it");
            return Ok(Some(warning + &self.go_to(policy, "lift")?));
        }
        // To make public what is public already is no slip.
        if is_hit || keys.keeps_bar || self.expects_misses() {
            return Ok(None);
        }
        let mut names = Vec::new();
        if self.shows(id, Scope::Resource)? {
            names.extend(chain.own_access().restrictions.iter().map(|restriction| format!("`{}`", restriction.name)));
        }
        let others = if names.is_empty() { String::new() } else { format!("; it has {}", names.join(", ")) };
        Ok(Some(format!("`{id}` has no restriction `{name}`, so nothing is lifted{others}")))
    }

    fn on_remove_member(&self, keys: &Membership, is_hit: bool) -> Result<Option<String>> {
        let Membership { group, member, .. } = keys;
        // To manage a group is not to know of the groups within it.
        if self.disclosure.shows_everything() {
            let agents = Profile::of(member).agents(self.after, self.now)?;
            match &agents.path_to(group)[..] {
                [.., through, _] if through.agent != *member => {
                    return Ok(Some(format!("`{member}` is still in `{group}`, through `{}`", through.agent)));
                }
                [by_rule] if by_rule.agent != *member => {
                    return Ok(Some(format!("`{member}` is still in `{group}`, which {}", by_rule.via)));
                }
                _ => {}
            }
        }
        Ok((!is_hit).then(|| format!("`{member}` is not a member of `{group}`, so nobody is removed")))
    }

    fn on_clearing_creator_role(&self, id: &ResourceId) -> Result<Option<String>> {
        let Some(beneath) = self.chain_in(id, Scope::Policy)? else { return Ok(None) };
        let mut policies = beneath.links[1..beneath.giving].iter();
        match policies.find_map(|link| Some((link.id, link.access.creator_role?))) {
            Some((policy, role_type)) if policy != id && self.shows(id, Scope::Policy)? => {
                let warning =
                    format!("a policy above `{id}` still gives {role_type} to whoever creates a resource in it");
                Ok(Some(warning + &self.go_to(policy, "clear")?))
            }
            _ => Ok(None),
        }
    }

    /// A bulk change and an import name much that may or may not be there.
    fn expects_misses(&self) -> bool {
        self.options.selected.is_some() || self.is_import()
    }
}

impl Warnings {
    pub(super) fn check_removals(&mut self, review: &Review<'_>) -> Result<()> {
        for Removal { change, origin, is_hit } in std::mem::take(&mut self.removals) {
            let warning = match &change {
                Change::Revoke(keys) => review.on_revoke(keys, is_hit, self.may_guess())?,
                Change::RevokeAll(keys) => review.on_revoke_all(&keys.resource)?,
                Change::Unrestrict(keys) => review.on_unrestrict(keys, is_hit)?,
                Change::Unshare(keys) if !review.expects_misses() => {
                    Some(format!("`{}` has no link `{}`, so none is revoked", keys.resource, keys.share))
                }
                Change::Put(keys) => review.on_clearing_creator_role(&keys.resource)?,
                Change::RemoveMember(keys) => review.on_remove_member(keys, is_hit)?,
                _ => None,
            };
            if let Some(warning) = warning {
                self.add(&origin, warning);
            }
        }
        Ok(())
    }
}
