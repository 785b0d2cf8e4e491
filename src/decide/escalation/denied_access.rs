//! Nobody gains from a batch what a restriction denies its actor, unless the actor could lift that restriction.
//!
//! Otherwise an editor who is barred from the review of their own article could let a second account into it.

use std::collections::BTreeSet;

use super::callers::{Callers, Sides};
use crate::decide::delegation::scopes_to_change;
use crate::decide::effective_access::covers;
use crate::decide::holders::{ByPerson, Candidates, named_in, needed_by};
use crate::decide::membership_rule::RuleChange;
use crate::decide::{Chain, Delegation, EffectiveAccess, Failure, Place, Profile};
use crate::model::{
    Agent, Assertion, Facts, Instant, Operation, PermissionId, ResourceId, Restriction, Result, Scope, Test,
};

/// What the actor is denied on one resource, from an instant until the next at which that may change.
struct Denial<'m> {
    from: Instant,
    permissions: BTreeSet<PermissionId>,
    /// Those that a restriction names.
    operations: Vec<&'m Operation>,
    /// Whether a restriction has them in its `except`.
    is_barred: bool,
}

/// Holds one batch to the rule, a resource at a time.
pub(crate) struct DeniedAccess<'a> {
    rules: &'a Delegation<'a>,
    callers: Callers<'a>,
    /// The callers whose groups differ afterwards.
    moved: Vec<Profile>,
}

impl DeniedAccess<'_> {
    /// Judges a resource, and whatever it may come to govern. `governs` says whether it is known to govern any now.
    pub fn allow(&mut self, before: &Chain<'_>, after: &Chain<'_>, governs: bool, place: Place<'_>) -> Result<()> {
        if before.links.iter().all(|link| link.access.restrictions.is_empty()) {
            return Ok(());
        }
        let rules = self.rules;
        let may_change =
            |holder: &ResourceId, restriction: &Restriction| rules.may_change(before, governs, holder, restriction);
        self.allow_on(before, after, &may_change, place)?;
        self.allow_on(&before.one_level_down(), &after.one_level_down(), &may_change, Place::BENEATH)
    }

    fn allow_on(
        &mut self,
        before: &Chain<'_>,
        after: &Chain<'_>,
        may_change: &dyn Fn(&ResourceId, &Restriction) -> Result<bool>,
        place: Place<'_>,
    ) -> Result<()> {
        if !self.rules.could_open(before, after) {
            return Ok(());
        }
        let denials = self.rules.denials(before, may_change)?;
        if denials.iter().all(|denial| denial.permissions.is_empty() && denial.operations.is_empty()) {
            return Ok(());
        }
        let rules = self.rules;
        let refusal = || {
            let why = "a restriction that they could not lift denies it to them, now or later";
            rules.refusal(format_args!("give anyone new access to {place}"), why)
        };
        let candidates = Candidates::of(after, rules.now);
        let mut with_barred = candidates.clone();
        with_barred.combine_with_each(before.restrictions().flat_map(|(_, restriction)| &restriction.except));
        if with_barred.partial {
            return Err(refusal());
        }
        for profile in self.possible_gainers(after, &candidates.profiles, with_barred.profiles)? {
            let agents = self.callers.agents(&profile)?;
            if gains_what_is_denied(before, after, &agents, &denials, rules.now) {
                return Err(refusal());
            }
        }
        Ok(())
    }

    /// Whoever gains has what one of the `candidates` has. They may also be one who was barred, as in `combinations`, or
    /// one whose groups change.
    fn possible_gainers(
        &mut self,
        after: &Chain<'_>,
        candidates: &BTreeSet<Profile>,
        mut combinations: BTreeSet<Profile>,
    ) -> Result<BTreeSet<Profile>> {
        let candidates = ByPerson::of(candidates);
        for moved in &self.moved {
            let agents = self.callers.agents(moved)?;
            for profile in candidates.fitting(moved) {
                let lacking = profile.named().iter().filter(|agent| !agents.after.contains(agent));
                combinations.extend(moved.and(lacking));
            }
        }

        // A role counts even if its holder is not yet in its user group.
        let holders = after.assertions().filter_map(|(_, role)| Profile::default().and(needed_by(role)));
        let mut gainers = BTreeSet::from_iter(holders);
        for profile in combinations {
            if self.callers.could_be(&profile)? {
                gainers.insert(profile);
            }
        }
        Ok(gainers)
    }
}

/// Whether one caller has gained, at any instant to come, something that the actor is denied then.
fn gains_what_is_denied(
    before: &Chain<'_>,
    after: &Chain<'_>,
    agents: &Sides,
    denials: &[Denial<'_>],
    now: Instant,
) -> bool {
    let mut instants = BTreeSet::from_iter(denials.iter().map(|denial| denial.from));
    instants.extend(before.date_boundaries_for(&agents.before, now));
    instants.extend(after.date_boundaries_for(&agents.after, now));
    instants.into_iter().any(|at| {
        let Some(denial) = denials.iter().rfind(|denial| denial.from <= at) else { return false };
        let had = EffectiveAccess::of(before, &agents.before, at);
        let has = EffectiveAccess::of(after, &agents.after, at);
        if denial.operations.iter().any(|operation| may_gain(operation, &had, &has, agents, at)) {
            return true;
        }
        denial.permissions.iter().any(|&permission| {
            // If a second role for one who has access were accepted, a dry run would tell an author who reviews them.
            let has_new_reason = denial.is_barred && has_new_role_for(&had, &has, permission);
            has.holds(permission) && (!had.holds(permission) || has_new_reason)
        })
    })
}

/// Whether a caller could come to be permitted an operation: it is opened to them, or they come to pass one of its tests.
/// The other tests may turn on what no batch shows, such as their attributes, so they are taken to be passed.
fn may_gain(
    operation: &Operation,
    had: &EffectiveAccess<'_>,
    has: &EffectiveAccess<'_>,
    agents: &Sides,
    at: Instant,
) -> bool {
    let is_closed = |held: &EffectiveAccess<'_>| held.closing(&operation.name).next().is_some();
    if is_closed(has) {
        return false;
    }
    let is_newly_passed = |test: &Test| match test {
        Test::Permission(ask, _) => has.allows(*ask) && !had.allows(*ask),
        Test::AnyRole(types) | Test::AllRoles(types) => {
            types.iter().any(|name| has.keeps_role(name) && !had.keeps_role(name))
        }
        Test::Group(groups) => {
            groups.iter().any(|group| agents.after.at(at).contains(group) && !agents.before.at(at).contains(group))
        }
        _ => false,
    };
    is_closed(had) || operation.policy.tests().into_iter().any(is_newly_passed)
}

fn has_new_role_for(had: &EffectiveAccess<'_>, has: &EffectiveAccess<'_>, permission: PermissionId) -> bool {
    let was_held = |holder: &ResourceId, role: &Assertion| {
        had.roles.iter().any(|(old_holder, old)| *old_holder == holder && old.key() == role.key())
    };
    let mut conveying = has.roles.iter().filter(|(_, role)| has.model.type_conveys(&role.role_type, permission));
    conveying.any(|(holder, role)| !was_held(holder, role))
}

impl Delegation<'_> {
    /// `moved` are the agents whose own memberships the batch changes.
    pub fn denied_access<'a>(
        &'a self,
        after: &'a dyn Facts,
        moved: impl IntoIterator<Item = &'a Agent>,
    ) -> Result<DeniedAccess<'a>> {
        let mut moved = Vec::from_iter(moved.into_iter().map(Profile::of));
        for rule_change in RuleChange::between([self.before, after], self.regrouped)? {
            moved.extend(Profile::default().matching(&rule_change));
        }
        Ok(DeniedAccess { rules: self, callers: Callers::new(self.before, after, self.now), moved })
    }

    /// Whether anybody at all could have more on a resource afterwards.
    fn could_open(&self, before: &Chain<'_>, after: &Chain<'_>) -> bool {
        let is_kept = |old| after.restrictions().any(|new| new == old);
        !before.restrictions().all(is_kept)
            || after.assertions().any(|(holder, role)| self.gives_new_access(before, holder, role))
            || named_in(after).any(|agent| self.regrouped.contains(agent))
    }

    /// Whether the actor holds what it takes to change a restriction on the resource of `chain`, or above it.
    fn may_change(
        &self,
        chain: &Chain<'_>,
        governs: bool,
        holder: &ResourceId,
        restriction: &Restriction,
    ) -> Result<bool> {
        let is_own = holder == chain.id();
        // An access class has no id by which to look it up.
        let may_grant = |scope| {
            let grant = chain.model.guards().grant;
            match scope {
                _ if !is_own => self.may_grant(holder, scope),
                Scope::Resource => Ok(EffectiveAccess::as_actor(chain, self.agents, self.now).passes(grant)),
                Scope::Policy => {
                    Ok(EffectiveAccess::as_actor(&chain.one_level_down(), self.agents, self.now).passes(grant))
                }
            }
        };
        for &scope in scopes_to_change(restriction, governs || !is_own) {
            if !may_grant(scope)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// What the restrictions that the actor could not lift deny them on a resource, from now on and in order.
    fn denials<'m>(
        &self,
        chain: &Chain<'m>,
        may_change: &dyn Fn(&ResourceId, &Restriction) -> Result<bool>,
    ) -> Result<Vec<Denial<'m>>> {
        let model = chain.model;
        let at_present = EffectiveAccess::as_actor(chain, self.agents, self.now);
        let mut denials = Vec::new();
        for from in [self.now].into_iter().chain(chain.date_boundaries_for(self.agents, self.now)) {
            let held = EffectiveAccess::as_actor(chain, self.agents, from);
            let mut denial = Denial { from, permissions: BTreeSet::new(), operations: Vec::new(), is_barred: false };
            for &(holder, restriction) in &held.failed {
                let takes = |id| held.conveys(id) && covers(model, restriction, id);
                if !model.guards().grant.is_some_and(takes) && may_change(holder, restriction)? {
                    continue;
                }
                // A curator whose term has ended is kept out by that, and not by an embargo that admits curators.
                let failure = at_present.failure(restriction, self.agents);
                let is_denied = |id| if failure.is_some() { covers(model, restriction, id) } else { takes(id) };
                denial.permissions.extend(model.ids().filter(|id| is_denied(*id)));
                if failure.is_some() {
                    denial.operations.extend(model.operations_named_by(restriction));
                }
                denial.is_barred |= matches!(failure, Some(Failure::Barred(_)));
            }
            if self.is_shut_out_of_an_item(chain, from, may_change)? {
                denial.permissions.extend(model.ids());
            }
            denials.push(denial);
        }
        Ok(denials)
    }

    /// Whether a restriction that the actor could not lift closes to them an item that the resource is in, and so all in it.
    fn is_shut_out_of_an_item(
        &self,
        chain: &Chain<'_>,
        at: Instant,
        may_change: &dyn Fn(&ResourceId, &Restriction) -> Result<bool>,
    ) -> Result<bool> {
        let Some(search) = chain.model.guards().search else { return Ok(false) };
        for item in chain.items() {
            let held = EffectiveAccess::as_actor(&item, self.agents, at);
            for (holder, restriction) in held.stopping(search) {
                if held.conveys(search) && !may_change(holder, restriction)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
