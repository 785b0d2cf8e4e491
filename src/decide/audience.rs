//! The callers worth asking about. Callers are without number, so each audience stands for many.

use std::collections::BTreeSet;
use std::fmt;

use schemars::JsonSchema;
use serde::Serialize;

use crate::decide::membership_rule::{MembershipRule, RuleChange};
use crate::decide::{Agents, Chain, Via};
use crate::model::{Agent, Assertion, Caller, Facts, Group, Instant, Result};

/// Restrictions multiply the combinations of groups that could get in. No more are tried on one resource.
const COMBINATIONS: usize = 4096;

/// What sort of callers an audience is, widest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AudienceKind {
    /// Everyone.
    Public,
    /// Everyone who is signed in.
    Registered,
    /// A group that takes in callers by network, domain or attributes.
    RuleGroup,
    /// A group that is not stored, whose members only the application knows.
    VouchedGroup,
    /// A stored group with no rule.
    Group,
    /// One person.
    Person,
}

/// A person, or the callers who are in a group. It is judged as a caller who has nothing else.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Audience {
    /// What sort of agent it is.
    pub kind: AudienceKind,
    /// The person or group.
    pub agent: Agent,
    /// Other groups in which the caller must be as well.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub with: Vec<Agent>,
    /// In an [`Impact`](crate::audit::Impact), the rule by which these callers come into the group or leave it. The
    /// audience is then only those callers, and `with` may hold a person.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rule: Option<Via>,
    /// Who that is, in words.
    pub description: String,
}

/// What one caller has all at once. With nothing, the caller is anonymous.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Parts {
    agents: Vec<Agent>,
    /// A rule that they match, which puts them in other groups on each side of a change.
    rule_change: Option<RuleChange>,
}

impl Parts {
    pub fn of(agent: &Agent) -> Self {
        Self {
            agents: Vec::from_iter(Some(agent).filter(|agent| *agent != Agent::public()).cloned()),
            rule_change: None,
        }
    }

    /// `None` where the person could not match the rule change's rule.
    pub fn through(self, rule_change: &RuleChange) -> Option<Self> {
        let possible = self.person().is_none_or(|person| rule_change.rule.could_match(person));
        possible.then(|| Self { rule_change: Some(rule_change.clone()), ..self })
    }

    /// `None` where that would be two persons.
    pub fn and<'a>(&'a self, more: impl IntoIterator<Item = &'a Agent>) -> Option<Self> {
        let mut all: Vec<&Agent> = self.agents.iter().chain(more).filter(|agent| *agent != Agent::public()).collect();
        all.sort_by_key(|agent| (!agent.is_person(), agent.is_built_in(), *agent));
        all.dedup();
        let persons = all.iter().filter(|agent| agent.is_person()).count();
        all.retain(|agent| persons == 0 || *agent != Agent::registered());
        (persons <= 1)
            .then(|| Self { agents: all.into_iter().cloned().collect(), rule_change: self.rule_change.clone() })
    }

    pub fn without(&self, dropped: impl Fn(&Agent) -> bool) -> Self {
        Self {
            agents: self.agents.iter().filter(|agent| !dropped(agent)).cloned().collect(),
            rule_change: self.rule_change.clone(),
        }
    }

    pub fn is_combined(&self) -> bool {
        self.agents.len() > 1
    }

    pub fn person(&self) -> Option<&Agent> {
        self.agents.first().filter(|agent| agent.is_person())
    }

    fn groups(&self, facts: &dyn Facts) -> Result<Vec<Agent>> {
        let mut groups = self.without(Agent::is_person).agents;
        groups.extend(
            self.rule_change
                .as_ref()
                .map(|rule_change| rule_change.rule.groups(facts))
                .transpose()?
                .into_iter()
                .flatten(),
        );
        Ok(groups)
    }

    pub fn agents(&self, facts: &dyn Facts) -> Result<Agents> {
        Agents::of(&Caller { user: self.person().cloned(), groups: self.groups(facts)?, ..Caller::anonymous() }, facts)
    }

    /// The agents of each audience that is one step wider. For a person alone, that is a stranger who
    /// signs in from the same email domain. For a rule change, it is those outside its group, and those who stay in.
    pub fn wider(&self, facts: &dyn Facts) -> Result<Vec<Agents>> {
        let less = |part: &Agent| {
            let mut groups = self.without(|other| other == part).groups(facts)?;
            if part.is_person() {
                let admits = |group: &Group| group.domains.iter().any(|domain| Some(domain.as_str()) == part.domain());
                groups.push(Agent::registered().clone());
                groups.extend(facts.rule_groups()?.iter().filter(|(_, group)| admits(group)).map(|it| it.0.clone()));
            }
            let user = self.person().filter(|person| *person != part).cloned();
            Agents::of(&Caller { user, groups, ..Caller::anonymous() }, facts)
        };
        let apart = Self { agents: self.agents.clone(), rule_change: None };
        let unmoved = self.rule_change.iter().flat_map(|it| [apart.and(it.rule.signed_in()), apart.and([&it.group])]);
        self.agents.iter().map(less).chain(unmoved.flatten().map(|parts| parts.agents(facts))).collect()
    }

    /// `states` are searched in order for each group's definition.
    pub fn audience(&self, states: &[&dyn Facts]) -> Result<Audience> {
        let mut agents = self.rule_change.iter().map(|rule_change| &rule_change.group).chain(&self.agents).cloned();
        let agent = agents.next().unwrap_or_else(|| Agent::public().clone());
        let with: Vec<Agent> = agents.collect();
        let (kind, mut description) = match &self.rule_change {
            Some(RuleChange { rule, opened: true, .. }) => {
                (AudienceKind::RuleGroup, format!("anyone {rule} who comes into it"))
            }
            Some(RuleChange { rule, .. }) => (AudienceKind::RuleGroup, format!("anyone {rule} who drops out of it")),
            None => described(&agent, states)?,
        };
        for other in &with {
            description += &match described(other, states)? {
                (AudienceKind::Registered, _) => ", only when signed in".to_owned(),
                (AudienceKind::Person, _) => format!(", only `{other}`"),
                (_, who) => format!(", only when in `{other}` ({who})"),
            };
        }
        Ok(Audience { kind, agent, with, rule: self.rule_change.as_ref().map(|it| it.rule.via()), description })
    }
}

fn described(agent: &Agent, states: &[&dyn Facts]) -> Result<(AudienceKind, String)> {
    let fixed = |kind, text: &str| Ok((kind, text.to_owned()));
    if agent.is_person() {
        return fixed(AudienceKind::Person, "a person");
    } else if agent == Agent::public() {
        return fixed(AudienceKind::Public, "everyone, signed in or not");
    } else if agent == Agent::registered() {
        return fixed(AudienceKind::Registered, "everyone who is signed in");
    }
    match states.iter().find_map(|facts| facts.group(agent).transpose()).transpose()? {
        None => fixed(AudienceKind::VouchedGroup, "anyone whom an application vouches for"),
        Some(group) if group.has_rules() => Ok((AudienceKind::RuleGroup, format!("anyone {}", rules(group)))),
        Some(_) => fixed(AudienceKind::Group, "its members"),
    }
}

fn rules(group: &Group) -> String {
    Vec::from_iter(MembershipRule::all_of(group).map(|rule| rule.to_string())).join(" or ")
}

impl Audience {
    /// The caller by whom the audience is judged.
    pub fn caller(&self) -> Caller {
        let (mut persons, groups): (Vec<_>, _) =
            [&self.agent].into_iter().chain(&self.with).cloned().partition(Agent::is_person);
        Caller { user: persons.pop(), groups, ..Caller::anonymous() }
    }

    /// Whether it takes in callers whom the store cannot list.
    pub fn is_open(&self) -> bool {
        self.kind <= AudienceKind::VouchedGroup
    }
}

impl fmt::Display for Audience {
    /// Writes the agents, as in `staff + campus`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.agent)?;
        self.with.iter().try_for_each(|other| write!(f, " + {other}"))
    }
}

/// The agents themselves, and every member of them at any depth.
pub(crate) fn within<'a>(facts: &dyn Facts, agents: impl IntoIterator<Item = &'a Agent>) -> Result<BTreeSet<Agent>> {
    let mut found: BTreeSet<Agent> = agents.into_iter().cloned().collect();
    let mut waiting: Vec<Agent> = found.iter().cloned().collect();
    while let Some(agent) = waiting.pop() {
        if !agent.is_person() {
            waiting.extend(facts.members(&agent)?.into_iter().filter(|member| found.insert(member.clone())));
        }
    }
    Ok(found)
}

/// Every agent of every audience that holds one of `roles`.
pub(crate) fn agents_of_holders(facts: &dyn Facts, roles: &[&Assertion]) -> Result<BTreeSet<Agent>> {
    let mut agents = BTreeSet::new();
    for holder in within(facts, roles.iter().copied().flat_map(needed_by))? {
        agents.extend(Parts::of(&holder).agents(facts)?.iter().cloned());
    }
    Ok(agents)
}

/// The agents that a caller needs for an assertion to be theirs.
pub(crate) fn needed_by(role: &Assertion) -> impl Iterator<Item = &Agent> {
    [&role.agent].into_iter().chain(&role.as_group)
}

/// Every agent that is named by what reaches a resource, with repeats.
pub(crate) fn named_in<'a>(chain: &Chain<'a>) -> impl Iterator<Item = &'a Agent> {
    let holders = chain.assertions().flat_map(|(_, role)| needed_by(role));
    holders.chain(chain.restrictions().flat_map(|(_, restriction)| restriction.agents()))
}

/// Whether holding something there can take several agents at once, or be lost by having one more.
pub(crate) fn is_conditional(chain: &Chain<'_>, now: Instant) -> bool {
    chain.restrictions().any(|(_, restriction)| !restriction.period().is_over(now))
        || chain.assertions().any(|(_, role)| role.as_group.is_some())
}

/// Sets of agents that could let a caller in: a role, and a way past each restriction. Whoever holds
/// anything there, now or later, has all of one set. The flag is set if there were too many to list.
pub(crate) fn ways_in(chain: &Chain<'_>, now: Instant) -> (BTreeSet<Parts>, bool) {
    let roles = || chain.assertions().map(|(_, role)| role).filter(|role| !role.period().is_over(now));
    let mut ways: BTreeSet<Parts> = roles().filter_map(|role| Parts::default().and(needed_by(role))).collect();
    let most = ways.len() + COMBINATIONS;
    for (_, restriction) in chain.restrictions().filter(|(_, restriction)| !restriction.period().is_over(now)) {
        let admitted = |role: &&Assertion| restriction.admits_holders_of(&role.role_type);
        let by_role = roles().filter(admitted).map(|role| needed_by(role).collect());
        let passes: Vec<Vec<&Agent>> =
            restriction.only.iter().flatten().map(|agent| vec![agent]).chain(by_role).collect();
        for way in ways.clone() {
            ways.extend(passes.iter().filter_map(|pass| way.and(pass.iter().copied())));
            if ways.len() > most {
                return (ways, true);
            }
        }
    }
    (ways, false)
}
