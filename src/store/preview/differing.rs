//! The fewest access classes that show the impact of a batch which changes resources alone.
//!
//! An assertion that the batch leaves as it is matters only to callers who also gain or lose another. So resources
//! that differ only in the roles of agents whom the batch does not affect can be judged as one.

use std::collections::BTreeSet;

use crate::decide::holders::{agents_of_holders, is_conditional};
use crate::decide::{Agents, Chain, Chains, Disclosure};
use crate::index::{AccessClass, Focus};
use crate::model::{Access, Agent, Assertion, Instant, ResourceId, Restriction, Result};
use crate::store::write::batch::{Batch, Map};

/// All on a chain that can affect the impact.
#[derive(PartialEq, Eq, Hash)]
struct RelevantTerms<'a> {
    roles: Vec<&'a Assertion>,
    restrictions: Vec<&'a Restriction>,
}

impl Batch<'_> {
    pub(super) fn classes_that_differ(
        &self,
        disclosure: &Disclosure<'_>,
        now: Instant,
    ) -> Result<Vec<AccessClass<'_>>> {
        let roots = Vec::from_iter(self.reaching().map(|(id, ..)| id));
        let changed = self.changed_roles()?;
        let mut agents = agents_of_holders(self.base, &changed)?;
        // The actor's own roles decide which resources they are told of.
        agents.extend(disclosure.agents().into_iter().flat_map(Agents::iter).cloned());
        let before = Chains::new(self.base);
        let after = Chains::new(self);
        let holds_for = |access: Access<'_>| {
            let chains = [before.with(ResourceId::nameless(), access)?, after.with(ResourceId::nameless(), access)?];
            Ok(!chains.iter().any(|chain| is_conditional(chain, now)))
        };
        let focus = Focus { agents: &agents, holds_for: &holds_for };
        let classes = self.classes_by(|left_out| self.base.focused_classes(&roots, left_out, &focus))?;
        let mut merged = Map::<[RelevantTerms<'_>; 2], AccessClass<'_>>::default();
        let mut separate = Vec::new();
        for class in self.base.in_stable_order(classes, disclosure)? {
            match [class.chain(&before)?, class.chain(&after)?].map(|chain| relevant_terms(&chain, &agents, &changed)) {
                [Some(before), Some(after)] if before.restrictions == after.restrictions => {
                    merged.entry([before, after]).and_modify(|first| first.absorb(&class)).or_insert(class);
                }
                _ => separate.push(class),
            }
        }
        Ok(merged.into_values().chain(separate).collect())
    }

    /// The assertions that may reach some resource only before the batch, or only after it.
    fn changed_roles(&self) -> Result<Vec<&Assertion>> {
        let mut changed = Vec::new();
        for (id, old, new) in self.reaching() {
            if old.governed_by == new.governed_by && old.stops_inheritance == new.stops_inheritance {
                changed.extend(old.roles.not_in(new.roles).chain(new.roles.not_in(old.roles)));
            } else {
                let links = [Chain::beneath(self.base, id)?, Chain::beneath(self, id)?].map(|chain| chain.links);
                changed.extend(links.iter().flatten().flat_map(|link| link.access.roles));
            }
        }
        Ok(changed)
    }
}

/// `None` where a caller could gain or lose by having an unaffected agent as well as one of `agents`. That
/// cannot happen under a restriction like an embargo, whose only way past is a role that already conveys
/// all that changes.
fn relevant_terms<'a>(
    chain: &Chain<'a>,
    agents: &BTreeSet<Agent>,
    changed: &[&Assertion],
) -> Option<RelevantTerms<'a>> {
    let model = chain.model;
    let roles = || chain.assertions().map(|(_, role)| role);
    let restrictions = Vec::from_iter(chain.restrictions().map(|(_, restriction)| restriction));
    let is_admitted = |role: &Assertion| restrictions.iter().any(|it| it.admits_holders_of(&role.role_type));
    let may_change = |id| changed.iter().any(|role| model.type_conveys(&role.role_type, id));
    let always_conveys_all_that_changes = |role: &Assertion| {
        role.from.is_none()
            && role.until.is_none()
            && model.ids().all(|id| model.type_conveys(&role.role_type, id) || !may_change(id))
    };

    if chain.items().next().is_some() || restrictions.iter().any(|restriction| restriction.agents().next().is_some()) {
        return None;
    }
    if restrictions.iter().any(|restriction| !restriction.roles.is_empty()) {
        return None;
    }
    if !restrictions.is_empty() && roles().any(|role| !role.despite.is_empty()) {
        return None;
    }
    if !restrictions.is_empty() && changed.iter().any(|role| is_admitted(role)) {
        return None;
    }
    if roles().any(|role| role.as_group.is_some() || is_admitted(role) && !always_conveys_all_that_changes(role)) {
        return None;
    }
    Some(RelevantTerms { roles: roles().filter(|role| agents.contains(&role.agent)).collect(), restrictions })
}
