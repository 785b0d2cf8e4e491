//! The warning on a move after which a resource is open more widely than its new policy would have it.

use super::Warnings;
use super::review::Review;
use crate::decide::{Chains, EffectiveAccess};
use crate::index::Tag;
use crate::model::{Assertion, ResourceId, Result, Scope};
use crate::store::write::batch::Batch;

/// No more resources are looked at beneath one that its owner moves, so that a move costs the same for any size.
const LOOKED_AT: usize = 200;

impl Review<'_> {
    /// A role of `id`, to a group, that gives something which no role from above the `moved` resource does.
    ///
    /// A role to a person, such as its depositor's, is expected to go with a resource.
    fn wider_role<'r, 'f: 'r>(
        &self,
        moved: &ResourceId,
        id: &'r ResourceId,
        chains: &Chains<'f>,
    ) -> Result<Option<&'r Assertion>> {
        let Some(own) = chains.of(id)?.filter(|chain| chain.includes(moved)) else { return Ok(None) };
        let beneath = own.one_level_down();
        for role in
            own.own_access().roles.iter().filter(|role| !role.agent.is_person() && !role.period().is_over(self.now))
        {
            let chain = if role.scope == Scope::Policy { &beneath } else { &own };

            let held = EffectiveAccess::of(chain, &*self.holder_of(role)?, self.start_of(role));
            let above = Vec::from_iter(chain.links.iter().map(|link| link.id).skip_while(|id| *id != moved).skip(1));
            let model = chain.model;
            let is_inherited = |permission| {
                let mut inherited = held.roles.iter().filter(|(holder, _)| above.contains(holder));
                inherited.any(|(_, other)| model.type_conveys(&other.role_type, permission))
            };
            let mut conveyed = model.ids().filter(|permission| model.type_conveys(&role.role_type, *permission));
            let is_wider = conveyed.any(|permission| held.holds(permission) && !is_inherited(permission));
            if is_wider && !held.superuser && self.shows(id, role.scope)? {
                return Ok(Some(role));
            }
        }
        Ok(None)
    }

    /// The resources beneath one that is moved, nearest first.
    fn carried_by(&self, moved: &ResourceId) -> Result<Vec<ResourceId>> {
        // An actor's answer may not depend on how many are hidden, and the guard goes through them all in any case.
        let most = if self.disclosure.shows_everything() { LOOKED_AT } else { usize::MAX };
        let mut found = vec![moved.clone()];
        let mut next = 0;
        while next < found.len() && found.len() <= most {
            let policy = found[next].clone();
            let start = found.len();
            self.before.any_resource(Tag::Under(&policy), |child| {
                found.push(child.clone());
                Ok(found.len() > most)
            })?;
            found[start..].sort();
            next += 1;
        }
        Ok(found.split_off(1))
    }

    fn on_move(&self, moved: &ResourceId, policy: &ResourceId) -> Result<Option<String>> {
        if !self.shows(moved, Scope::Resource)? {
            return Ok(None);
        }
        let warning = |id: &ResourceId, role: &Assertion| {
            let place = if id == moved { format!("`{id}`") } else { format!("`{id}`, beneath `{moved}`,") };
            let kept = if role.agent.is_share() {
                format!("the link `{}`, for {}", role.agent, role.role_type)
            } else {
                format!("its own grant of {role}")
            };
            format!("{place} keeps {kept}, which is more than `{policy}` gives; revoke it, if that is not meant")
        };
        if let Some(role) = self.wider_role(moved, moved, &self.chains)? {
            return Ok(Some(warning(moved, role)));
        }
        let chains = Chains::keeping(self.after, moved);
        for id in self.carried_by(moved)? {
            if let Some(role) = self.wider_role(moved, &id, &chains)? {
                return Ok(Some(warning(&id, role)));
            }
        }
        Ok(None)
    }
}

impl Warnings {
    pub(super) fn check_moves(&mut self, review: &Review<'_>, batch: &Batch<'_>) -> Result<()> {
        for (id, resource) in &batch.resources {
            let Some((old, new)) = resource.old.as_ref().zip(resource.new.as_ref()) else { continue };
            let Some(policy) = new.governed_by() else { continue };
            if old.governed_by() == Some(policy) || policy == id {
                continue;
            }
            if let Some(warning) = review.on_move(id, policy)? {
                self.add(&resource.origin, warning);
            } else if !old.inherits() && !new.inherits() && review.shows(id, Scope::Resource)? {
                let warning = format!("`{id}` takes no roles from `{policy}`, since its `inherit` is false");
                self.add(&resource.origin, warning);
            }
        }
        Ok(())
    }
}
