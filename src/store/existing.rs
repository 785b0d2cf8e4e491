//! What an import may ask of the revision that it builds on.

use std::sync::Arc;

use crate::index::{Snapshot, Tag};
use crate::model::{Access, Agent, Facts, Group, Model, ResourceId, Result};

/// The revision that an import builds on.
pub(crate) struct Existing(pub(super) Arc<Snapshot>);

impl Existing {
    pub fn model(&self) -> &Model {
        self.0.model()
    }

    /// Whether the store has had no write since it was made.
    pub fn is_new(&self) -> bool {
        self.0.stamp.revision == 0
    }

    pub fn access(&self, id: &ResourceId) -> Result<Option<Access<'_>>> {
        self.0.access(id)
    }

    pub fn group(&self, name: &Agent) -> Result<Option<&Group>> {
        self.0.group(name)
    }

    pub fn members(&self, group: &Agent) -> Result<Vec<Agent>> {
        self.0.members(group)
    }

    pub fn is_member(&self, member: &Agent, group: &Agent) -> Result<bool> {
        Ok(self.0.memberships(member)?.get(group).is_some())
    }

    /// The resources whose policy is `id`.
    pub fn governed(&self, id: &ResourceId) -> Result<Vec<ResourceId>> {
        self.0.resources(Tag::Under(id))
    }
}
