//! The callers whom a change to a group's networks, domains or attributes lets in or shuts out.

use std::collections::BTreeSet;

use super::Via;
use crate::model::{Agent, Attributes, Domain, Facts, Group, Network, Result};

/// One way in which a group takes in callers whom the store cannot list.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum MembershipRule {
    Network(Network),
    Domain(Domain),
    Attributes(Attributes),
}

impl MembershipRule {
    pub fn all_of(group: &Group) -> impl Iterator<Item = Self> {
        let attributes = (!group.attributes.is_empty()).then(|| Self::Attributes(group.attributes.clone()));
        let domains = group.domains.iter().cloned().map(Self::Domain);
        group.networks.iter().copied().map(Self::Network).chain(domains).chain(attributes)
    }

    /// Whether the group takes in every caller who matches this rule.
    fn is_within(&self, group: &Group) -> bool {
        match self {
            Self::Network(network) => network.is_within(&group.networks),
            Self::Domain(own) => group.domains.iter().any(|domain| domain.includes(own.as_str())),
            Self::Attributes(own) => {
                let implied = |(name, wanted)| own.get(name).is_some_and(|values| values.is_subset(wanted));
                !group.attributes.is_empty() && group.attributes.iter().all(implied)
            }
        }
    }

    /// The groups that every caller who matches this rule is in directly.
    pub fn groups(&self, facts: &dyn Facts) -> Result<Vec<Agent>> {
        let taking = facts.rule_groups()?.iter().filter(|(_, group)| self.is_within(group));
        Ok(taking.map(|(name, _)| name).chain(self.signed_in()).cloned().collect())
    }

    /// `registered`, if only those who sign in can match.
    pub fn signed_in(&self) -> Option<&'static Agent> {
        matches!(self, Self::Domain(_)).then(Agent::registered)
    }

    pub fn could_match(&self, person: &Agent) -> bool {
        !matches!(self, Self::Domain(domain) if !domain.matches(person))
    }

    pub fn via(&self) -> Via {
        match self {
            Self::Network(network) => Via::Network(*network),
            Self::Domain(domain) => Via::Domain(domain.clone()),
            Self::Attributes(_) => Via::Attributes,
        }
    }
}

impl std::fmt::Display for MembershipRule {
    /// Writes a phrase to follow "anyone".
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Network(network) => write!(f, "on the network {network}"),
            Self::Domain(domain) => write!(f, "with an address at {domain}"),
            Self::Attributes(attributes) => {
                let one = |(name, values): (_, &BTreeSet<String>)| {
                    format!("{name} is {}", Vec::from_iter(values.iter().map(String::as_str)).join(" or "))
                };
                write!(f, "whose {}", Vec::from_iter(attributes.iter().map(one)).join(" and "))
            }
        }
    }
}

/// A rule by which a group takes in callers on one side of a change, and not all of them on the other.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct RuleChange {
    pub group: Agent,
    pub rule: MembershipRule,
    /// Whether the callers are in the group afterwards.
    pub opened: bool,
}

impl RuleChange {
    /// The rule changes of these groups between two states.
    pub fn between([before, after]: [&dyn Facts; 2], groups: &BTreeSet<Agent>) -> Result<Vec<Self>> {
        let mut rule_changes = Vec::new();
        for group in groups {
            let old = before.group(group)?;
            let new = after.group(group)?;
            for (with, without, opened) in [(new, old, true), (old, new, false)] {
                let rules = with.into_iter().flat_map(MembershipRule::all_of);
                let rules = rules.filter(|rule| !without.is_some_and(|other| rule.is_within(other)));
                rule_changes.extend(rules.map(|rule| Self { group: group.clone(), rule, opened }));
            }
        }
        Ok(rule_changes)
    }
}
