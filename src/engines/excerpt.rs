//! What a resource and the small policies above it say about some agents, without their ids.
//!
//! Many documents have the same excerpt, so one key stands for them all. An excerpt is a chain like any other, and
//! `decide/` judges it. Leaving out an agent's roles, or its place in an `only`, never gives a caller more.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use smallvec::SmallVec;

use crate::decide::{Chain, Link};
use crate::model::{
    Access, Agent, Assertion, Instant, Label, Model, Period, ResourceId, Restriction, RestrictionRef, RoleSet, Scope,
    TypeName,
};

/// Whom an excerpt is about. It never holds a share link.
#[derive(Clone, Copy)]
pub(super) enum About<'a> {
    /// These, `public` and `registered`. Of those whom a restriction bars, it keeps every group and no person.
    Agents(&'a [&'a Agent]),
    Everyone,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct CopiedLink {
    stand_in: ResourceId,
    stops_inheritance: bool,
    is_item: bool,
    is_item_that_governs_itself: bool,
    roles: RoleSet,
    restrictions: Vec<Restriction>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Excerpt(Vec<CopiedLink>);

/// Whether what a link holds in a scope bears on the resource, `hop` steps below it.
fn bears(hop: usize, link: &Link<'_>, scope: Scope) -> bool {
    match scope {
        // Who may read an item bears on all that is in it.
        Scope::Resource => hop == 0 || link.access.is_item,
        Scope::Policy => hop > 0,
    }
}

/// The assertions of a link that bear on the resource.
pub(super) fn roles_of<'a>(hop: usize, link: &Link<'a>, about: About<'_>) -> Vec<&'a Assertion> {
    let held = link.access.roles;
    let mut roles = match about {
        About::Everyone => Vec::from_iter(held.iter().filter(|role| !role.agent.is_share())),
        About::Agents(agents) => {
            let agents = [Agent::public(), Agent::registered()].into_iter().chain(agents.iter().copied());
            agents.flat_map(|agent| held.to_agent(agent)).collect()
        }
    };
    roles.retain(|role| bears(hop, link, role.scope));
    roles
}

/// The restrictions of a link that bear on the resource.
pub(super) fn restrictions_of<'a>(hop: usize, link: &Link<'a>) -> impl Iterator<Item = &'a Restriction> {
    let reaches = move |restriction: &&Restriction| {
        Scope::BOTH.into_iter().any(|scope| restriction.scope.includes(scope) && bears(hop, link, scope))
    };
    link.access.restrictions.iter().filter(reaches)
}

/// A restriction as far as it is about some agents. `None` if all that it does is bar persons.
fn narrowed(restriction: &Restriction, about: About<'_>) -> Option<Restriction> {
    let mut narrowed = restriction.clone();
    if let About::Agents(agents) = about {
        narrowed.except.retain(|agent| !agent.is_person());
        if let Some(only) = &mut narrowed.only {
            only.retain(|agent| agent.is_built_in() || agents.contains(&agent));
        }
    }
    let Restriction { only, only_roles, except, object_policy, .. } = &narrowed;
    let stops_nobody = only.is_none() && only_roles.is_none() && except.is_empty() && object_policy.is_none();
    (!stops_nobody).then_some(narrowed)
}

/// The dates of `period` that fall within `phase`. `None` if the two do not meet.
fn within(period: Period, phase: Period) -> Option<Period> {
    let is_before =
        |end: Option<Instant>, start: Option<Instant>| end.zip(start).is_some_and(|(end, start)| end <= start);
    if is_before(period.until, phase.from) || is_before(phase.until, period.from) {
        return None;
    }
    Some(Period {
        from: period.from.filter(|from| phase.from.is_none_or(|start| *from > start)),
        until: period.until.filter(|until| phase.until.is_none_or(|end| *until < end)),
    })
}

fn type_keys(types: &BTreeSet<TypeName>) -> Vec<String> {
    types.iter().map(TypeName::key).collect()
}

impl CopiedLink {
    fn of(hop: usize, links: &[Link<'_>], about: About<'_>) -> Self {
        let link = &links[hop];
        let stand_in = |id: &ResourceId| links.iter().position(|link| link.id == id).map(ResourceId::stand_in);
        let without_ids = |listed: &RestrictionRef| RestrictionRef {
            resource: stand_in(&listed.resource).unwrap_or_else(|| listed.resource.clone()),
            name: listed.name.clone(),
        };
        let copied =
            |role: &Assertion| Assertion { despite: role.despite.iter().map(without_ids).collect(), ..role.clone() };
        let Access { governed_by, stops_inheritance, is_item, roles: _, restrictions: _, creator_role: _ } =
            link.access;
        let is_item = is_item && hop > 0;
        Self {
            stand_in: stand_in(link.id).unwrap_or_else(|| ResourceId::stand_in(hop)),
            stops_inheritance,
            is_item,
            is_item_that_governs_itself: is_item && governed_by == Some(link.id),
            roles: roles_of(hop, link, about).into_iter().map(copied).collect(),
            restrictions: restrictions_of(hop, link).filter_map(|restriction| narrowed(restriction, about)).collect(),
        }
    }

    fn link(&self) -> Link<'_> {
        let access = Access {
            governed_by: self.is_item_that_governs_itself.then_some(&self.stand_in),
            stops_inheritance: self.stops_inheritance,
            roles: &self.roles,
            restrictions: &self.restrictions,
            creator_role: None,
            is_item: self.is_item,
        };
        Link { id: &self.stand_in, access }
    }

    fn during(&self, phase: Period) -> Self {
        let role = |role: &Assertion| Some(role.clone().during(within(role.period(), phase)?));
        let restriction = |restriction: &Restriction| {
            let Period { from, until } = within(restriction.period(), phase)?;
            Some(Restriction { from, until, ..restriction.clone() })
        };
        Self {
            stand_in: self.stand_in.clone(),
            roles: self.roles.iter().filter_map(role).collect(),
            restrictions: self.restrictions.iter().filter_map(restriction).collect(),
            ..*self
        }
    }

    fn written(&self) -> Value {
        let micros = |instant: &Option<Instant>| instant.map(Instant::unix_micros);
        let role = |role: &Assertion| {
            let Assertion { role_type, agent, scope, as_group, from, until, despite } = role;
            let despite = Vec::from_iter(despite.iter().map(|listed| (&listed.resource, &listed.name)));
            json!([role_type.key(), agent, scope, as_group, micros(from), micros(until), despite])
        };
        let restriction = |restriction: &Restriction| {
            let Restriction { name, scope, permissions, roles, only, only_roles, except, from, until, object_policy } =
                restriction;
            let covered = json!([permissions, type_keys(roles)]);
            let passing = json!([only, only_roles.as_ref().map(type_keys), except]);
            json!([name, scope, covered, passing, micros(from), micros(until), object_policy])
        };
        let Self { stand_in, stops_inheritance, is_item, is_item_that_governs_itself, roles, restrictions } = self;
        let roles = Vec::from_iter(roles.iter().map(role));
        let restrictions = Vec::from_iter(restrictions.iter().map(restriction));
        json!([stand_in, stops_inheritance, is_item, is_item_that_governs_itself, roles, restrictions])
    }
}

impl Excerpt {
    /// `links` are the start of a chain.
    pub fn of(links: &[Link<'_>], about: About<'_>) -> Self {
        let mut excerpt = Self((0..links.len()).map(|hop| CopiedLink::of(hop, links, about)).collect());
        // A restriction's name matters only to an exemption.
        let listed = Vec::from_iter(excerpt.listed().map(|listed| listed.name.clone()));
        for restriction in excerpt.0.iter_mut().flat_map(|link| &mut link.restrictions) {
            if !listed.contains(&restriction.name) {
                restriction.name = Label::fixed(" ");
            }
        }
        excerpt
    }

    /// The part of it that is about fewer agents.
    pub fn about(&self, agents: &[&Agent]) -> Self {
        let links: SmallVec<[Link<'_>; 4]> = self.0.iter().map(CopiedLink::link).collect();
        Self::of(&links, About::Agents(agents))
    }

    /// What of it is active in a phase, with only the dates that fall within that.
    pub fn during(&self, phase: Period) -> Self {
        Self(self.0.iter().map(|link| link.during(phase)).collect())
    }

    /// The chain of a resource that has this excerpt, beneath the policies `above`.
    pub fn chain<'a>(&'a self, model: &'a Model, above: &[Link<'a>]) -> Chain<'a> {
        Chain::of_links(model, self.0.iter().map(CopiedLink::link).chain(above.iter().copied()).collect())
    }

    fn roles(&self) -> impl Iterator<Item = &Assertion> {
        self.0.iter().flat_map(|link| &link.roles)
    }

    fn restrictions(&self) -> impl Iterator<Item = &Restriction> {
        self.0.iter().flat_map(|link| &link.restrictions)
    }

    pub fn has_dates(&self) -> bool {
        self.roles().map(Assertion::period).chain(self.restrictions().map(Restriction::period)).any(Period::has_dates)
    }

    /// The restrictions that its assertions pass.
    pub fn listed(&self) -> impl Iterator<Item = &RestrictionRef> {
        self.roles().flat_map(|role| role.despite.iter())
    }

    /// The persons and groups that it gives a role or admits, with repeats.
    pub fn favoured(&self) -> impl Iterator<Item = &Agent> {
        let admitted = self.restrictions().flat_map(|restriction| restriction.only.iter().flatten());
        self.roles().map(|role| &role.agent).chain(admitted).filter(|agent| !agent.is_built_in())
    }

    /// The persons whom it bars, with repeats.
    pub fn barred_persons(&self) -> impl Iterator<Item = &Agent> {
        self.restrictions().flat_map(|restriction| &restriction.except).filter(|agent| agent.is_person())
    }

    /// All that it holds, from which its key is made.
    pub fn written(&self) -> Value {
        self.0.iter().map(CopiedLink::written).collect()
    }
}
