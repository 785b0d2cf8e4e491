//! How open a resource is to those whom no role names in person.

use std::collections::BTreeSet;

use super::{Agents, Chain, EffectiveAccess};
use crate::model::{Agent, Caller, Facts, Instant, PermissionId, Result};

/// Superusers are left out of account.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Openness {
    /// Anyone can see the description.
    Public,
    /// Anyone signed in can, or a group that goes by network or domain, or the model's organisation.
    Campus,
    /// A restriction that has an end keeps the public from the description or the content.
    Embargoed,
    Closed,
}

/// The callers by whom openness is judged, resolved once for many resources.
pub(crate) struct Onlookers {
    public: Agents,
    campus: Vec<Agents>,
}

impl Onlookers {
    pub fn of(facts: &dyn Facts, now: Instant) -> Result<Self> {
        let by_rule = facts.rule_groups()?.iter();
        let by_place = by_rule.filter(|(_, group)| !group.networks.is_empty() || !group.domains.is_empty());
        let organisation = facts.model().definition().visibility.organisation.iter().filter(|it| !it.is_person());
        let mut campus = Vec::new();
        for group in by_place.map(|(name, _)| name).chain(organisation).chain([Agent::registered()]) {
            let member = Caller { groups: vec![group.clone(), Agent::registered().clone()], ..Caller::anonymous() };
            let agents = Agents::of(&member, facts, now)?;
            if !agents.is_superuser() {
                campus.push(agents);
            }
        }
        Ok(Self { public: Agents::of(&Caller::anonymous(), facts, now)?, campus })
    }

    /// All that any of them is.
    pub fn agents(&self) -> Vec<&Agent> {
        let all = BTreeSet::from_iter(self.campus.iter().chain([&self.public]).flat_map(Agents::iter));
        all.into_iter().collect()
    }

    pub fn openness(&self, chain: &Chain<'_>, now: Instant) -> Openness {
        let search = chain.model.guards().search;
        if self.end_of_embargo(chain, now).is_some() {
            Openness::Embargoed
        } else if self.public_holds(chain, search, now) {
            Openness::Public
        } else if self.campus.iter().any(|agents| EffectiveAccess::of(chain, agents, now).passes(search)) {
            Openness::Campus
        } else {
            Openness::Closed
        }
    }

    pub fn public_holds(&self, chain: &Chain<'_>, guard: Option<PermissionId>, now: Instant) -> bool {
        EffectiveAccess::of(chain, &self.public, now).passes(guard)
    }

    /// The last end of the restrictions that keep the public from the description or the content, or from an item that
    /// the resource is in.
    pub fn end_of_embargo(&self, chain: &Chain<'_>, now: Instant) -> Option<Instant> {
        let guards = chain.model.guards();
        let end = |chain: &Chain<'_>, guard: Option<PermissionId>| {
            if chain.restrictions().all(|(_, restriction)| restriction.until.is_none()) {
                return None;
            }
            let public = EffectiveAccess::of(chain, &self.public, now);
            public.stopping(guard?).filter_map(|(_, restriction)| restriction.until).max()
        };
        let of_items = chain.items().map(|item| end(&item, guards.search));
        of_items.chain([end(chain, guards.search), end(chain, guards.content)]).flatten().max()
    }
}
