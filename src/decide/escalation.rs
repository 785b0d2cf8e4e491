//! What a batch does to one existing resource, by any route.
//!
//! These tests compare the resource's chain before and after, so they hold for a grant on a distant
//! policy, a move, `inherit` and a lifted restriction alike.

mod callers;
mod denied_access;
mod seniors;

use super::effective_access::covers;
use super::holders::needed_by;
use super::{Chain, Delegation, EffectiveAccess, Place};
use crate::model::{Assertion, Facts, Instant, ResourceId, Restriction, Result, Scope};

impl Delegation<'_> {
    /// `place` is named if the batch names the resource itself.
    pub fn allow_effect(&self, before: &Chain<'_>, after: &Chain<'_>, place: Place<'_>) -> Result<()> {
        self.allow_handing_out(before, after, place)?;
        self.allow_leaving_restrictions(before, after, place)?;
        if let Place::Named(_) = place {
            self.allow_detaching(before, after)?;
        }
        self.allow_own_access(before, after, place)
    }

    /// Roles may come to reach a resource only where the actor's own roles convey as much, and grant.
    fn allow_handing_out(&self, before: &Chain<'_>, after: &Chain<'_>, place: Place<'_>) -> Result<()> {
        let model = before.model;
        let held = EffectiveAccess::of(before, self.agents, self.now);
        let conveys_grant = model.guards().grant.is_some_and(|grant| held.conveys(grant));
        for (holder, role) in after.assertions() {
            if !self.gives_new_access(before, holder, role) {
                continue;
            }
            let lacking = if conveys_grant {
                self.lacking(role, &held, EffectiveAccess::conveys)
            } else {
                Some(model.definition().grant_permission.as_str())
            };
            if let Some(lacking) = lacking {
                let doing = format_args!("give anyone new access to {place}");
                return Err(self.refusal(doing, format_args!("they do not hold {lacking} there")));
            }
        }
        Ok(())
    }

    /// Whether an assertion that reaches the resource afterwards does so newly, for longer, or for other callers.
    pub(super) fn gives_new_access(&self, before: &Chain<'_>, holder: &ResourceId, role: &Assertion) -> bool {
        if role.period().is_over(self.now) {
            return false;
        }
        if needed_by(role).any(|agent| self.regrouped.contains(agent)) {
            return true;
        }
        let same_set = before.role_sets().find(|(id, _, scope)| *id == holder && *scope == role.scope);
        match same_set.and_then(|(_, roles, _)| roles.get(role)) {
            Some(was) => role.gives_more_than(was, self.now),
            None => true,
        }
    }

    /// A move leaves behind the restrictions of each policy that is no longer above the resource.
    fn allow_leaving_restrictions(&self, before: &Chain<'_>, after: &Chain<'_>, place: Place<'_>) -> Result<()> {
        for (holder, restriction) in before.restrictions() {
            if !after.includes(holder) && !restriction.period().is_over(self.now) {
                self.allow_escaping(holder, restriction, place)?;
            }
        }
        Ok(())
    }

    /// With no policy above it, a resource is beyond every later restriction, so that is for whoever holds the top.
    fn allow_detaching(&self, before: &Chain<'_>, after: &Chain<'_>) -> Result<()> {
        let id = before.id();
        let is_detached = before.top() != id && after.top() == id;
        if !is_detached || self.may_grant(before.top(), Scope::Policy)? {
            return Ok(());
        }
        let grant = &before.model.definition().grant_permission;
        let why = format_args!("that needs {grant} in policy scope on the topmost of them");
        Err(self.refusal(format_args!("take `{id}` out from under all its policies"), why))
    }

    /// Getting out from under a restriction takes the authority to lift it.
    pub(super) fn allow_escaping(
        &self,
        holder: &ResourceId,
        restriction: &Restriction,
        place: Place<'_>,
    ) -> Result<()> {
        match self.allow_restricting(holder, restriction, true) {
            // That refusal names the holder, which may be hidden from the actor.
            Err(error) if error.is_about_input() => {
                Err(self
                    .refusal(format_args!("get round {}", place.restriction(restriction)), "they could not lift it"))
            }
            other => other,
        }
    }

    /// A policy may govern nothing yet, so what it passes down is also judged on an imagined resource beneath it.
    pub fn allow_passing_down(&self, after: &dyn Facts, policy: &ResourceId) -> Result<()> {
        self.allow_own_access(&Chain::beneath(self.before, policy)?, &Chain::beneath(after, policy)?, Place::BENEATH)
    }

    /// At no instant to come may the actor have more than they would have had.
    pub fn allow_own_access(&self, before: &Chain<'_>, after: &Chain<'_>, place: Place<'_>) -> Result<()> {
        let boundaries =
            [before.date_boundaries_for(self.agents, self.now), after.date_boundaries_for(self.agents_after, self.now)]
                .concat();
        for at in [self.now].into_iter().chain(boundaries) {
            let had = EffectiveAccess::of(before, self.agents, at);
            let has = EffectiveAccess::of(after, self.agents_after, at);
            self.allow_own_roles(&had, &has, at, place)?;
            self.allow_own_restrictions(&had, &has, after, place)?;
        }
        Ok(())
    }

    /// The actor's roles may convey nothing new.
    fn allow_own_roles(
        &self,
        had: &EffectiveAccess<'_>,
        has: &EffectiveAccess<'_>,
        at: Instant,
        place: Place<'_>,
    ) -> Result<()> {
        let model = had.model;
        let no_new_type = has.types().all(|conveyed| had.types().any(|old| old == conveyed));
        if no_new_type {
            return Ok(());
        }
        let Some(gained) = model.ids().find(|id| has.conveys(*id) && !had.conveys(*id)) else { return Ok(()) };
        let name = model.permissions()[gained].name();
        if at == self.now {
            return Err(self.refusal("widen their own access", format_args!("they would gain {name} on {place}")));
        }
        // The dates of a resource are hidden with it.
        let when = if let Place::Named(_) = place { format!("at {at}") } else { "later".to_owned() };
        Err(self.refusal("lengthen their own access", format_args!("they would hold {name} on {place} {when}")))
    }

    /// The actor may not free themself from a restriction that takes grant from them, nor pass one by a new role.
    fn allow_own_restrictions(
        &self,
        had: &EffectiveAccess<'_>,
        has: &EffectiveAccess<'_>,
        after: &Chain<'_>,
        place: Place<'_>,
    ) -> Result<()> {
        let model = had.model;
        let conveyed_grant = model.guards().grant.filter(|grant| had.conveys(*grant));
        let takes_grant = |restriction| conveyed_grant.is_some_and(|grant| covers(model, restriction, grant));
        for &(holder, restriction) in &had.failed {
            let still_failed = has.failed.iter().find(|(id, failed)| *id == holder && failed.name == restriction.name);
            if takes_grant(restriction) && !still_failed.is_some_and(|(_, still)| takes_grant(still)) {
                let grant = &model.definition().grant_permission;
                let doing = format_args!("lift {}", place.restriction(restriction));
                return Err(self.refusal(doing, format_args!("it keeps {grant} from them")));
            }
            // A restriction that the batch edits is judged where it sits. This one is passed by a new role.
            if still_failed.is_none() && after.restrictions().any(|reaching| reaching == (holder, restriction)) {
                self.allow_escaping(holder, restriction, place)?;
            }
        }
        Ok(())
    }
}
