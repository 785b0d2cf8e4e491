//! Holding a batch to the delegation rules of `decide/`.

mod exceptions;

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::affected::{Affected, Which};
use super::batch::Batch;
use crate::decide::{Agents, Chain, Delegation, Granters, Step};
use crate::graph::Graph;
use crate::index::{AccessClass, Snapshot, Tag};
use crate::model::{
    Access, Agent, Caller, Change, Description, Error, Facts, Group, Instant, Model, Patch, Resource, ResourceId,
    Result, Scope, Subject,
};
use crate::store::read::resource_at;

/// The person as whom a batch is made, with the agents that they had before it.
pub(super) struct Actor<'a> {
    pub person: Agent,
    caller: Caller,
    agents: Agents,
    base: &'a Snapshot,
    graph: &'a Graph,
    now: Instant,
}

/// The state from which authority is read: the one before the batch, with something in the place of
/// each resource that the batch creates.
struct Authority<'a> {
    base: &'a Snapshot,
    /// A resource with nothing but its policy.
    bare: HashMap<&'a ResourceId, Access<'a>>,
    /// A resource as it was when an actor deleted it.
    deleted: HashMap<&'a ResourceId, Resource>,
}

impl<'a> Actor<'a> {
    pub fn new(caller: &Caller, base: &'a Snapshot, graph: &'a Graph, now: Instant) -> Result<Self> {
        let person = caller.person().cloned().ok_or_else(|| Error::invalid("an actor must be a person"))?;
        if caller.now.is_some() || caller.as_of.is_some() {
            return Err(Error::invalid("an actor acts in the present, and takes neither `now` nor `as_of`"));
        }
        Ok(Self { person, caller: caller.clone(), agents: Agents::of(caller, base)?, base, graph, now })
    }

    /// Whether the delegation rules apply. They do not to a superuser.
    pub fn is_bound(&self) -> bool {
        !self.agents.is_superuser()
    }

    fn rules<'s>(&'s self, before: &'s dyn Facts) -> Delegation<'s> {
        static NONE: BTreeSet<Agent> = BTreeSet::new();
        let agents = &self.agents;
        Delegation { before, actor: &self.person, agents, agents_after: agents, regrouped: &NONE, now: self.now }
    }

    /// The revision that last deleted a resource which does not now exist, and who made it.
    fn deletion(&self, id: &ResourceId) -> Result<Option<(u64, Option<Agent>)>> {
        let last = self.graph.edits_about(&Subject::Resource(id.clone()))?.pop();
        last.map(|(revision, _)| Ok((revision, self.graph.revision(revision)?.actor))).transpose()
    }

    /// Refuses a change that is none of the actor's business, before it can show what is there.
    ///
    /// `made` says whether the batch has made a group.
    pub fn admit(&self, change: &Change, made: impl Fn(&Agent) -> bool) -> Result<()> {
        let rules = self.rules(self.base);
        let Some(id) = change.resource() else { return self.admit_to_group(change, made) };
        let existing = self.base.access(id)?;
        match change {
            Change::Put(put) => {
                let admitted = rules.admit(id, if put.content.is_keep() { Step::Put } else { Step::PutContent });
                let Patch::Set(policy) = &put.governed_by else { return admitted };
                let stays = admitted.is_ok()
                    && (policy == id || existing.is_some_and(|access| access.governed_by == Some(policy)));
                // A policy that does not exist yet is judged at the end, in the same words.
                if !stays && (self.base.access(policy)?.is_some() || existing.is_some() && admitted.is_err()) {
                    rules.allow_placing(id, Some(policy))?;
                }
                if existing.is_some() { admitted } else { Ok(()) }
            }
            Change::Delete(_)
                if existing.is_none()
                    && self.deletion(id)?.is_some_and(|(_, by)| by.as_ref() == Some(&self.person)) =>
            {
                Ok(())
            }
            Change::Grant(grant) if grant.agent == self.person => rules.admit(id, Step::OwnRole),
            _ => rules.admit(id, Step::Access),
        }
    }

    /// Refuses a policy that does not exist as it would one that is hidden.
    pub fn admit_placing(&self, id: &ResourceId, policy: &ResourceId) -> Result<()> {
        self.rules(self.base).allow_placing(id, Some(policy))
    }

    pub fn guard(&self, batch: &Batch<'_>, force: bool) -> Result<()> {
        let classes = self.at_stake(batch)?;
        if self.is_bound() {
            self.hold_to_rules(batch, &classes)?;
        }
        if force { Ok(()) } else { self.keep_granters(batch, &classes) }
    }

    /// The access classes on which the batch could break a rule. For most grants and revokes there is none.
    fn at_stake<'b>(&self, batch: &'b Batch<'_>) -> Result<Vec<AccessClass<'b>>> {
        let (rules, mut settled) = (self.rules(self.base), !batch.regroups());
        for (id, old, new) in batch.reaching() {
            settled = settled && rules.is_safe_at_policy(id, old, new, |name| self.base.has(Tag::Admits(name)))?;
        }
        if settled { Ok(Vec::new()) } else { batch.reached_classes() }
    }

    /// The state before the batch, with each resource that an actor deleted and that the batch makes again.
    fn before_deletions<'s>(&'s self, batch: &'s Batch<'_>) -> Result<Authority<'s>> {
        let mut authority = Authority::before(batch);
        for id in Vec::from_iter(authority.bare.keys().copied()) {
            if let Some((revision, Some(_))) = self.deletion(id)?
                && let Some(old) = resource_at(self.graph, id, revision - 1, self.base.model())?
            {
                authority.bare.remove(id);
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
        let (agents_after, regrouped) = (Agents::of(&self.caller, batch)?, batch.regrouped()?);
        let rules = Delegation { agents_after: &agents_after, regrouped: &regrouped, ..self.rules(authority) };
        self.hold_groups(batch, &rules)?;
        let submitted = self.own_submissions(batch, authority, &rules)?;
        let linked = batch
            .resources
            .iter()
            .filter_map(|(id, resource)| resource.new.as_ref()?.governed_by().filter(|policy| *policy != id));
        let policies: HashSet<&ResourceId> = linked.collect();
        for (id, resource) in batch.resources.iter().filter(|(id, _)| !submitted.contains(id)) {
            let old = resource.old.as_deref().or(authority.deleted.get(id));
            let governs = policies.contains(id) || self.base.has(Tag::Under(id))?;
            rules.allow(old, resource.new.as_ref(), governs).map_err(|error| error.at(&resource.origin))?;
        }
        batch.each_affected(authority, classes, |Affected { which, before, after }| {
            let Some((before, after)) = before.zip(after) else { return Ok(()) };
            match which {
                Which::Named(id) if submitted.contains(id) => Ok(()),
                Which::Named(id) => {
                    rules.allow_effect(&before, &after, true).map_err(|error| error.at(&batch.resources[id].origin))
                }
                Which::AccessClass(_) => rules.allow_effect(&before, &after, false),
            }
        })?;
        self.hold_passing_down(batch, &rules, &submitted)
    }

    /// Judges each policy through which the actor could come to have more on what it governs later.
    fn hold_passing_down(
        &self,
        batch: &Batch<'_>,
        rules: &Delegation<'_>,
        excepted: &HashSet<ResourceId>,
    ) -> Result<()> {
        for (id, resource) in batch.resources.iter().filter(|(id, _)| !excepted.contains(*id)) {
            let (Some(old), Some(new)) = (rules.before.access(id)?, &resource.new) else { continue };
            if new.roles().not_in(old.roles).any(|role| role.scope == Scope::Policy)
                || old.restrictions.iter().any(|restriction| !new.restrictions().contains(restriction))
            {
                rules.allow_passing_down(batch, id).map_err(|error| error.at(&resource.origin))?;
            }
        }
        for group in rules.agents.differences(rules.agents_after) {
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
        let (authority, agents_after) = (self.before_deletions(batch)?, Agents::of(&self.caller, batch)?);
        let rules = Delegation { agents_after: &agents_after, ..self.rules(&authority) };
        batch.each_affected(&authority, &batch.reached_classes()?, |Affected { before, after, .. }| {
            before.zip(after).map_or(Ok(()), |(before, after)| rules.allow_own_access(&before, &after, "a resource"))
        })?;
        self.hold_passing_down(batch, &rules, &HashSet::default())
    }

    fn keep_granters(&self, batch: &Batch<'_>, classes: &[AccessClass<'_>]) -> Result<()> {
        let refusal = |what: String| {
            Err(Error::refused(format!("this would {what}")).with_help("give `--force` if that is meant"))
        };
        let (mut earlier, mut later) = (Granters::new(self.base, self.now), Granters::new(batch, self.now));
        if batch.regroups() && earlier.has_superuser()? && !later.has_superuser()? {
            return refusal("remove the last superuser".to_owned());
        }
        batch.each_affected(self.base, classes, |Affected { which, before, after }| {
            let Some((before, after)) = before.zip(after) else { return Ok(()) };
            if later.exist_on(&after)? || !earlier.exist_on(&before)? {
                return Ok(());
            }
            let place = match which {
                Which::Named(id) => format!("`{id}`"),
                Which::AccessClass(_) if self.is_bound() => "a resource beneath".to_owned(),
                Which::AccessClass(class) => format!("`{}`", self.base.example_of(class)?),
            };
            refusal(format!("leave {place} with nobody but superusers able to grant"))
        })
    }
}

impl<'a> Authority<'a> {
    fn before(batch: &'a Batch<'_>) -> Self {
        let created = batch.resources.iter().filter(|(_, resource)| resource.old.is_none());
        let bare = created.filter_map(|(id, it)| Some((id, Access::under(it.new.as_ref()?.governed_by()))));
        Self { base: batch.base, bare: bare.collect(), deleted: HashMap::default() }
    }
}

impl Facts for Authority<'_> {
    fn model(&self) -> &Model {
        self.base.model()
    }

    fn access(&self, id: &ResourceId) -> Result<Option<Access<'_>>> {
        let made = self.bare.get(id).copied().or_else(|| self.deleted.get(id).map(|old| old.access()));
        made.map_or_else(|| self.base.access(id), |access| Ok(Some(access)))
    }

    fn description(&self, id: &ResourceId) -> Result<Option<Description>> {
        self.base.description(id)
    }

    fn group(&self, name: &Agent) -> Result<Option<&Group>> {
        self.base.group(name)
    }

    fn groups_of(&self, member: &Agent) -> Result<&[Agent]> {
        self.base.groups_of(member)
    }

    fn members(&self, group: &Agent) -> Result<Vec<Agent>> {
        self.base.members(group)
    }

    fn rule_groups(&self) -> Result<&[(Agent, Group)]> {
        self.base.rule_groups()
    }
}
