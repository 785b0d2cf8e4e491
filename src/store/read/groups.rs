//! Reading stored groups.

use schemars::JsonSchema;
use serde::Serialize;

use super::View;
use crate::index::Tag;
use crate::model::{Agent, Error, Facts, Group, Result, did_you_mean};

/// A stored group, with its place among the others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct GroupDetails {
    /// Its name.
    pub group: Agent,
    /// Its rules and bindings.
    #[serde(flatten)]
    pub definition: Group,
    /// Its direct members, sorted.
    pub members: Vec<Agent>,
    /// The groups of which it is a direct member, sorted.
    pub member_of: Vec<Agent>,
}

impl View<'_> {
    /// The names of the stored groups, sorted.
    pub fn groups(&self) -> Result<Vec<Agent>> {
        self.snapshot().groups(Tag::Group)
    }

    /// Whether an agent is built in, or is named by the model, a group, an assertion or a restriction.
    pub(crate) fn knows(&self, agent: &Agent) -> Result<bool> {
        Ok(agent.is_built_in() || agent == self.model().superuser_group() || self.snapshot().has(Tag::Names(agent))?)
    }

    /// One stored group.
    pub fn group(&self, name: &str) -> Result<GroupDetails> {
        let group = Agent::group(name)?;
        let Some(definition) = self.snapshot().group(&group)?.cloned() else {
            let help = did_you_mean(name, self.groups()?.iter().map(Agent::as_str));
            return Err(Error::not_found(format!("unknown group `{group}`")).with_help_if(help));
        };
        let (members, member_of) = (self.snapshot().members(&group)?, self.snapshot().groups_of(&group)?.to_vec());
        Ok(GroupDetails { group, definition, members, member_of })
    }
}
