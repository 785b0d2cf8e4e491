//! "Who can see this?", in brief for anyone who knows of a resource, and by name for whoever oversees it.

use std::collections::BTreeSet;

use super::{KnownResource, Viewer};
use crate::audit::WhoQuery;
use crate::decide::holders::is_conditional;
use crate::decide::{Agents, EffectiveAccess, Onlookers, Openness};
use crate::model::{Agent, Caller, Instant, PermissionId, Result, Scope};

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
    onlookers: Onlookers,
}

impl<'a> Audiences<'a> {
    pub fn new(viewer: &'a Viewer<'a>) -> Result<Self> {
        Ok(Self { viewer, onlookers: Onlookers::of(viewer.view.snapshot(), viewer.now)? })
    }

    /// The badge of a resource today.
    pub fn badge(&self, resource: &KnownResource) -> Result<Openness> {
        Ok(self.onlookers.openness(&self.viewer.chain(resource, Scope::Resource)?, self.viewer.now))
    }

    /// Its badge on another date, which needs oversight.
    pub fn badge_at(&self, resource: &KnownResource, at: Instant) -> Result<Openness> {
        self.viewer.require_oversight(resource.id())?;
        Ok(self.onlookers.openness(&self.viewer.chain(resource, Scope::Resource)?, at))
    }

    /// The badge of something that is put beneath a resource, if the viewer would oversee that.
    pub fn badge_beneath(&self, resource: &KnownResource) -> Result<Option<Openness>> {
        if !resource.rights.beneath.oversees() {
            return Ok(None);
        }
        Ok(Some(self.onlookers.openness(&self.viewer.chain(resource, Scope::Policy)?, self.viewer.now)))
    }

    /// Whether the public can see the description today.
    pub fn is_public(&self, resource: &KnownResource) -> Result<bool> {
        let chain = self.viewer.chain(resource, Scope::Resource)?;
        Ok(self.onlookers.public_holds(&chain, chain.model.guards().search, self.viewer.now))
    }

    /// Whether the public can see the description today, and is kept from the content.
    pub fn withholds_files(&self, resource: &KnownResource) -> Result<bool> {
        let chain = self.viewer.chain(resource, Scope::Resource)?;
        let content = chain.model.guards().content;
        Ok(content.is_some()
            && self.is_public(resource)?
            && !self.onlookers.public_holds(&chain, content, self.viewer.now))
    }

    /// `None` unless its badge says that it is embargoed.
    pub fn end_of_embargo(&self, resource: &KnownResource) -> Result<Option<Instant>> {
        Ok(self.onlookers.end_of_embargo(&self.viewer.chain(resource, Scope::Resource)?, self.viewer.now))
    }

    /// Asks the rules about each agent that the chain names, so that the answer cannot disagree with a check.
    /// `permission` is `None` where the model lacks it. The viewer must oversee the resource.
    pub fn readers(&self, resource: &KnownResource, permission: Option<PermissionId>) -> Result<Readers> {
        self.viewer.require_oversight(resource.id())?;
        let now = self.viewer.now;
        let chain = self.viewer.chain(resource, Scope::Resource)?;
        let holds = |agent: &Agent| -> Result<bool> {
            let agents = Agents::of(&Caller::of(agent), self.viewer.view.snapshot(), now)?;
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
