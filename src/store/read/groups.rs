//! Reading stored groups.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Serialize;

use super::View;
use crate::index::Tag;
use crate::model::{Agent, Error, Facts, Group, Period, Result, did_you_mean};

/// A stored group, with its place among the others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct GroupDetails {
    /// Its name.
    pub group: Agent,
    /// Its rules and bindings.
    #[serde(flatten)]
    pub definition: Group,
    /// Its direct members, whatever their dates, sorted.
    pub members: Vec<Agent>,
    /// The period of each of those whose membership has dates.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub member_dates: BTreeMap<Agent, Period>,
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
        let dated = self.snapshot().dated_members(&group)?;
        let members = dated.iter().map(|(member, _)| member.clone()).collect();
        let member_dates = dated.into_iter().filter(|(_, period)| period.has_dates()).collect();
        let member_of = self.snapshot().memberships(&group)?.groups().cloned().collect();
        Ok(GroupDetails { group, definition, members, member_dates, member_of })
    }
}
