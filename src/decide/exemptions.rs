//! What an actor needs to make an exemption, or to widen its reach. It is a hole in a restriction, so they must be
//! able to lift that restriction.

use super::effective_access::covers;
use super::{Chain, Delegation, EffectiveAccess, Place};
use crate::model::{Assertion, Facts, ResourceId, Restriction, RestrictionRef, Result, Scope};

/// The state after a batch, in which the restrictions that its exemptions list are looked up.
pub(crate) struct Afterwards<'a> {
    pub facts: &'a dyn Facts,
    /// Whether a resource governs another, before the batch or after.
    pub governs: &'a dyn Fn(&ResourceId) -> Result<bool>,
}

impl Delegation<'_> {
    /// Judges an assertion on a resource that the batch names. `was` is the same assertion as it stood.
    pub fn allow_exempting(&self, role: &Assertion, was: Option<&Assertion>, after: &Afterwards<'_>) -> Result<()> {
        let is_lengthened = was.is_none_or(|was| role.period().exceeds(was.period(), self.now));
        let was_listed =
            |listed: &RestrictionRef| was.is_some_and(|was| was.despite.lists(&listed.resource, &listed.name));
        for listed in role.despite.iter().filter(|listed| is_lengthened || !was_listed(listed)) {
            if !self.could_lift(listed, after)? {
                let doing = format_args!("exempt anyone from the restriction `{}`", listed.name);
                return Err(self.refusal(doing, "they could not lift it, or it does not exist"));
            }
        }
        Ok(())
    }

    /// Judges each exemption that comes to reach an existing resource, or reaches it for other callers.
    pub fn allow_exemptions_reaching(
        &self,
        [before, now_reaching]: [&Chain<'_>; 2],
        place: Place<'_>,
        after: &Afterwards<'_>,
    ) -> Result<()> {
        for (holder, role) in now_reaching.assertions().filter(|(_, role)| !role.despite.is_empty()) {
            if !self.gives_new_access(before, holder, role) {
                continue;
            }
            for listed in role.despite.iter() {
                if !self.could_lift(listed, after)? {
                    let doing = format_args!("bring {place} within the reach of an exemption");
                    return Err(self.refusal(doing, "they could not lift a restriction that it lists"));
                }
            }
        }
        Ok(())
    }

    /// Says no alike for a restriction that is not theirs and for one that does not exist.
    fn could_lift(&self, listed: &RestrictionRef, after: &Afterwards<'_>) -> Result<bool> {
        let holder = &listed.resource;
        let Some(restriction) = after.facts.access(holder)?.and_then(|access| access.restriction(&listed.name)) else {
            return Ok(false);
        };
        match self.allow_restricting(holder, restriction, (after.governs)(holder)?) {
            Ok(()) => Ok(!self.will_lose_grant_to(holder, restriction)?),
            Err(error) if error.is_about_input() => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Whether a restriction takes grant from the actor at any instant to come. Nobody may lift such a one.
    fn will_lose_grant_to(&self, holder: &ResourceId, restriction: &Restriction) -> Result<bool> {
        let model = self.before.model();
        let Some(grant) = model.guards().grant.filter(|grant| covers(model, restriction, *grant)) else {
            return Ok(false);
        };
        for scope in Scope::BOTH {
            let chain = match scope {
                Scope::Resource => Chain::of(self.before, holder)?,
                Scope::Policy => Some(Chain::beneath(self.before, holder)?),
            };
            let Some(chain) = chain else { continue };
            for at in [self.now].into_iter().chain(chain.date_boundaries_for(self.agents, self.now)) {
                let held = EffectiveAccess::of(&chain, self.agents, at);
                let fails = held.failed.iter().any(|(id, failed)| *id == holder && failed.name == restriction.name);
                if fails && held.conveys(grant) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
