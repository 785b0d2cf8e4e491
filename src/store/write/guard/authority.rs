//! The state from which an actor's authority is read.

use foldhash::HashMap;

use crate::index::Snapshot;
use crate::model::{Access, Agent, Description, Facts, Group, Memberships, Model, Resource, ResourceId, Result};
use crate::store::write::batch::Batch;

/// The state before the batch, with something in the place of each resource that the batch creates.
pub(super) struct Authority<'a> {
    base: &'a Snapshot,
    /// A new resource, with nothing but its policy, its kind and what comes to its creator unasked.
    pub created: HashMap<&'a ResourceId, Access<'a>>,
    /// A resource as it was when an actor deleted it.
    pub deleted: HashMap<&'a ResourceId, Resource>,
}

impl<'a> Authority<'a> {
    pub fn before(batch: &'a Batch<'_>) -> Self {
        let new = batch.resources.values().filter(|resource| resource.old.is_none()).flat_map(|resource| &resource.new);
        let created = new.map(|new| {
            let policy = new.governed_by();
            let given = batch.given.get(new.id()).map_or(Access::under(policy), |given| given.under(policy));
            (new.id(), Access { is_item: new.terms.is_item, ..given })
        });
        Self { base: batch.base, created: created.collect(), deleted: HashMap::default() }
    }
}

impl Facts for Authority<'_> {
    fn model(&self) -> &Model {
        self.base.model()
    }

    fn access(&self, id: &ResourceId) -> Result<Option<Access<'_>>> {
        let made = self.created.get(id).copied().or_else(|| self.deleted.get(id).map(|old| old.access()));
        made.map_or_else(|| self.base.access(id), |access| Ok(Some(access)))
    }

    fn description(&self, id: &ResourceId) -> Result<Option<Description>> {
        self.base.description(id)
    }

    fn group(&self, name: &Agent) -> Result<Option<&Group>> {
        self.base.group(name)
    }

    fn memberships(&self, member: &Agent) -> Result<&Memberships> {
        self.base.memberships(member)
    }

    fn members(&self, group: &Agent) -> Result<Vec<Agent>> {
        self.base.members(group)
    }

    fn rule_groups(&self) -> Result<&[(Agent, Group)]> {
        self.base.rule_groups()
    }
}
