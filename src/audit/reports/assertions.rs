//! The reports on single assertions and restrictions.

use foldhash::{HashMap, HashSet};

use super::survey::{Rows, Survey, row};
use crate::decide::holders::needed_by;
use crate::decide::{Agents, Chain, Profile};
use crate::model::{Access, Assertion, Facts, ResourceId, Result, Scope, TypeName};

pub(super) fn personal(survey: &Survey<'_>) -> Result<Rows> {
    let found = survey.each(|chain| {
        let endless = |role: &&Assertion| role.agent.is_person() && role.until.is_none() && survey.wants(&role.agent);
        Ok(Some(Vec::from_iter(chain.own_access().roles.iter().filter(endless))).filter(|it| !it.is_empty()))
    })?;
    let mut grants: Vec<_> = found.iter().flat_map(|(id, roles)| roles.iter().map(move |role| (id, *role))).collect();
    grants.sort_by_key(|(_, role)| &role.agent);
    let row = |(id, role): (_, &Assertion)| {
        Ok(row![role.agent, id, survey.title(id)?, role.role_type, role.scope, role.as_group])
    };
    grants.into_iter().map(row).collect()
}

/// Finds, for an assertion, another that gives all the same callers as much for as long.
struct Covers<'a> {
    survey: &'a Survey<'a>,
    /// The types that some restriction admits, for which no other type can stand in.
    admitted: HashSet<&'a TypeName>,
    /// Whether `policy_depth` cuts any chain short, so that a higher policy may reach less far.
    cut_short: bool,
    agents: HashMap<Profile, Agents>,
}

impl<'a> Covers<'a> {
    fn new(survey: &'a Survey<'a>) -> Result<Self> {
        let mut covers = Self { survey, admitted: HashSet::default(), cut_short: false, agents: HashMap::default() };
        // What the store holds elsewhere is kept from this reader, so the worst is assumed of it.
        if !survey.disclosure.shows_everything() {
            covers.cut_short = true;
            return Ok(covers);
        }
        for class in survey.snapshot.all_classes(&[])? {
            covers.admitted.extend(class.access.restrictions.iter().flat_map(|it| it.only_roles.iter().flatten()));
            let chain = survey.chain(&class)?;
            covers.cut_short |= chain.links.len() - 1 > chain.model.definition().policy_depth as usize;
        }
        Ok(covers)
    }

    /// Whether a restriction might go by the type of one of a resource's own assertions.
    fn may_be_admitted(&self, chain: &Chain<'_>, role: &Assertion) -> bool {
        if self.survey.disclosure.shows_everything() {
            return self.admitted.contains(&role.role_type);
        }
        role.scope == Scope::Policy || chain.restrictions().any(|(_, it)| it.admits_holders_of(&role.role_type))
    }

    fn is_covered(&mut self, chain: &Chain<'_>, role: &Assertion, other: &Assertion) -> Result<bool> {
        let snapshot = self.survey.snapshot;
        let model = snapshot.model();
        let (Some(own), Some(theirs)) = (model.conveyed_by(&role.role_type), model.conveyed_by(&other.role_type))
        else {
            return Ok(false);
        };
        let as_much = own == theirs
            || !self.may_be_admitted(chain, role)
                && model.ids().all(|id| !model.lists(own, id) || model.lists(theirs, id));
        if !as_much
            || other.agent.is_share()
            || !role.despite.is_within(&other.despite)
            || role.period().exceeds(other.period(), self.survey.now)
        {
            return Ok(false);
        }
        let Some(profile) = Profile::default().and(needed_by(role)) else { return Ok(false) };
        if !self.agents.contains_key(&profile) {
            self.agents.insert(profile.clone(), profile.agents(snapshot, self.survey.now)?);
        }
        let has_other = |agents: &Agents| needed_by(other).all(|agent| agents.contains(agent));
        Ok(self.agents.get(&profile).is_some_and(|agents| agents.now_and_later().all(|(_, agents)| has_other(&agents))))
    }

    /// Each needless assertion of a resource, with its problem. All of them can be revoked together.
    fn needless<'c>(&mut self, chain: &Chain<'c>) -> Result<Vec<(&'c Assertion, &'static str, String)>> {
        let (id, own) = (chain.id(), chain.own_access().roles);
        let mut found: Vec<(&Assertion, _, _)> = Vec::new();
        for role in chain.own_access().granted() {
            if let Some(until) = role.until.filter(|until| *until <= self.survey.now) {
                found.push((role, "expired", format!("ended {until}")));
                continue;
            }
            let inherited = !self.cut_short || role.scope == Scope::Resource;
            let above = chain.assertions().filter(|(_, other)| inherited && other.scope == Scope::Policy);
            let beside = own.iter().filter(|other| other.scope == role.scope).map(|other| (id, other));
            for (holder, other) in above.chain(beside) {
                let is_gone = || holder == id && (other == role || found.iter().any(|(gone, ..)| *gone == other));
                if self.is_covered(chain, role, other)? && !is_gone() {
                    found.push((role, "redundant", format!("{other} on {}", self.survey.name(holder)?)));
                    break;
                }
            }
        }
        Ok(found)
    }
}

pub(super) fn redundant(survey: &Survey<'_>) -> Result<Rows> {
    let mut covers = Covers::new(survey)?;
    let mut rows = Vec::new();
    let holders: Vec<(ResourceId, Access<'_>)> =
        survey.each(|chain| Ok(Some(chain.own_access()).filter(|access| !access.roles.is_empty())))?;
    for (id, access) in &holders {
        for (role, problem, detail) in covers.needless(&Chain::with(survey.snapshot, id, *access)?)? {
            if survey.wants(&role.agent) {
                rows.push(row![id, role.role_type, role.agent, role.scope, role.as_group, problem, detail]);
            }
        }
    }
    Ok(rows)
}
