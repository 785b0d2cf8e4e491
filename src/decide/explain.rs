//! Why a check answers as it does.

use schemars::JsonSchema;
use serde::Serialize;

use super::chain::{Link, scope_at};
use super::effective_access::{answers, belongs, role_conveys};
use super::holders::needed_by;
use super::{AgentPath, Agents, Chain, EffectiveAccess, Failure, Held};
use crate::model::{Ask, Assertion, Instant, ResourceId, Restriction};

/// The answer to a check, with its reasons.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Explanation {
    /// The answer.
    pub allowed: bool,
    /// Whether the resource exists.
    pub exists: bool,
    /// For a superuser, the chain of groups that makes them one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub superuser: Option<Vec<AgentPath>>,
    /// Every effective role that conveys the permission.
    pub roles: Vec<Reason>,
    /// Every restriction that the caller fails and that covers the permission.
    pub restrictions: Vec<Stop>,
    /// An item that the resource is in, and that the caller may not read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub closed_item: Option<ResourceId>,
    /// On a denial, the caller's assertions that would convey the permission but for one thing.
    pub near_misses: Vec<NearMiss>,
    /// When the answer will next change by the clock alone.
    pub next_change: Option<Instant>,
    /// All of the above in plain sentences.
    pub sentences: Vec<String>,
}

/// An effective role, and how it reaches the caller and the resource.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Reason {
    /// The assertion, and where it sits.
    #[serde(flatten)]
    pub assertion: Held<Assertion>,
    /// The chain from the caller to the assertion's agent.
    pub groups: Vec<AgentPath>,
    /// The policies from the resource's own up to the holder. Empty for a role in resource scope.
    pub policies: Vec<ResourceId>,
}

/// A restriction that stops the caller.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Stop {
    /// The restriction, and where it sits.
    #[serde(flatten)]
    pub restriction: Held<Restriction>,
    /// Why the caller fails it.
    #[serde(flatten)]
    pub failure: Failure,
    /// In an answer about many callers, how many names are left out of a long `only` or `except`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub names_left_out: Option<usize>,
}

/// An answer about many callers repeats a restriction for each, so it gives no more names of each list than this.
const NAMES_REPEATED: usize = 50;

impl Stop {
    pub(super) fn whole(holder: &ResourceId, restriction: &Restriction, failure: Failure) -> Self {
        Self { restriction: Held::on(holder, restriction), failure, names_left_out: None }
    }

    fn abridged(holder: &ResourceId, restriction: &Restriction, failure: Failure) -> Self {
        let item = restriction.abridged(NAMES_REPEATED);
        let left_out = restriction.agent_count() - item.agent_count();
        Self {
            restriction: Held { item, resource: holder.clone() },
            failure,
            names_left_out: (left_out > 0).then_some(left_out),
        }
    }
}

/// An assertion to one of the caller's agents that does not count.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct NearMiss {
    /// The assertion, and where it sits.
    #[serde(flatten)]
    pub assertion: Held<Assertion>,
    /// Why it does not count.
    #[serde(flatten)]
    pub miss: Miss,
}

/// Why an assertion does not count.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(tag = "why", content = "at", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Miss {
    /// Its period is over.
    Expired,
    /// Its period has not begun.
    NotYetActive,
    /// It is in resource scope on a policy, or in policy scope on the resource itself.
    WrongScope,
    /// This resource, on the way to it, has `inherit: false`.
    InheritanceStopped(ResourceId),
    /// It is more than `policy_depth` hops away.
    TooDeep,
    /// The caller is not in the user group that it names.
    NotInUserGroup,
    /// The membership by which the caller would be in its group is over, or has not begun.
    InactiveMembership,
    /// It conveys only a code, and `granular` is off.
    NotGranular,
}

/// One check.
pub(super) struct Question<'a> {
    pub ask: Ask,
    pub agents: &'a Agents,
    pub now: Instant,
    /// How a restriction that stops the caller is reported.
    pub stop: fn(&ResourceId, &Restriction, Failure) -> Stop,
}

impl Explanation {
    /// The reasons for a check on the resource of `chain`, not yet put in sentences.
    pub(crate) fn of(chain: Option<&Chain<'_>>, ask: Ask, agents: &Agents, now: Instant) -> Self {
        Self::answering(chain, &Question { ask, agents, now, stop: Stop::whole })
    }

    /// Like [`of`](Self::of), as a part of an answer about many callers.
    pub(crate) fn among_many(chain: &Chain<'_>, ask: Ask, agents: &Agents, now: Instant) -> Self {
        Self::answering(Some(chain), &Question { ask, agents, now, stop: Stop::abridged })
    }

    fn answering(chain: Option<&Chain<'_>>, question: &Question<'_>) -> Self {
        let Question { ask, agents, now, .. } = *question;
        let mut explanation = Self {
            allowed: false,
            exists: chain.is_some(),
            superuser: None,
            roles: Vec::new(),
            restrictions: Vec::new(),
            closed_item: None,
            near_misses: Vec::new(),
            next_change: None,
            sentences: Vec::new(),
        };
        let Some(chain) = chain else { return explanation };

        let effective = EffectiveAccess::of(chain, agents, now);
        let allowed = effective.allows(ask);
        explanation.allowed = allowed;
        explanation.superuser = effective.superuser.then(|| agents.path_to(chain.model.superuser_group()));
        explanation.roles = question.reasons(chain, &effective, allowed);
        if !allowed {
            explanation.restrictions = question.stops(chain, &effective);
            explanation.closed_item = effective.closed_item.cloned();
            explanation.near_misses = question.near_misses(chain);
        }
        let differs = |at: &Instant| EffectiveAccess::of(chain, agents, *at).allows(ask) != allowed;
        explanation.next_change = chain.date_boundaries_for(agents, now).into_iter().find(differs);
        explanation
    }
}

impl Question<'_> {
    fn reasons(&self, chain: &Chain<'_>, effective: &EffectiveAccess<'_>, allowed: bool) -> Vec<Reason> {
        let model = chain.model;
        // On a denial these are the roles that a restriction has made useless.
        let wanted = Vec::from_iter(answers(model, self.ask).filter(|id| !allowed || effective.holds(*id)));
        let mut reasons = Vec::new();
        let set_aside = if allowed { &[][..] } else { &effective.set_aside };
        for &(holder, role) in effective.roles.iter().chain(set_aside) {
            let counts = |id| if allowed { effective.rests_on(role, id) } else { role_conveys(model, role, id) };
            if !wanted.iter().copied().any(counts) {
                continue;
            }
            let is_holder = |(hop, link): (usize, &Link<'_>)| link.id == holder && scope_at(hop) == role.scope;
            let hops = chain.links.iter().enumerate().position(is_holder).unwrap_or(0);
            reasons.push(Reason {
                assertion: Held::on(holder, role),
                groups: self.agents.path_to(&role.agent),
                policies: chain.links[1..=hops].iter().map(|link| link.id.clone()).collect(),
            });
        }
        reasons
    }

    fn stops(&self, chain: &Chain<'_>, effective: &EffectiveAccess<'_>) -> Vec<Stop> {
        let mut stops = Vec::new();
        for &(holder, restriction) in &effective.failed {
            if answers(chain.model, self.ask)
                .any(|id| effective.stopping(id).any(|stopping| stopping == (holder, restriction)))
                && let Some(failure) = effective.failure(restriction, self.agents)
            {
                stops.push((self.stop)(holder, restriction, failure));
            }
        }
        stops
    }

    fn near_misses(&self, chain: &Chain<'_>) -> Vec<NearMiss> {
        let governs_itself = chain.links.get(1).is_some_and(|policy| policy.id == chain.id());
        let mut misses = Vec::new();
        for (hop, link) in chain.links.iter().enumerate() {
            let own = self.agents.roles_in(link.access.roles).into_iter();
            // A resource that governs itself stands twice in its chain, once for each scope.
            for role in own.filter(|role| !governs_itself || role.scope == scope_at(hop)) {
                if let Some(miss) = self.miss(chain, hop, role) {
                    misses.push(NearMiss { assertion: Held::on(link.id, role), miss });
                }
            }
        }
        misses
    }

    fn miss(&self, chain: &Chain<'_>, hop: usize, role: &Assertion) -> Option<Miss> {
        let model = chain.model;
        let conveyed = model.conveyed_by(&role.role_type)?;
        if !answers(model, self.ask).any(|id| model.lists(conveyed, id)) {
            return None;
        }
        if role.scope != scope_at(hop) {
            // A link is in the other scope too.
            (!role.agent.is_share()).then_some(Miss::WrongScope)
        } else if hop >= chain.giving {
            let stop = chain.links[..hop].iter().find(|link| link.access.stops_inheritance);
            Some(stop.map_or(Miss::TooDeep, |link| Miss::InheritanceStopped(link.id.clone())))
        } else if role.period().is_over(self.now) {
            Some(Miss::Expired)
        } else if !role.period().contains(self.now) {
            Some(Miss::NotYetActive)
        } else if !belongs(role, self.agents) {
            let is_a_matter_of_dates = needed_by(role).all(|agent| self.agents.contains_but_for_dates(agent));
            Some(if is_a_matter_of_dates { Miss::InactiveMembership } else { Miss::NotInUserGroup })
        } else if !answers(model, self.ask).any(|id| model.conveys(conveyed, id)) {
            Some(Miss::NotGranular)
        } else {
            None
        }
    }
}
