//! The agents of a caller.
//!
//! Memberships can have dates, so a caller's agents are those of one instant. [`Agents`] carry all that it takes to
//! work them out for another, so none that are kept can outlast a date.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::convert::Infallible;
use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{
    Agent, Assertion, Attributes, Caller, Domain, Facts, Group, Instant, Memberships, Network, Period, Result, RoleSet,
};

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
    /// The caller brings the secret of this share link.
    Share,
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
            Self::Share => f.write_str("is a link whose secret the caller brings"),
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
    /// Where that is by a membership which ends, when it does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<Instant>,
}

/// With this many times more assertions than agents, looking each agent up beats reading them all.
pub(super) const LOOK_UP_RATIO: usize = 16;

type AgentMap<T> = IndexMap<Agent, T, foldhash::fast::RandomState>;

/// Every agent of one caller at one instant, nearest first.
#[derive(Clone, Debug)]
pub(crate) struct Agents {
    reached: AgentMap<Via>,
    superuser: bool,
    /// Whether the caller is making a change.
    acting: bool,
    now: Instant,
    /// The time around `now` in which no membership of theirs begins or ends.
    steady: Period,
    /// `None` for the usual caller, who has the same agents at every instant.
    timeline: Option<Arc<Timeline>>,
}

/// All that decides the agents of a caller who has a dated membership, or claims that could make them a superuser.
#[derive(Clone, Debug)]
struct Timeline {
    /// The agents that they have without any membership.
    direct: AgentMap<Via>,
    /// Each agent that they could have, with its memberships.
    memberships: AgentMap<Memberships>,
    /// The instants at which one of those begins or ends, in order.
    boundaries: Vec<Instant>,
    superuser_group: Agent,
    acting: bool,
    /// For a caller whose claims make no superuser, their agents without those claims.
    without_claims: Option<Agents>,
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
        && let Some(domain) = group.domains.iter().find(|domain| domain.includes(own))
    {
        return Some(Via::Domain(domain.clone()));
    }
    let has = |(name, wanted)| caller.attributes.get(name).is_some_and(|held| !held.is_disjoint(wanted));
    if !group.attributes.is_empty() && group.attributes.iter().all(has) {
        return Some(Via::Attributes);
    }
    None
}

/// The agents that a caller has without any stored membership.
#[inline]
fn reached_directly(caller: &Caller, facts: &(impl Facts + ?Sized)) -> Result<AgentMap<Via>> {
    let mut reached = IndexMap::with_capacity_and_hasher(caller.groups.len() + 8, Default::default());
    reached.insert(Agent::public().clone(), Via::Everyone);
    if let Some(user) = &caller.user {
        reached.insert(user.clone(), Via::SignIn);
        if let Some(id) = user.caseless_id() {
            reached.insert(id, Via::SignIn);
        }
        reached.insert(Agent::registered().clone(), Via::SignIn);
    }
    for group in &caller.groups {
        reached.entry(group.clone()).or_insert(Via::Vouched);
    }
    reached.extend(caller.shares.iter().map(|secret| (secret.id.agent().clone(), Via::Share)));
    for (name, group) in facts.rule_groups()? {
        if let Some(via) = matching_rule(group, caller) {
            reached.entry(name.clone()).or_insert(via);
        }
    }
    Ok(reached)
}

/// Adds each group that contains one of `reached` at `now`, at any depth. Returns whether it met any date.
/// No step leads into the group `closed`.
#[inline]
fn add_containing_groups<'m, E>(
    reached: &mut AgentMap<Via>,
    now: Instant,
    closed: Option<&Agent>,
    memberships_of: impl Fn(&Agent) -> Result<&'m Memberships, E>,
) -> Result<bool, E> {
    let mut has_dates = false;
    // The map is its own queue, and holds each agent once, so a cycle of groups ends.
    let mut next = 0;
    while let Some((member, _)) = reached.get_index(next) {
        let memberships = memberships_of(member)?;
        if !memberships.is_empty() {
            let member = member.clone();
            for (group, period) in memberships.iter() {
                has_dates |= period.has_dates();
                if period.contains(now) && Some(group) != closed {
                    reached.entry(group.clone()).or_insert_with(|| Via::Member(member.clone()));
                }
            }
        }
        next += 1;
    }
    Ok(has_dates)
}

impl Timeline {
    fn of(direct: AgentMap<Via>, facts: &(impl Facts + ?Sized)) -> Result<Self> {
        let mut memberships = AgentMap::default();
        let mut boundaries = Vec::new();
        let mut waiting = Vec::from_iter(direct.keys());
        while let Some(member) = waiting.pop() {
            if !memberships.contains_key(member) {
                let own = facts.memberships(member)?;
                waiting.extend(own.groups());
                boundaries.extend(own.iter().flat_map(|(_, period)| period.boundaries()));
                memberships.insert(member.clone(), own.clone());
            }
        }
        boundaries.sort_unstable();
        boundaries.dedup();
        let superuser_group = facts.model().superuser_group().clone();
        Ok(Self { direct, memberships, boundaries, superuser_group, acting: false, without_claims: None })
    }

    fn steady_around(&self, now: Instant) -> Period {
        let (past, to_come) = self.boundaries.split_at(self.boundaries.partition_point(|at| *at <= now));
        Period { from: past.last().copied(), until: to_come.first().copied() }
    }

    fn agents_at(self: &Arc<Self>, now: Instant) -> Agents {
        let is_closed = self.without_claims.as_ref().is_some_and(|agents| !agents.at(now).superuser);
        let closed = is_closed.then_some(&self.superuser_group);
        let mut reached = self.direct.clone();
        reached.retain(|agent, _| Some(agent) != closed);
        let memberships_of =
            |member: &Agent| Ok::<_, Infallible>(self.memberships.get(member).unwrap_or(Memberships::none()));
        let Ok(_) = add_containing_groups(&mut reached, now, closed, memberships_of);
        let superuser = reached.contains_key(&self.superuser_group);
        Agents {
            reached,
            superuser,
            acting: self.acting,
            now,
            steady: self.steady_around(now),
            timeline: Some(Arc::clone(self)),
        }
    }
}

fn without_name<T: Clone>(agents: &AgentMap<T>) -> AgentMap<T> {
    let unnamed = |agent: &Agent| if agent.is_person() { Agent::nameless() } else { agent }.clone();
    agents.iter().map(|(agent, value)| (unnamed(agent), value.clone())).collect()
}

impl Agents {
    pub fn of(caller: &Caller, facts: &(impl Facts + ?Sized), now: Instant) -> Result<Self> {
        let mut reached = reached_directly(caller, facts)?;
        let direct = reached.len();
        let has_dates = add_containing_groups(&mut reached, now, None, |member| facts.memberships(member))?;
        let superuser = reached.contains_key(facts.model().superuser_group());
        let may_be_superuser_by_claim = superuser && caller.claims_make_no_superuser;
        let is_usual = !has_dates && !may_be_superuser_by_claim;
        if is_usual {
            return Ok(Self {
                reached,
                superuser,
                acting: caller.is_acting,
                now,
                steady: Period::default(),
                timeline: None,
            });
        }
        reached.truncate(direct);
        let mut timeline = Timeline { acting: caller.is_acting, ..Timeline::of(reached, facts)? };
        if caller.claims_make_no_superuser && timeline.memberships.contains_key(&timeline.superuser_group) {
            let without_claims = Caller {
                groups: Vec::new(),
                attributes: Attributes::new(),
                claims_make_no_superuser: false,
                ..caller.clone()
            };
            timeline.without_claims = Some(Self::of(&without_claims, facts, now)?);
        }
        Ok(Arc::new(timeline).agents_at(now))
    }

    /// Those that a caller has without any stored membership.
    pub fn direct(caller: &Caller, facts: &dyn Facts) -> Result<Vec<Agent>> {
        Ok(reached_directly(caller, facts)?.into_keys().collect())
    }

    /// Whether the caller has just these agents at another instant too.
    #[inline]
    pub fn hold_at(&self, instant: Instant) -> bool {
        self.steady.contains(instant)
    }

    /// The caller's agents at another instant.
    pub fn at(&self, instant: Instant) -> Cow<'_, Self> {
        match &self.timeline {
            Some(timeline) if !self.hold_at(instant) => Cow::Owned(timeline.agents_at(instant)),
            _ => Cow::Borrowed(self),
        }
    }

    /// The instants after `instant` at which the caller's agents may change, in order.
    pub fn date_boundaries_after(&self, instant: Instant) -> impl Iterator<Item = Instant> {
        self.timeline.iter().flat_map(|timeline| &timeline.boundaries).copied().filter(move |at| *at > instant)
    }

    /// These agents, and then those from each later instant at which they may change.
    pub fn now_and_later(&self) -> impl Iterator<Item = (Instant, Cow<'_, Self>)> {
        [self.now].into_iter().chain(self.date_boundaries_after(self.now)).map(|at| (at, self.at(at)))
    }

    /// The same, for a person whom no assertion or restriction names.
    pub fn unnamed(&self) -> Self {
        let timeline = self.timeline.as_deref().map(|timeline| Timeline {
            direct: without_name(&timeline.direct),
            memberships: without_name(&timeline.memberships),
            ..timeline.clone()
        });
        Self { reached: without_name(&self.reached), timeline: timeline.map(Arc::new), ..*self }
    }

    pub fn contains(&self, agent: &Agent) -> bool {
        self.reached.contains_key(agent)
    }

    /// Whether the caller would have the agent, were it not for the dates of memberships.
    pub fn contains_but_for_dates(&self, agent: &Agent) -> bool {
        self.contains(agent) || self.timeline.as_ref().is_some_and(|timeline| timeline.memberships.contains_key(agent))
    }

    pub fn is_superuser(&self) -> bool {
        self.superuser
    }

    /// Whether the caller is making a change, for which no exemption counts.
    pub fn are_acting(&self) -> bool {
        self.acting
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Agent> {
        self.reached.keys()
    }

    /// Every agent that the caller would have, were it not for the dates of memberships.
    pub fn but_for_dates(&self) -> impl Iterator<Item = &Agent> {
        let at_other_times = self.timeline.iter().flat_map(|timeline| timeline.memberships.keys());
        self.iter().chain(at_other_times.filter(|agent| !self.contains(agent)))
    }

    /// The assertions of a set to any agent that the caller would have but for dates, in the set's order.
    pub fn roles_in<'r>(&self, roles: &'r RoleSet) -> Vec<&'r Assertion> {
        if roles.len() <= LOOK_UP_RATIO * self.reached.len() {
            return roles.iter().filter(|role| self.contains_but_for_dates(&role.agent)).collect();
        }
        let mut found = Vec::from_iter(self.but_for_dates().flat_map(|agent| roles.to_agent(agent)));
        found.sort_unstable_by_key(|role| role.key());
        found
    }

    /// The first of some agents that the caller has. Only the shorter of the two lists is read.
    #[inline]
    pub fn first_among<'l>(&self, listed: &'l BTreeSet<Agent>) -> Option<&'l Agent> {
        if listed.len() <= LOOK_UP_RATIO * self.reached.len() {
            return listed.iter().find(|agent| self.contains(agent));
        }
        self.iter().filter_map(|agent| listed.get(agent)).min()
    }

    /// How many steps lead to the farthest of the caller's groups, whatever the dates of the memberships.
    pub(super) fn depth(&self) -> usize {
        let Some(timeline) = &self.timeline else {
            return self.reached.last().map_or(0, |(farthest, _)| self.path_to(farthest).len());
        };
        let mut seen = BTreeSet::from_iter(timeline.direct.keys());
        let mut level = Vec::from_iter(timeline.direct.keys());
        let mut depth = 0;
        while !level.is_empty() {
            let above = level.iter().filter_map(|agent| timeline.memberships.get(*agent)).flat_map(Memberships::groups);
            level = above.filter(|group| seen.insert(*group)).collect();
            depth += 1;
        }
        depth
    }

    /// The agents that only one of two callers has, now or at some later instant.
    pub fn differences(&self, other: &Self) -> BTreeSet<Agent> {
        let later = self.date_boundaries_after(self.now).chain(other.date_boundaries_after(self.now));
        let mut differences = BTreeSet::new();
        for at in [self.now].into_iter().chain(later) {
            let own = self.at(at);
            let theirs = other.at(at);
            let is_unshared = |agent: &&Agent| own.contains(agent) != theirs.contains(agent);
            differences.extend(own.iter().chain(theirs.iter()).filter(is_unshared).cloned());
        }
        differences
    }

    fn step(&self, agent: &Agent, via: &Via) -> AgentPath {
        let period = match (via, &self.timeline) {
            (Via::Member(member), Some(timeline)) => timeline.memberships.get(member).and_then(|own| own.get(agent)),
            _ => None,
        };
        AgentPath { agent: agent.clone(), via: via.clone(), until: period.and_then(|period| period.until) }
    }

    /// Every agent, with the last step by which it was reached.
    pub fn paths(&self) -> Vec<AgentPath> {
        self.reached.iter().map(|(agent, via)| self.step(agent, via)).collect()
    }

    /// The shortest chain of groups from the caller to `agent`.
    pub fn path_to(&self, agent: &Agent) -> Vec<AgentPath> {
        let steps = std::iter::successors(self.reached.get_key_value(agent), |(_, via)| match via {
            Via::Member(member) => self.reached.get_key_value(member),
            _ => None,
        });
        let mut path: Vec<_> = steps.map(|(agent, via)| self.step(agent, via)).collect();
        path.reverse();
        path
    }
}
