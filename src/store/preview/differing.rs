//! The fewest access classes that show the impact of a batch which changes resources alone.
//!
//! An assertion that the batch leaves as it is bears only on callers who also gain or lose another. So
//! resources that differ in nobody's roles but strangers' fare alike.

use std::collections::BTreeSet;

use crate::decide::audience::{agents_of_holders, is_conditional};
use crate::decide::{Agents, Chain};
use crate::index::{AccessClass, Focus};
use crate::model::{Access, Agent, Assertion, Facts, Instant, ResourceId, Restriction, Result};
use crate::store::write::batch::{Batch, Map};

/// All on a chain that bears on the impact.
type Bearing<'a> = (Vec<&'a Assertion>, Vec<&'a Restriction>);

impl Batch<'_> {
    pub(super) fn classes_that_differ(&self, actor: Option<&Agents>, now: Instant) -> Result<Vec<AccessClass<'_>>> {
        let (roots, changed) = (Vec::from_iter(self.reaching().map(|(id, ..)| id)), self.changed_roles()?);
        let mut agents = agents_of_holders(self.base, &changed)?;
        agents.extend(actor.into_iter().flat_map(Agents::iter).cloned());
        let holds_for = |access: Access<'_>| Ok(!self.chains(access)?.iter().any(|chain| is_conditional(chain, now)));
        let focus = Focus { agents: &agents, holds_for: &holds_for };
        let (mut apart, mut alike) = (Vec::new(), Map::<[Bearing<'_>; 2], AccessClass<'_>>::default());
        for class in self.base.focused_classes(&roots, &self.existing(), &focus)? {
            match self.chains(class.access)?.map(|chain| bearing(&chain, &agents, &changed)) {
                [Some(before), Some(after)] if before.1 == after.1 => {
                    alike.entry([before, after]).and_modify(|first| first.absorb(&class)).or_insert(class);
                }
                _ => apart.push(class),
            }
        }
        Ok(alike.into_values().chain(apart).collect())
    }

    /// The assertions that may reach some resource only before the batch, or only after it.
    fn changed_roles(&self) -> Result<Vec<&Assertion>> {
        let mut changed = Vec::new();
        for (id, old, new) in self.reaching() {
            if (&old.governed_by, old.stops_inheritance) == (&new.governed_by, new.stops_inheritance) {
                changed.extend(old.roles.not_in(new.roles).chain(new.roles.not_in(old.roles)));
            } else {
                let links = [Chain::beneath(self.base, id)?, Chain::beneath(self, id)?].map(|chain| chain.links);
                changed.extend(links.iter().flatten().flat_map(|link| link.access.roles));
            }
        }
        Ok(changed)
    }

    /// Before and after.
    fn chains<'a>(&'a self, access: Access<'a>) -> Result<[Chain<'a>; 2]> {
        let chain = |facts: &'a dyn Facts| Chain::with(facts, ResourceId::nameless(), access);
        Ok([chain(self.base)?, chain(self)?])
    }
}

/// `None` where a caller could gain or lose by having a stranger's agent as well as one of `agents`. That
/// cannot happen under a restriction like an embargo, whose only way past is a role that already conveys
/// all that changes.
fn bearing<'a>(chain: &Chain<'a>, agents: &BTreeSet<Agent>, changed: &[&Assertion]) -> Option<Bearing<'a>> {
    let (model, restrictions) = (chain.model, Vec::from_iter(chain.restrictions().map(|(_, it)| it)));
    let admitted = |role: &Assertion| {
        restrictions.iter().flat_map(|it| &it.only_roles).any(|types| types.contains(&role.role_type))
    };
    let conveys = |role: &Assertion, id| model.conveyed_by(&role.role_type).is_some_and(|it| model.conveys(it, id));
    let has_it_all = |role: &Assertion| {
        (role.from, role.until) == (None, None)
            && model.ids().all(|id| conveys(role, id) || !changed.iter().any(|other| conveys(other, id)))
    };
    let roles = || chain.assertions().map(|(_, role)| role);
    let simple = restrictions.iter().all(|restriction| restriction.agents().next().is_none())
        && (restrictions.is_empty() || !changed.iter().any(|role| admitted(role)))
        && roles().all(|role| role.as_group.is_none() && (!admitted(role) || has_it_all(role)));
    simple.then(|| (roles().filter(|role| agents.contains(&role.agent)).collect(), restrictions))
}
