//! A finished batch: what differs, and the store as it would be afterwards.

use foldhash::HashMap;
use indexmap::IndexMap;

use crate::index::Snapshot;
use crate::model::diff::{group_edit, membership_edit, resource_edits};
use crate::model::{
    Access, Agent, Change, Description, Edit, Facts, Group, MembershipChange, Memberships, Model, Origin, Resource,
    ResourceId, Result, Terms,
};

pub(in crate::store) type Map<K, V> = IndexMap<K, V, foldhash::fast::RandomState>;

/// One thing before and after. `None` is one that does not exist.
#[derive(Clone)]
pub(in crate::store) struct Transition<T> {
    /// Boxed, since in a large import it is nearly always `None`.
    pub old: Option<Box<T>>,
    pub new: Option<T>,
    pub origin: Origin,
}

pub(crate) struct Batch<'a> {
    pub base: &'a Snapshot,
    /// The new model, if it differs.
    pub model: Option<Model>,
    pub(in crate::store) resources: Map<ResourceId, Transition<Resource>>,
    pub(in crate::store) groups: Map<Agent, Transition<Group>>,
    /// For each agent whose memberships differ, the groups of which it is a direct member.
    pub(in crate::store) members: Map<Agent, Transition<Memberships>>,
    /// For each group whose members differ, who joins it or has other dates in it (`true`), and who leaves.
    pub joins: HashMap<Agent, Vec<(Agent, bool)>>,

    /// For each resource that an actor creates, the terms that come to them unasked, and that no rule judges.
    pub(super) given: HashMap<ResourceId, Terms>,
    rule_groups: Vec<(Agent, Group)>,
}

impl<'a> Batch<'a> {
    pub fn new(base: &'a Snapshot, model: Option<Model>) -> Self {
        Self {
            base,
            model,
            resources: Map::default(),
            groups: Map::default(),
            members: Map::default(),
            joins: HashMap::default(),
            given: HashMap::default(),
            rule_groups: Vec::new(),
        }
    }

    /// Works out what follows from the transitions, once they are all in.
    pub fn complete(mut self) -> Result<Self> {
        let mut joins: HashMap<Agent, Vec<(Agent, bool)>> = HashMap::default();
        for (member, change) in self.membership_changes() {
            joins.entry(change.group.clone()).or_default().push((member.clone(), change.new.is_some()));
        }
        self.joins = joins;
        let kept = self.base.rule_groups()?.iter().filter(|(name, _)| !self.groups.contains_key(name)).cloned();
        let changed = self.groups.iter().filter_map(|(name, group)| Some((name.clone(), group.new.clone()?)));
        self.rule_groups = kept.chain(changed.filter(|(_, group)| group.has_rules())).collect();
        self.rule_groups.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(self)
    }

    /// How many of its resources did not exist before.
    pub fn created(&self) -> u64 {
        self.resources.values().filter(|resource| resource.old.is_none()).count() as u64
    }

    /// Each membership that differs, with its member.
    pub(super) fn membership_changes(&self) -> impl Iterator<Item = (&Agent, MembershipChange<'_>)> {
        self.members.iter().flat_map(|(member, groups)| {
            let old = groups.old.as_deref().unwrap_or(Memberships::none());
            let new = groups.new.as_ref().unwrap_or(Memberships::none());
            old.changes_to(new).map(move |change| (member, change))
        })
    }

    /// The same batch, with only those changes of membership that pass `keep`, which is given the member and the group.
    pub(super) fn with_memberships(&self, keep: impl Fn(&Agent, &Agent) -> bool) -> Result<Self> {
        let mut members = Map::<Agent, Transition<Memberships>>::default();
        for (member, change) in self.membership_changes().filter(|(member, change)| keep(member, change.group)) {
            let old = self.base.memberships(member)?;
            let unchanged =
                || Transition { old: Some(Box::new(old.clone())), new: Some(old.clone()), origin: Origin::default() };
            let new = members.entry(member.clone()).or_insert_with(unchanged).new.get_or_insert_default();
            match change.new {
                Some(period) => new.set(change.group.clone(), period),
                None => drop(new.remove(change.group)),
            }
        }
        let blank = Self::new(self.base, self.model.clone());
        Self {
            resources: self.resources.clone(),
            groups: self.groups.clone(),
            given: self.given.clone(),
            members,
            ..blank
        }
        .complete()
    }

    /// The exact edits, in an order in which they could be applied as a batch.
    pub fn edits(&self) -> impl Iterator<Item = Edit> {
        let undo = || Some(Change::model(self.base.model().clone()));
        let model = self.model.iter().map(move |model| Edit { change: Change::model(model.clone()), undo: undo() });
        let groups = |kept: bool| {
            let groups = self.groups.iter().filter(move |(_, group)| group.new.is_some() == kept);
            groups.filter_map(|(name, group)| group_edit(name, group.old.as_deref(), group.new.as_ref()))
        };
        let memberships = self.membership_changes().map(|(member, change)| membership_edit(member, change));
        let resources = || self.resources.values().flat_map(|it| resource_edits(it.old.as_deref(), it.new.as_ref()));
        // A type that the new model drops can be named only before it.
        let early = |edit: &Edit| self.model.is_some() && matches!(edit.change, Change::Revoke(_) | Change::Unshare(_));
        let revoked = self.model.iter().flat_map(move |_| resources().filter(early));
        let rest = resources().filter(move |edit| !early(edit));
        revoked.chain(model).chain(groups(true)).chain(memberships).chain(rest).chain(groups(false))
    }
}

impl Facts for Batch<'_> {
    fn model(&self) -> &Model {
        self.model.as_ref().unwrap_or_else(|| self.base.model())
    }

    fn access(&self, id: &ResourceId) -> Result<Option<Access<'_>>> {
        match self.resources.get(id) {
            Some(resource) => Ok(resource.new.as_ref().map(|new| new.access())),
            None => self.base.access(id),
        }
    }

    fn description(&self, id: &ResourceId) -> Result<Option<Description>> {
        match self.resources.get(id) {
            Some(resource) => Ok(resource.new.as_ref().map(|new| new.description.clone())),
            None => self.base.description(id),
        }
    }

    fn group(&self, name: &Agent) -> Result<Option<&Group>> {
        self.groups.get(name).map_or_else(|| self.base.group(name), |group| Ok(group.new.as_ref()))
    }

    fn memberships(&self, member: &Agent) -> Result<&Memberships> {
        self.members.get(member).map_or_else(
            || self.base.memberships(member),
            |groups| Ok(groups.new.as_ref().unwrap_or(Memberships::none())),
        )
    }

    fn members(&self, group: &Agent) -> Result<Vec<Agent>> {
        let mut members: std::collections::BTreeSet<Agent> = self.base.members(group)?.into_iter().collect();
        for (member, joined) in self.joins.get(group).into_iter().flatten() {
            if *joined {
                members.insert(member.clone())
            } else {
                members.remove(member)
            };
        }
        Ok(members.into_iter().collect())
    }

    fn rule_groups(&self) -> Result<&[(Agent, Group)]> {
        Ok(&self.rule_groups)
    }
}
