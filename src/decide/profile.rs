//! The callers worth asking about. Callers are without number, so each profile stands for many.

use super::membership_rule::{MembershipRule, RuleChange};
use super::{Agents, Audience, AudienceKind};
use crate::model::{Agent, Caller, Facts, Group, Instant, Result};

/// The agents that one caller has all at once. With none, the caller is anonymous.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Profile {
    /// Any person comes first. `public` is never listed.
    agents: Vec<Agent>,
    /// A rule that they match, which puts them in other groups on each side of a change.
    rule_change: Option<RuleChange>,
}

impl Profile {
    pub fn of(agent: &Agent) -> Self {
        let agents = if agent == Agent::public() { Vec::new() } else { vec![agent.clone()] };
        Self { agents, rule_change: None }
    }

    /// Those of these callers who match a rule that changes. `None` where the person could not match it.
    pub fn matching(self, rule_change: &RuleChange) -> Option<Self> {
        if self.person().is_some_and(|person| !rule_change.rule.could_match(person)) {
            return None;
        }
        Some(Self { rule_change: Some(rule_change.clone()), ..self })
    }

    /// Those of these callers who have more agents too. `None` where that would be two persons.
    pub fn and<'a>(&'a self, more: impl IntoIterator<Item = &'a Agent>) -> Option<Self> {
        let mut all: Vec<&Agent> = self.agents.iter().chain(more).filter(|agent| *agent != Agent::public()).collect();
        all.sort_by_key(|agent| (!agent.is_person(), agent.is_built_in(), *agent));
        all.dedup();
        match all.iter().filter(|agent| agent.is_person()).count() {
            0 => {}
            // A person is signed in already.
            1 => all.retain(|agent| *agent != Agent::registered()),
            _ => return None,
        }
        Some(Self { agents: all.into_iter().cloned().collect(), rule_change: self.rule_change.clone() })
    }

    pub fn without(&self, dropped: impl Fn(&Agent) -> bool) -> Self {
        Self {
            agents: self.agents.iter().filter(|agent| !dropped(agent)).cloned().collect(),
            rule_change: self.rule_change.clone(),
        }
    }

    /// The agents by which the profile is defined.
    pub fn named(&self) -> &[Agent] {
        &self.agents
    }

    pub fn is_combined(&self) -> bool {
        self.agents.len() > 1
    }

    pub fn person(&self) -> Option<&Agent> {
        self.agents.first().filter(|agent| agent.is_person())
    }

    fn caller(&self, facts: &dyn Facts) -> Result<Caller> {
        let mut groups = self.without(Agent::is_person).agents;
        if let Some(rule_change) = &self.rule_change {
            groups.extend(rule_change.rule.groups(facts)?);
        }
        Ok(Caller { user: self.person().cloned(), groups, ..Caller::anonymous() })
    }

    pub fn agents(&self, facts: &dyn Facts, now: Instant) -> Result<Agents> {
        Agents::of(&self.caller(facts)?, facts, now)
    }

    /// The agents of each profile that is one step wider.
    pub fn wider(&self, facts: &dyn Facts, now: Instant) -> Result<Vec<Agents>> {
        let mut wider = Vec::new();
        for dropped in &self.agents {
            let mut caller = self.without(|agent| agent == dropped).caller(facts)?;
            // In place of a person stands a stranger who signs in from the same email domain.
            if dropped.is_person() {
                caller.groups.push(Agent::registered().clone());
                caller.groups.extend(groups_by_domain(dropped, facts)?);
            }
            wider.push(Agents::of(&caller, facts, now)?);
        }
        // Wider than those whom a rule moves are those who stay outside its group, and those who stay in it.
        if let Some(RuleChange { rule, group, .. }) = &self.rule_change {
            let unmoved = Self { agents: self.agents.clone(), rule_change: None };
            for profile in [unmoved.and(rule.signed_in()), unmoved.and([group])].into_iter().flatten() {
                wider.push(profile.agents(facts, now)?);
            }
        }
        Ok(wider)
    }

    /// The profile as an answer shows it. `states` are searched in order for each group's definition.
    pub fn audience(&self, states: &[&dyn Facts]) -> Result<Audience> {
        let changed_group = self.rule_change.as_ref().map(|rule_change| &rule_change.group);
        let mut agents = changed_group.into_iter().chain(&self.agents).cloned();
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
                (AudienceKind::ShareLink, _) => format!(", only with the link `{other}`"),
                (_, who) => format!(", only when in `{other}` ({who})"),
            };
        }
        let rule = self.rule_change.as_ref().map(|rule_change| rule_change.rule.via());
        Ok(Audience { kind, agent, with, rule, description })
    }
}

/// The groups that take a person in by the domain of their email address.
fn groups_by_domain(person: &Agent, facts: &dyn Facts) -> Result<Vec<Agent>> {
    let admits = |group: &Group| group.domains.iter().any(|domain| domain.matches(person));
    Ok(facts.rule_groups()?.iter().filter(|(_, group)| admits(group)).map(|(name, _)| name.clone()).collect())
}

fn described(agent: &Agent, states: &[&dyn Facts]) -> Result<(AudienceKind, String)> {
    let fixed = |kind, text: &str| Ok((kind, text.to_owned()));
    if agent.is_person() {
        return fixed(AudienceKind::Person, "a person");
    } else if agent.is_share() {
        return fixed(AudienceKind::ShareLink, "anyone who has this link");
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
