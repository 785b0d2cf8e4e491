//! The agents of a caller.

use std::fmt;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{Agent, Attributes, Caller, Domain, Facts, Group, Network, Result};

/// How a caller comes to have an agent.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(tag = "by", content = "of", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Via {
    /// Every caller is `public`.
    Everyone,
    /// The caller is signed in: this is their person, or `registered`.
    SignIn,
    /// The calling application vouches for the group.
    Vouched,
    /// The caller's address is in this network of the group.
    Network(Network),
    /// The user's email address is in this domain of the group.
    Domain(Domain),
    /// The caller's attributes match the group's.
    Attributes,
    /// This other agent of the caller is a member of the group.
    Member(Agent),
}

impl fmt::Display for Via {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Everyone => f.write_str("includes everyone"),
            Self::SignIn => f.write_str("comes with signing in"),
            Self::Vouched => f.write_str("is vouched for by the application"),
            Self::Network(network) => write!(f, "includes the network {network}"),
            Self::Domain(domain) => write!(f, "includes the domain {domain}"),
            Self::Attributes => f.write_str("matches the caller's attributes"),
            Self::Member(member) => write!(f, "has the member `{member}`"),
        }
    }
}

/// One of a caller's agents, and how it was reached.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct AgentPath {
    /// The person or group.
    pub agent: Agent,
    /// How the caller comes to have it.
    #[serde(flatten)]
    pub via: Via,
}

/// Every agent of one caller, nearest first.
#[derive(Clone, Debug)]
pub(crate) struct Agents {
    reached: IndexMap<Agent, Via, foldhash::fast::RandomState>,
    superuser: bool,
}

/// The first of a group's rules that takes the caller in.
fn matching_rule(group: &Group, caller: &Caller) -> Option<Via> {
    if let Some(ip) = caller.ip
        && let Some(network) = group.networks.iter().find(|network| network.contains(ip))
    {
        return Some(Via::Network(*network));
    }
    if !group.domains.is_empty()
        && let Some(own) = caller.user.as_ref().and_then(Agent::domain)
        && let Some(domain) = group.domains.iter().find(|domain| domain.as_str() == own)
    {
        return Some(Via::Domain(domain.clone()));
    }
    let has = |(name, wanted)| caller.attributes.get(name).is_some_and(|held| !held.is_disjoint(wanted));
    if !group.attributes.is_empty() && group.attributes.iter().all(has) {
        return Some(Via::Attributes);
    }
    None
}

impl Agents {
    pub fn of(caller: &Caller, facts: &(impl Facts + ?Sized)) -> Result<Self> {
        let agents = Self::reach(caller, facts, None)?;
        if agents.superuser && caller.claims_make_no_superuser {
            let without_claims = Caller { groups: Vec::new(), attributes: Attributes::new(), ..caller.clone() };
            if !Self::reach(&without_claims, facts, None)?.superuser {
                return Self::reach(caller, facts, Some(facts.model().superuser_group()));
            }
        }
        Ok(agents)
    }

    /// No step leads into the group `closed`.
    fn reach(caller: &Caller, facts: &(impl Facts + ?Sized), closed: Option<&Agent>) -> Result<Self> {
        let is_open = |group: &Agent| Some(group) != closed;
        let mut reached = IndexMap::with_capacity_and_hasher(caller.groups.len() + 8, Default::default());
        reached.insert(Agent::public().clone(), Via::Everyone);
        if let Some(user) = &caller.user {
            reached.insert(user.clone(), Via::SignIn);
            if let Some(id) = user.caseless_id() {
                reached.insert(id, Via::SignIn);
            }
            reached.insert(Agent::registered().clone(), Via::SignIn);
        }
        for group in caller.groups.iter().filter(|group| is_open(group)) {
            reached.entry(group.clone()).or_insert(Via::Vouched);
        }
        for (name, group) in facts.rule_groups()? {
            if let Some(via) = matching_rule(group, caller)
                && is_open(name)
            {
                reached.entry(name.clone()).or_insert(via);
            }
        }
        // The map is its own queue, and holds each agent once, so a cycle of groups ends.
        let mut next = 0;
        while let Some((member, _)) = reached.get_index(next) {
            let groups = facts.groups_of(member)?;
            if !groups.is_empty() {
                let member = member.clone();
                for group in groups.iter().filter(|group| is_open(group)) {
                    reached.entry(group.clone()).or_insert_with(|| Via::Member(member.clone()));
                }
            }
            next += 1;
        }
        let superuser = reached.contains_key(facts.model().superuser_group());
        Ok(Self { reached, superuser })
    }

    pub fn contains(&self, agent: &Agent) -> bool {
        self.reached.contains_key(agent)
    }

    pub fn is_superuser(&self) -> bool {
        self.superuser
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Agent> {
        self.reached.keys()
    }

    /// The agents that only one of two callers has.
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a Agent> {
        self.iter().chain(other.iter()).filter(|agent| self.contains(agent) != other.contains(agent))
    }

    /// Every agent, with the last step by which it was reached.
    pub fn paths(&self) -> Vec<AgentPath> {
        self.reached.iter().map(|(agent, via)| AgentPath { agent: agent.clone(), via: via.clone() }).collect()
    }

    /// The shortest chain of groups from the caller to `agent`.
    pub fn path_to(&self, agent: &Agent) -> Vec<AgentPath> {
        let steps = std::iter::successors(self.reached.get_key_value(agent), |(_, via)| match via {
            Via::Member(member) => self.reached.get_key_value(member),
            _ => None,
        });
        let mut path: Vec<_> = steps.map(|(agent, via)| AgentPath { agent: agent.clone(), via: via.clone() }).collect();
        path.reverse();
        path
    }
}
