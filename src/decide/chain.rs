//! A resource with the policies above it, and which of their assertions and restrictions reach it.

use schemars::JsonSchema;
use serde::Serialize;
use smallvec::{SmallVec, smallvec};

use super::Agents;
use crate::model::{Access, Assertion, Error, Facts, Instant, Model, ResourceId, Restriction, Result, RoleSet, Scope};

/// An assertion or a restriction, with the resource that holds it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Held<T> {
    /// The assertion or restriction.
    #[serde(flatten)]
    pub item: T,
    /// The resource on which it sits.
    pub resource: ResourceId,
}

impl<T: Clone> Held<T> {
    pub(crate) fn on(resource: &ResourceId, item: &T) -> Self {
        Self { item: item.clone(), resource: resource.clone() }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Link<'a> {
    pub id: &'a ResourceId,
    pub access: Access<'a>,
}

#[derive(Clone)]
pub(crate) struct Chain<'a> {
    pub model: &'a Model,
    /// The resource, then each policy above it. A resource that governs itself is its own first policy.
    pub links: SmallVec<[Link<'a>; 4]>,
    /// How many links give roles: the resource, and the policies from which it inherits.
    pub giving: usize,
}

/// The scope in which a link acts on the resource at the start of its chain.
pub(crate) fn scope_at(hop: usize) -> Scope {
    if hop == 0 { Scope::Resource } else { Scope::Policy }
}

impl<'a> Chain<'a> {
    /// `None` for a resource that does not exist.
    pub fn of(facts: &'a (impl Facts + ?Sized), id: &'a ResourceId) -> Result<Option<Self>> {
        facts.access(id)?.map(|access| Self::with(facts, id, access)).transpose()
    }

    /// The chain of a resource whose access is already at hand.
    pub fn with(facts: &'a (impl Facts + ?Sized), id: &'a ResourceId, access: Access<'a>) -> Result<Self> {
        Self::climbing(facts.model(), id, access, |policy| facts.access(policy))
    }

    /// The chain of an imagined resource directly beneath `policy`, with nothing of its own.
    pub fn beneath(facts: &'a (impl Facts + ?Sized), policy: &'a ResourceId) -> Result<Self> {
        Self::with(facts, ResourceId::nameless(), Access::under(Some(policy)))
    }

    /// Like [`beneath`](Self::beneath), for the resource of this chain, which may stand for an access class.
    pub fn one_level_down(&self) -> Self {
        let id =
            if self.id() == ResourceId::nameless() { ResourceId::nameless_policy() } else { ResourceId::nameless() };
        let mut links: SmallVec<[Link<'a>; 4]> = smallvec![Link { id, access: Access::under(Some(self.id())) }];
        links.extend(self.links.iter().copied());
        // A resource that governs itself is in its own chain twice.
        links.dedup_by_key(|link| link.id);
        Self::of_links(self.model, links)
    }

    /// `above` gives the access of each policy in turn.
    #[inline]
    pub fn climbing(
        model: &'a Model,
        id: &'a ResourceId,
        access: Access<'a>,
        mut above: impl FnMut(&'a ResourceId) -> Result<Option<Access<'a>>>,
    ) -> Result<Self> {
        let mut links: SmallVec<[Link<'a>; 4]> = smallvec![Link { id, access }];
        let mut next = access.governed_by;
        while let Some(id) = next {
            // Writes refuse cycles. Looking only at each doubling finds one in damaged data at little cost.
            if links.len() > 16 && links.len().is_power_of_two() && links.iter().any(|link| link.id == id) {
                return Err(Error::damaged(format!("the policies above `{id}` form a cycle")));
            }
            let missing = || Error::damaged(format!("the policy `{id}` is missing"));
            let access = above(id)?.ok_or_else(missing)?;
            links.push(Link { id, access });
            next = access.governed_by.filter(|policy| *policy != id);
        }
        Ok(Self::of_links(model, links))
    }

    /// The chain of a resource, given with each policy above it.
    #[inline]
    pub fn of_links(model: &'a Model, links: SmallVec<[Link<'a>; 4]>) -> Self {
        let inheriting = links.iter().take_while(|link| !link.access.stops_inheritance).count();
        let hops = inheriting.min(model.definition().policy_depth as usize);
        let giving = links.len().min(1 + hops);
        Self { model, links, giving }
    }

    pub fn id(&self) -> &'a ResourceId {
        self.links[0].id
    }

    /// The topmost policy, or the resource itself if it has none.
    pub fn top(&self) -> &'a ResourceId {
        self.links[self.links.len() - 1].id
    }

    /// Whether a resource is this one, or a policy above it.
    pub fn includes(&self, id: &ResourceId) -> bool {
        self.links.iter().any(|link| link.id == id)
    }

    /// What the resource itself holds.
    pub fn own_access(&self) -> Access<'a> {
        self.links[0].access
    }

    /// Each set of assertions that gives roles, with its holder and the scope that counts in it.
    pub(super) fn role_sets(&self) -> impl Iterator<Item = (&'a ResourceId, &'a RoleSet, Scope)> {
        self.links[..self.giving].iter().enumerate().map(|(hop, link)| (link.id, link.access.roles, scope_at(hop)))
    }

    /// The assertions that reach the resource, for any agent and whatever their dates.
    pub fn assertions(&self) -> impl Iterator<Item = (&'a ResourceId, &'a Assertion)> {
        self.role_sets().flat_map(|(holder, roles, scope)| {
            roles.iter().filter(move |role| role.scope == scope).map(move |role| (holder, role))
        })
    }

    /// Those of the [`assertions`](Self::assertions) that are to an agent which a caller has at any time.
    pub fn assertions_to(&self, agents: &Agents) -> impl Iterator<Item = (&'a ResourceId, &'a Assertion)> {
        self.role_sets().flat_map(|(holder, roles, scope)| {
            agents.roles_in(roles).into_iter().filter(move |role| role.scope == scope).map(move |role| (holder, role))
        })
    }

    /// The restrictions that reach the resource, whatever their dates, `inherit` and `policy_depth`.
    pub fn restrictions(&self) -> impl Iterator<Item = (&'a ResourceId, &'a Restriction)> {
        let own = self.id();
        let model = self.model;
        self.links.iter().enumerate().flat_map(move |(hop, link)| {
            // A resource that governs itself is in its chain twice, and each of its restrictions is given once.
            let is_repeat = move |restriction: &Restriction| {
                hop > 0 && link.id == own && restriction.scope.includes(Scope::Resource)
            };
            let reaches =
                move |restriction: &&Restriction| restriction.scope.includes(scope_at(hop)) && !is_repeat(restriction);
            link.access
                .restrictions
                .iter()
                .filter(reaches)
                .map(move |restriction| (link.id, model.in_full(restriction)))
        })
    }

    /// The chain of each item that the resource is in, nearest first. It is closed to whoever may not read one of them.
    #[inline]
    pub fn items(&self) -> impl Iterator<Item = Self> {
        (1..self.links.len()).filter(|hop| self.links[*hop].access.is_item).map(|hop| {
            let item = self.links[hop];
            let mut links = SmallVec::from_slice(&self.links[hop..]);
            // One that governs itself stands twice in its own chain.
            if links.len() == 1 && item.access.governed_by == Some(item.id) {
                links.push(item);
            }
            Self::of_links(self.model, links)
        })
    }

    /// This chain, and then those of its [`items`](Self::items): all that bears on access to the resource.
    pub fn with_items(&self) -> impl Iterator<Item = Self> {
        [self.clone()].into_iter().chain(self.items())
    }

    /// Whether an exemption could list one of the resource's own restrictions. A chain with no id would not pass it.
    pub fn needs_own_id(&self) -> bool {
        !self.own_access().restrictions.is_empty() && self.assertions().any(|(_, role)| !role.despite.is_empty())
    }

    /// Whether an assertion that reaches the resource lists one of the resource's own restrictions.
    pub fn lists_own_restriction(&self) -> bool {
        let mut listed = self.assertions().flat_map(|(_, role)| role.despite.iter());
        !self.own_access().restrictions.is_empty() && listed.any(|listed| listed.resource == *self.id())
    }

    /// Whether the same assertions and restrictions reach the resource by both chains.
    pub fn has_same_terms_as(&self, other: &Self) -> bool {
        self.assertions().eq(other.assertions()) && self.restrictions().eq(other.restrictions())
    }

    /// The instants after `now` at which what a caller holds on the resource may change, in order.
    pub fn date_boundaries_for(&self, agents: &Agents, now: Instant) -> Vec<Instant> {
        let mut boundaries = Vec::from_iter(agents.date_boundaries_after(now));
        for chain in self.with_items() {
            boundaries.extend(chain.assertions_to(agents).flat_map(|(_, role)| role.period().boundaries()));
            boundaries.extend(chain.restrictions().flat_map(|(_, restriction)| restriction.period().boundaries()));
        }
        boundaries.retain(|at| *at > now);
        boundaries.sort_unstable();
        boundaries.dedup();
        boundaries
    }
}
