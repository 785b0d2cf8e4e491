//! The report on assertions that can all be revoked together, with no change to what anyone may do.

use foldhash::HashSet;

use super::survey::{Rows, Survey, row};
use crate::decide::holders::needed_by;
use crate::decide::{Agents, Chain, NestingAllowance, Profile};
use crate::model::{Access, Assertion, Facts, ResourceId, Restriction, Result, Scope, Test, TypeName};

/// An assertion that can go.
struct Needless<'c> {
    role: &'c Assertion,
    problem: &'static str,
    detail: String,
}

/// Finds, for an assertion, another that gives all the same callers as much for as long.
struct Covers<'a, 's> {
    survey: &'a Survey<'s>,
    /// The types that an operation tests for, or that the workflow goes by. No other can stand in for one of these.
    tested: HashSet<&'a TypeName>,
    /// The types that some restriction admits. No other can stand in for these either.
    admitted: HashSet<&'a TypeName>,
    /// The types that some restriction takes away. These cannot stand in for another.
    taken: HashSet<&'a TypeName>,
    /// Whether `policy_depth` cuts any chain short, so that a higher policy may reach less far.
    cut_short: bool,
    nesting: NestingAllowance,
}

impl<'a, 's> Covers<'a, 's> {
    fn new(survey: &'a Survey<'s>) -> Result<Self> {
        let model = survey.snapshot.model();
        let mut tested = HashSet::default();
        for test in model.operations().flat_map(|operation| operation.policy.tests()) {
            if let Test::AnyRole(types) | Test::AllRoles(types) | Test::NoRole(types) = test {
                tested.extend(types);
            }
        }
        if let Some(workflow) = model.workflow() {
            tested.insert(&workflow.author_role);
            tested.extend(workflow.review.iter().map(|review| &review.role));
        }
        let mut covers = Self {
            survey,
            tested,
            admitted: HashSet::default(),
            taken: HashSet::default(),
            cut_short: false,
            nesting: NestingAllowance::default(),
        };
        // What the store holds elsewhere is kept from this reader, so the worst is assumed of it.
        if !survey.disclosure.shows_everything() {
            covers.cut_short = true;
            return Ok(covers);
        }
        for class in survey.snapshot.all_classes(&[])? {
            for restriction in class.access.restrictions.iter().map(|stored| model.in_full(stored)) {
                covers.admitted.extend(restriction.only_roles.iter().flatten());
                covers.taken.extend(&restriction.roles);
            }
            covers.cut_short |= survey.chain(&class)?.links.len() - 1 > model.definition().policy_depth as usize;
        }
        Ok(covers)
    }

    /// Whether a restriction might tell the type of one of a resource's own assertions from that of another.
    fn may_tell_apart(&self, chain: &Chain<'_>, role: &Assertion, other: &Assertion) -> bool {
        if self.survey.disclosure.shows_everything() {
            return self.admitted.contains(&role.role_type) || self.taken.contains(&other.role_type);
        }
        let tells_apart = |restriction: &Restriction| {
            restriction.admits_holders_of(&role.role_type) || restriction.roles.contains(&other.role_type)
        };
        role.scope == Scope::Policy || chain.restrictions().any(|(_, restriction)| tells_apart(restriction))
    }

    /// Whether the type of `other` does all that the type of `role` does.
    fn type_stands_in(&self, chain: &Chain<'_>, role: &Assertion, other: &Assertion) -> bool {
        let model = chain.model;
        let Some(own) = model.conveyed_by(&role.role_type) else { return false };
        let Some(theirs) = model.conveyed_by(&other.role_type) else { return false };
        if own == theirs {
            return true;
        }
        let conveys_as_much = model.ids().all(|id| !model.lists(own, id) || model.lists(theirs, id))
            && (model.is_everything(theirs) || !model.is_everything(own));
        conveys_as_much && !self.tested.contains(&role.role_type) && !self.may_tell_apart(chain, role, other)
    }

    /// `holder` are the agents of a caller who has just what `role` needs.
    fn is_covered(&self, chain: &Chain<'_>, role: &Assertion, holder: &Agents, other: &Assertion) -> bool {
        // An assignment to a stage is a record of the workflow, whatever else gives as much.
        let is_assignment = chain.model.workflow().is_some() && role.as_group.is_some();
        if is_assignment && role.as_group != other.as_group {
            return false;
        }
        self.type_stands_in(chain, role, other)
            && !other.agent.is_share()
            && role.despite.is_within(&other.despite)
            && !role.period().exceeds(other.period(), self.survey.now)
            && holder.now_and_later().all(|(_, agents)| needed_by(other).all(|agent| agents.contains(agent)))
    }

    /// An assertion that makes one of the resource's own needless, and is not among those that are `going`.
    fn cover_of<'c>(
        &self,
        chain: &Chain<'c>,
        role: &'c Assertion,
        going: &HashSet<&Assertion>,
    ) -> Result<Option<(&'c ResourceId, &'c Assertion)>> {
        let id = chain.id();
        let Some(profile) = Profile::default().and(needed_by(role)) else { return Ok(None) };
        let holder = profile.agents(self.survey.snapshot, self.survey.now)?;
        self.nesting.spend(&holder)?;

        let mut others = Vec::new();
        if !self.cut_short || role.scope == Scope::Resource {
            others.extend(chain.assertions_to(&holder).filter(|(_, other)| other.scope == Scope::Policy));
        }
        let beside = holder.roles_in(chain.own_access().roles).into_iter().filter(|other| other.scope == role.scope);
        others.extend(beside.map(|other| (id, other)));
        others.retain(|(place, other)| *place != id || (*other != role && !going.contains(other)));
        Ok(others.into_iter().find(|(_, other)| self.is_covered(chain, role, &holder, other)))
    }

    fn needless<'c>(&self, chain: &Chain<'c>) -> Result<Vec<Needless<'c>>> {
        let mut found = Vec::new();
        let mut going = HashSet::default();
        for role in chain.own_access().granted() {
            if let Some(until) = role.until.filter(|until| *until <= self.survey.now) {
                found.push(Needless { role, problem: "expired", detail: format!("ended {until}") });
                going.insert(role);
            } else if let Some((holder, other)) = self.cover_of(chain, role, &going)? {
                let detail = format!("{other} on {}", self.survey.name(holder)?);
                found.push(Needless { role, problem: "redundant", detail });
                going.insert(role);
            }
        }
        Ok(found)
    }
}

pub(super) fn redundant(survey: &Survey<'_>) -> Result<Rows> {
    let covers = Covers::new(survey)?;
    let mut rows = Vec::new();
    let holders: Vec<(ResourceId, Access<'_>)> =
        survey.each(|chain| Ok(Some(chain.own_access()).filter(|access| !access.roles.is_empty())))?;
    for (id, access) in &holders {
        for Needless { role, problem, detail } in covers.needless(&survey.chains.with(id, *access)?)? {
            if survey.wants(&role.agent) {
                rows.push(row![id, role.role_type, role.agent, role.scope, role.as_group, problem, detail]);
            }
        }
    }
    Ok(rows)
}
