//! One state of a store, as the rules see it.

use crate::model::{Access, Agent, Description, Group, Memberships, Model, ResourceId, Result};

/// The lookups that a decision needs. The index, a past revision and an unwritten batch each provide them.
pub(crate) trait Facts: Sync {
    fn model(&self) -> &Model;

    /// `None` for a resource that does not exist.
    fn access(&self, id: &ResourceId) -> Result<Option<Access<'_>>>;

    fn description(&self, id: &ResourceId) -> Result<Option<Description>>;

    /// `None` for a group that is not stored, which an application may still vouch for.
    fn group(&self, name: &Agent) -> Result<Option<&Group>>;

    /// The stored groups of which `member` is a direct member, with their dates.
    fn memberships(&self, member: &Agent) -> Result<&Memberships>;

    /// The direct members of a group, whatever their dates, sorted.
    fn members(&self, group: &Agent) -> Result<Vec<Agent>>;

    /// The groups that have networks, domains or attributes, sorted.
    fn rule_groups(&self) -> Result<&[(Agent, Group)]>;
}
