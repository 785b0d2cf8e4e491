//! "Who can see this?", in brief for anyone who knows of a resource, and by name for whoever oversees it.

use std::collections::BTreeSet;

use super::{KnownResource, Viewer};
use crate::audit::WhoQuery;
use crate::decide::holders::is_conditional;
use crate::decide::{Agents, Chain, EffectiveAccess, Explanation};
use crate::model::{Agent, Ask, Caller, Facts, Instant, PermissionId, Result, Scope};

/// How open a resource is. Superusers are left out of account.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Badge {
    Public,
    Campus,
    Restricted,
    /// Closed to the public, in whole or only its files, until then.
    Embargoed(Instant),
}

/// Who holds one permission on a resource, superusers aside.
#[derive(PartialEq)]
pub(crate) struct Readers {
    pub public: bool,
    /// Groups, then people, then share links. Several agents in one entry stand for those who are all of them.
    pub named: Vec<Vec<Agent>>,
    /// Those whom a restriction takes out of the above.
    pub barred: BTreeSet<Agent>,
}

/// The callers by whom a badge is judged, resolved once for many resources.
pub(crate) struct Audiences<'a> {
    viewer: &'a Viewer<'a>,
    public: Agents,
    /// Anyone signed in, each group that goes by network or domain, and the model's organisation.
    campus: Vec<Agents>,
}

/// The caller who is these agents and nothing more.
fn caller_with(agents: &[&Agent]) -> Caller {
    let (mut persons, groups): (Vec<Agent>, _) = agents.iter().copied().cloned().partition(Agent::is_person);
    Caller { user: persons.pop(), groups, ..Caller::anonymous() }
}

impl<'a> Audiences<'a> {
    pub fn new(viewer: &'a Viewer<'a>) -> Result<Self> {
        let snapshot = viewer.view.snapshot();
        let by_rule = snapshot.rule_groups()?.iter();
        let by_place = by_rule.filter(|(_, group)| !group.networks.is_empty() || !group.domains.is_empty());
        let organisation = &viewer.model().definition().visibility.organisation;
        let mut campus = Vec::new();
        for group in by_place.map(|(name, _)| name).chain(organisation).chain([Agent::registered()]) {
            let agents = Agents::of(&caller_with(&[group, Agent::registered()]), snapshot, viewer.now)?;
            if !agents.is_superuser() {
                campus.push(agents);
            }
        }
        Ok(Self { viewer, public: Agents::of(&Caller::anonymous(), snapshot, viewer.now)?, campus })
    }

    /// The badge of a resource today.
    pub fn badge(&self, resource: &KnownResource) -> Result<Badge> {
        Ok(self.badge_of(&self.viewer.chain(resource, Scope::Resource)?, self.viewer.now))
    }

    /// Its badge on another date, which needs oversight.
    pub fn badge_at(&self, resource: &KnownResource, at: Instant) -> Result<Badge> {
        self.viewer.require_oversight(resource.id())?;
        Ok(self.badge_of(&self.viewer.chain(resource, Scope::Resource)?, at))
    }

    /// The badge of something that is put beneath a resource, if the viewer would oversee that.
    pub fn badge_beneath(&self, resource: &KnownResource) -> Result<Option<Badge>> {
        if !resource.rights.beneath.oversees() {
            return Ok(None);
        }
        Ok(Some(self.badge_of(&self.viewer.chain(resource, Scope::Policy)?, self.viewer.now)))
    }

    /// Whether the public can see the description today.
    pub fn is_public(&self, resource: &KnownResource) -> Result<bool> {
        let chain = self.viewer.chain(resource, Scope::Resource)?;
        Ok(EffectiveAccess::of(&chain, &self.public, self.viewer.now).passes(chain.model.guards().search))
    }

    fn badge_of(&self, chain: &Chain<'_>, now: Instant) -> Badge {
        let sees = |agents| EffectiveAccess::of(chain, agents, now).passes(chain.model.guards().search);
        match self.end_of_embargo(chain, now) {
            Some(until) => Badge::Embargoed(until),
            None if sees(&self.public) => Badge::Public,
            None if self.campus.iter().any(sees) => Badge::Campus,
            None => Badge::Restricted,
        }
    }

    /// The last end of the dated restrictions that keep the public from the description or the content.
    fn end_of_embargo(&self, chain: &Chain<'_>, now: Instant) -> Option<Instant> {
        if chain.restrictions().all(|(_, restriction)| restriction.until.is_none()) {
            return None;
        }
        let guards = chain.model.guards();
        let guarding = [guards.search, guards.content].into_iter().flatten();
        let stops = guarding.flat_map(|id| Explanation::of(Some(chain), Ask::One(id), &self.public, now).restrictions);
        stops.filter_map(|stop| stop.restriction.item.until).max()
    }

    /// Asks the rules about each agent that the chain names, so that the answer cannot disagree with a check.
    /// `permission` is `None` where the model lacks it. The viewer must oversee the resource.
    pub fn readers(&self, resource: &KnownResource, permission: Option<PermissionId>) -> Result<Readers> {
        self.viewer.require_oversight(resource.id())?;
        let now = self.viewer.now;
        let chain = self.viewer.chain(resource, Scope::Resource)?;
        let holds = |agent: &Agent| -> Result<bool> {
            let agents = Agents::of(&caller_with(&[agent]), self.viewer.view.snapshot(), now)?;
            Ok(!agents.is_superuser() && EffectiveAccess::of(&chain, &agents, now).passes(permission))
        };
        let roles = Vec::from_iter(chain.assertions().map(|(_, it)| it).filter(|it| it.period().contains(now)));
        let restrictions =
            Vec::from_iter(chain.restrictions().map(|(_, it)| it).filter(|it| it.period().contains(now)));

        let public = holds(Agent::public())?;
        let mut named = BTreeSet::new();
        if !public {
            let anyone_signed_in = holds(Agent::registered())?;
            let admitted = restrictions.iter().flat_map(|restriction| restriction.only.iter().flatten());
            for agent in BTreeSet::from_iter(roles.iter().map(|role| &role.agent).chain(admitted)) {
                let is_covered = anyone_signed_in && agent.is_person();
                if !is_covered && holds(agent)? {
                    named.insert(vec![agent.clone()]);
                }
            }
            // A role to one agent under a restriction to another reaches those who are both.
            if is_conditional(&chain, now) {
                named.extend(self.combinations(resource, permission)?);
            }
        }
        let mut named = Vec::from_iter(named);
        named.sort_by_key(|agents| (agents[0].is_share(), agents[0].is_person()));

        let mut barred = BTreeSet::new();
        if public || named.iter().any(|agents| !agents[0].is_person()) {
            for agent in restrictions.iter().flat_map(|restriction| &restriction.except) {
                if !holds(agent)? {
                    barred.insert(agent.clone());
                }
            }
        }
        Ok(Readers { public, named, barred })
    }

    /// The sets of agents who hold a permission only together.
    fn combinations(&self, resource: &KnownResource, permission: Option<PermissionId>) -> Result<Vec<Vec<Agent>>> {
        let Some(permission) = permission else { return Ok(Vec::new()) };
        let name = self.viewer.model().permissions()[permission].name();
        let holders = self.viewer.view.who(resource.id().as_str(), name, &WhoQuery::default())?.holders;
        let combined = holders.into_iter().filter(|holder| !holder.superuser && !holder.audience.with.is_empty());
        Ok(combined.map(|holder| [vec![holder.audience.agent], holder.audience.with].concat()).collect())
    }
}
