//! Holding a batch to the delegation rules of `decide/`.

mod authority;
mod exceptions;
mod managers;
mod narrowing;
mod other_people;
mod sharing;

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::affected::{Affected, Which};
use super::batch::Batch;
use crate::decide::{Agents, Chain, Delegation, Disclosure, Place, Step};
use crate::index::{AccessClass, Snapshot, Tag};
use crate::model::{Agent, Caller, Change, Error, Facts, Instant, Patch, Put, ResourceId, Result, Scope, Subject};
use crate::store::history::History;
use crate::store::read::resource_at;
use authority::Authority;

/// The person as whom a batch is made, with the agents that they had before it.
pub(super) struct Actor<'a> {
    pub person: Agent,
    caller: Caller,
    agents: Agents,
    base: &'a Snapshot,
    history: &'a History,
    now: Instant,
    /// Whether the batch is a step of the workflow.
    pub is_workflow_step: bool,
}

impl<'a> Actor<'a> {
    pub fn new(caller: &Caller, history: &'a History, now: Instant) -> Result<Self> {
        let person = caller.person().cloned().ok_or_else(|| Error::invalid("an actor must be a person"))?;
        if caller.now.is_some() || caller.as_of.is_some() {
            return Err(Error::invalid("an actor acts in the present, and takes neither `now` nor `as_of`"));
        }
        let base = &**history.snapshot();
        let caller = &caller.acting();
        Ok(Self {
            person,
            caller: caller.clone(),
            agents: Agents::of(caller, base, now)?,
            base,
            history,
            now,
            is_workflow_step: false,
        })
    }

    /// Whether the delegation rules apply. They do not to a superuser.
    pub fn is_bound(&self) -> bool {
        !self.agents.is_superuser()
    }

    pub fn rules<'s>(&'s self, before: &'s dyn Facts) -> Delegation<'s> {
        static NONE: BTreeSet<Agent> = BTreeSet::new();
        let agents = &self.agents;
        Delegation { before, actor: &self.person, agents, agents_after: agents, regrouped: &NONE, now: self.now }
    }

    /// What the actor may be told.
    pub fn disclosure(&self) -> Disclosure<'_> {
        self.rules(self.base).disclosure()
    }

    /// The revision that last deleted a resource which does not now exist, and its actor. `None` if there never was
    /// such a resource, or the store's owner deleted it.
    fn deletion_by_an_actor(&self, id: &ResourceId) -> Result<Option<(u64, Agent)>> {
        let Some(revision) = self.history.last_revision_about(&Subject::Resource(id.clone()))? else {
            return Ok(None);
        };
        Ok(self.history.revision(revision)?.actor.map(|actor| (revision, actor)))
    }

    /// Whether the resource is gone, and this actor deleted it. They may then repeat that.
    fn has_deleted(&self, id: &ResourceId) -> Result<bool> {
        if self.base.access(id)?.is_some() {
            return Ok(false);
        }
        Ok(self.deletion_by_an_actor(id)?.is_some_and(|(_, actor)| actor == self.person))
    }

    /// Refuses a change that the actor has nothing to do with, before it can show what is there.
    ///
    /// `made` says whether the batch has made a group.
    pub fn admit(&self, change: &Change, made: impl Fn(&Agent) -> bool) -> Result<()> {
        let rules = self.rules(self.base);
        let Some(id) = change.resource() else { return self.admit_to_group(change, made) };
        match change {
            Change::Put(put) => self.admit_put(put),
            Change::Delete(_) if self.has_deleted(id)? => Ok(()),
            Change::Delete(_) => rules.admit(id, Step::Delete),
            // Each step of a request is judged as it is applied.
            Change::Request(_) | Change::RemoveRequest(_) => Ok(()),
            Change::Grant(grant) if grant.agent == self.person && grant.despite.is_keep() => {
                rules.admit(id, Step::OwnRole)
            }
            Change::Grant(grant) => rules.admit(id, Step::Role(grant.scope)),
            Change::Revoke(revoke) => rules.admit(id, Step::Role(revoke.scope)),
            _ => rules.admit(id, Step::Access),
        }
    }

    /// A new policy is judged at the end of the batch, when it is known whether the batch makes it.
    fn admit_put(&self, put: &Put) -> Result<()> {
        let rules = self.rules(self.base);
        let id = &put.resource;
        let step = if !put.creator_role.is_keep() {
            Step::Role(Scope::Policy)
        } else if !put.content.is_keep() {
            Step::PutContent
        } else {
            Step::Put
        };
        let admitted = rules.admit(id, step);
        let Patch::Set(policy) = &put.governed_by else { return admitted };
        if self.base.access(id)?.is_none() {
            return Ok(());
        }
        if admitted.is_err() {
            // The refusal that they would get if the id were free does not say that it is taken.
            rules.allow_placing(id, Some(policy))?;
        }
        admitted
    }

    /// Refuses a policy under which the actor may put nothing, in the same words whether it is hidden or absent.
    pub fn admit_placing(&self, id: &ResourceId, policy: &ResourceId) -> Result<()> {
        self.rules(self.base).allow_placing(id, Some(policy))
    }

    /// Holds a finished batch to the rules. `force` lets it leave nobody to grant, and lets a superuser cut off a senior.
    pub fn guard(&self, batch: &Batch<'_>, force: bool) -> Result<()> {
        let Some(rest) = self.without_managed_members(batch)? else { return self.guard_by_roles(batch, force) };
        self.guard_by_roles(&rest, force)?;
        // A manager's new member is in no group that is barred, and so takes nothing from anyone.
        let only_adds = batch.membership_changes().all(|(_, change)| change.old.is_none());
        if force || only_adds { Ok(()) } else { self.keep_granters(batch, &batch.reached_classes()?) }
    }

    /// Judges a batch in which the actor does nothing as the manager of a group.
    fn guard_by_roles(&self, batch: &Batch<'_>, force: bool) -> Result<()> {
        let classes = self.classes_at_stake(batch)?;
        if self.is_bound() {
            self.hold_to_rules(batch, &classes)?;
        } else if !force {
            self.keep_seniors(batch, &classes)?;
        }
        if !force {
            self.keep_granters(batch, &classes)?;
        }
        Ok(())
    }

    /// The access classes on which the batch could break a rule. For most grants and revokes there is none.
    fn classes_at_stake<'b>(&self, batch: &'b Batch<'_>) -> Result<Vec<AccessClass<'b>>> {
        if batch.regroups() {
            return batch.reached_classes();
        }
        let rules = self.rules(self.base);
        for (id, old, new) in batch.reaching() {
            if !rules.is_safe_at_policy(id, old, new, |name| self.base.admits_holders_of(name))? {
                return batch.reached_classes();
            }
        }
        self.classes_closed_to_actor(batch)
    }

    /// The state before the batch, with each resource that an actor deleted and that the batch makes again.
    fn before_deletions<'s>(&'s self, batch: &'s Batch<'_>) -> Result<Authority<'s>> {
        let mut authority = Authority::before(batch);
        for id in Vec::from_iter(authority.created.keys().copied()) {
            if let Some((revision, _)) = self.deletion_by_an_actor(id)?
                && let Some(old) = resource_at(self.history, id, revision - 1, self.base.model())?
            {
                authority.created.remove(id);
                authority.deleted.insert(id, old);
            }
        }
        for (id, old) in &authority.deleted {
            if Chain::with(&authority, id, old.access()).is_err() {
                let refusal =
                    self.rules(self.base).refusal(format_args!("create `{id}` again"), "its policy has gone too");
                return Err(refusal.with_help("ask a superuser"));
            }
        }
        Ok(authority)
    }

    /// Making a deleted resource again must pass twice. As a new resource, since the roles that it once held
    /// give no authority. And as a change to the old one, or deleting would be a way round every rule.
    fn hold_to_rules(&self, batch: &Batch<'_>, classes: &[AccessClass<'_>]) -> Result<()> {
        self.judge(&Authority::before(batch), batch, classes)?;
        let earlier = self.before_deletions(batch)?;
        if earlier.deleted.is_empty() {
            return Ok(());
        }
        let help = "making again a resource that an actor deleted counts as changing it as it was";
        self.judge(&earlier, batch, classes).map_err(|error| error.with_help(help))
    }

    fn judge(&self, authority: &Authority<'_>, batch: &Batch<'_>, classes: &[AccessClass<'_>]) -> Result<()> {
        let agents_after = Agents::of(&self.caller_with_new_links(batch), batch, self.now)?;
        let regrouped = batch.regrouped()?;
        let rules = Delegation { agents_after: &agents_after, regrouped: &regrouped, ..self.rules(authority) };
        self.hold_groups(batch, &rules)?;
        let excepted = self.own_submissions(batch, authority, &rules)?;
        self.hold_named_resources(batch, authority, &rules, &excepted)?;
        self.hold_exemptions(batch, classes, &rules)?;
        hold_effects(batch, classes, &rules, &excepted)?;
        self.hold_passing_down(batch, &rules, &excepted)?;
        self.hold_other_people(batch, classes, &rules, &excepted)
    }

    /// Judges what the batch does to each resource that it names.
    fn hold_named_resources(
        &self,
        batch: &Batch<'_>,
        authority: &Authority<'_>,
        rules: &Delegation<'_>,
        excepted: &HashSet<ResourceId>,
    ) -> Result<()> {
        let mut policies_afterwards = HashSet::default();
        for new in batch.resources.values().filter_map(|resource| resource.new.as_ref()) {
            policies_afterwards.extend(new.governed_by().filter(|policy| *policy != new.id()));
        }
        for (id, resource) in batch.resources.iter().filter(|(id, _)| !excepted.contains(*id)) {
            let old = resource.old.as_deref().or(authority.deleted.get(id));
            let old = old.map(|old| batch.without_lifted(old)).transpose()?;
            let governs = policies_afterwards.contains(id) || self.base.has(Tag::Under(id))?;
            rules.allow(old.as_deref(), resource.new.as_ref(), governs).map_err(|error| error.at(&resource.origin))?;
        }
        Ok(())
    }

    /// Judges each policy through which the actor could come to have more on what it governs later.
    fn hold_passing_down(
        &self,
        batch: &Batch<'_>,
        rules: &Delegation<'_>,
        excepted: &HashSet<ResourceId>,
    ) -> Result<()> {
        for (id, resource) in batch.resources.iter().filter(|(id, _)| !excepted.contains(*id)) {
            let Some(old) = rules.before.access(id)? else { continue };
            let Some(new) = &resource.new else { continue };
            let passes_down_more = new.access().roles.not_in(old.roles).any(|role| role.scope == Scope::Policy);
            let lifts = old.restrictions.iter().any(|restriction| !new.restrictions().contains(restriction));
            if passes_down_more || lifts {
                rules.allow_passing_down(batch, id).map_err(|error| error.at(&resource.origin))?;
            }
        }
        // The groups that the actor joins or leaves.
        for group in &rules.agents.differences(rules.agents_after) {
            for id in self.base.resources(Tag::Names(group))? {
                if batch.access(&id)?.is_some() {
                    rules.allow_passing_down(batch, &id)?;
                }
            }
        }
        Ok(())
    }

    /// Refuses a batch by which this person, logged in as another, would widen or lengthen their own access.
    pub fn guard_impersonating(&self, batch: &Batch<'_>) -> Result<()> {
        if !self.is_bound() {
            return Ok(());
        }
        let authority = self.before_deletions(batch)?;
        let agents_after = Agents::of(&self.caller_with_new_links(batch), batch, self.now)?;
        let rules = Delegation { agents_after: &agents_after, ..self.rules(&authority) };
        batch.each_affected(&authority, &batch.reached_classes()?, |Affected { before, after, .. }| {
            let Some((before, after)) = before.zip(after) else { return Ok(()) };
            rules.allow_own_access(&before, &after, Place::Unnamed("a resource"))
        })?;
        self.hold_passing_down(batch, &rules, &HashSet::default())
    }
}

/// Judges what comes to reach each resource that exists both before and after, named by the batch or not.
fn hold_effects(
    batch: &Batch<'_>,
    classes: &[AccessClass<'_>],
    rules: &Delegation<'_>,
    excepted: &HashSet<ResourceId>,
) -> Result<()> {
    batch.each_affected(rules.before, classes, |Affected { which, before, after }| {
        let Some((before, after)) = before.zip(after) else { return Ok(()) };
        match which {
            Which::Named(id) if excepted.contains(id) => Ok(()),
            Which::Named(id) => {
                let origin = &batch.resources[id].origin;
                rules.allow_effect(&before, &after, Place::Named(id)).map_err(|error| error.at(origin))
            }
            Which::AccessClass(_) => rules.allow_effect(&before, &after, Place::BENEATH),
        }
    })
}
