//! The side doors: what a batch does, by any route, to one existing resource.
//!
//! These tests compare the resource's chain before and after, so they hold for a grant on a distant
//! policy, a move, `inherit` and a lifted restriction alike.

use super::effective_access::covers;
use super::{Chain, Delegation, EffectiveAccess};
use crate::model::{Assertion, Facts, Instant, ResourceId, Restriction, Result, Scope};

/// How a refusal names a resource that the actor did not name, and may not be allowed to know of.
const BENEATH: &str = "a resource beneath";

impl Delegation<'_> {
    /// `named` says whether the batch names the resource itself.
    pub fn allow_effect(&self, before: &Chain<'_>, after: &Chain<'_>, named: bool) -> Result<()> {
        let place = if named { format!("`{}`", before.id()) } else { BENEATH.to_owned() };
        self.allow_handing_out(before, after, &place)?;
        for (holder, restriction) in before.restrictions() {
            let shed = !after.links.iter().any(|link| link.id == holder);
            if shed && !restriction.period().is_over(self.now) {
                self.allow_escaping(holder, restriction, &place)?;
            }
        }
        if named {
            self.allow_detaching(before, after)?;
        }
        self.allow_own_access(before, after, &place)
    }

    /// With no policy above it, a resource is beyond every later restriction, so that is for whoever holds the top.
    fn allow_detaching(&self, before: &Chain<'_>, after: &Chain<'_>) -> Result<()> {
        let id = before.id();
        let [was, is] = [before.links.last().map(|link| link.id), after.links.last().map(|link| link.id)];
        match was.filter(|top| *top != id && is == Some(id)) {
            Some(top) if !self.may_grant(top, Scope::Policy)? => {
                let grant = &before.model.definition().grant_permission;
                let why = format_args!("that needs {grant} in policy scope on the topmost of them");
                Err(self.refusal(format_args!("take `{id}` out from under all its policies"), why))
            }
            _ => Ok(()),
        }
    }

    /// At no instant to come may the actor have more than they would have had.
    pub fn allow_own_access(&self, before: &Chain<'_>, after: &Chain<'_>, place: &str) -> Result<()> {
        let boundaries = [before.date_boundaries_after(self.now), after.date_boundaries_after(self.now)].concat();
        [self.now].into_iter().chain(boundaries).try_for_each(|at| self.allow_own_access_at(before, after, at, place))
    }

    /// A policy may govern nothing yet, so what it passes down is also judged on an imagined resource beneath it.
    pub fn allow_passing_down(&self, after: &dyn Facts, policy: &ResourceId) -> Result<()> {
        self.allow_own_access(&Chain::beneath(self.before, policy)?, &Chain::beneath(after, policy)?, BENEATH)
    }

    /// Roles may come to reach a resource only where the actor's own roles convey as much, and grant.
    fn allow_handing_out(&self, before: &Chain<'_>, after: &Chain<'_>, place: &str) -> Result<()> {
        let reached_before = |holder: &ResourceId, role: &Assertion| {
            let set = before.role_sets().find(|(id, _, scope)| *id == holder && *scope == role.scope);
            set.and_then(|(_, roles, _)| roles.get(role))
                .is_some_and(|was| !role.period().exceeds(was.period(), self.now))
        };
        let held = EffectiveAccess::of(before, self.agents, self.now);
        let grant = before.model.guards().grant;
        for (holder, role) in after.assertions() {
            let regrouped = [&role.agent].into_iter().chain(&role.as_group).any(|it| self.regrouped.contains(it));
            if role.period().is_over(self.now) || !regrouped && reached_before(holder, role) {
                continue;
            }
            let no_grant = (!grant.is_some_and(|grant| held.conveys(grant)))
                .then(|| before.model.definition().grant_permission.as_str());
            if let Some(lacking) = no_grant.or_else(|| self.lacking(role, &held, EffectiveAccess::conveys)) {
                let doing = format_args!("give anyone new access to {place}");
                return Err(self.refusal(doing, format_args!("they do not hold {lacking} there")));
            }
        }
        Ok(())
    }

    /// Getting out from under a restriction takes the authority to lift it.
    pub(super) fn allow_escaping(&self, holder: &ResourceId, restriction: &Restriction, place: &str) -> Result<()> {
        self.allow_restricting(holder, restriction, true).map_err(|error| {
            if !error.is_about_input() {
                return error;
            }
            let doing = format_args!("get round the restriction `{}` for {place}", restriction.name);
            self.refusal(doing, "they could not lift it")
        })
    }

    fn allow_own_access_at(&self, before: &Chain<'_>, after: &Chain<'_>, at: Instant, place: &str) -> Result<()> {
        let model = before.model;
        let (had, has) =
            (EffectiveAccess::of(before, self.agents, at), EffectiveAccess::of(after, self.agents_after, at));
        let same_types = has.types().all(|conveyed| had.types().any(|old| old == conveyed));
        if !same_types && let Some(id) = model.ids().find(|id| has.conveys(*id) && !had.conveys(*id)) {
            let name = model.permissions()[id].name();
            return Err(if at == self.now {
                self.refusal("widen their own access", format_args!("they would gain {name} on {place}"))
            } else {
                self.refusal("lengthen their own access", format_args!("they would hold {name} on {place} at {at}"))
            });
        }
        for &(holder, restriction) in &had.failed {
            let still = has.failed.iter().find(|(id, failed)| *id == holder && failed.name == restriction.name);
            let grant = model.guards().grant.filter(|grant| had.conveys(*grant) && covers(model, restriction, *grant));
            if grant.is_some_and(|grant| !still.is_some_and(|(_, still)| covers(model, still, grant))) {
                let doing = format_args!("lift the restriction `{}` for {place}", restriction.name);
                let grant = &model.definition().grant_permission;
                return Err(self.refusal(doing, format_args!("it keeps {grant} from them")));
            }
            // A restriction that the batch edits is judged where it sits. This one is passed by a new role.
            if still.is_none() && after.restrictions().any(|reaching| reaching == (holder, restriction)) {
                self.allow_escaping(holder, restriction, place)?;
            }
        }
        Ok(())
    }
}
