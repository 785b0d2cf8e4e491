//! Revisions, and the exact changes that each made.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Agent, Change, Instant, ResourceId};

/// One accepted batch. Revision 0 made the store.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Revision {
    /// Its number.
    pub revision: u64,
    /// When it was made. Each revision is later than the one before.
    pub time: Instant,
    /// The person as whom it was made. `None` is the store's owner.
    pub actor: Option<Agent>,
    /// The person who was logged in as the actor.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub impersonator: Option<Agent>,
    /// Why it was made.
    pub reason: Option<String>,
    /// How many edits it made.
    pub changed: u64,
}

impl Revision {
    pub(crate) fn stamp(&self) -> Stamp {
        Stamp { revision: self.revision, time: self.time }
    }
}

/// Tells one revision from any other, of this store or of a copy that has since gone its own way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub revision: u64,
    pub time: Instant,
}

/// What a revision did to one resource record, assertion, restriction, group, membership or model.
///
/// Both changes are exact: they name one thing, hold only what differs, and give times as instants.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Edit {
    /// The change that was made.
    pub change: Change,
    /// The change that reverses it. Only the first model has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undo: Option<Change>,
}

/// What an edit belongs to. A membership belongs to its group.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Subject {
    Model,
    Group(Agent),
    Resource(ResourceId),
}

impl Edit {
    pub(crate) fn subject(&self) -> Subject {
        match &self.change {
            Change::Group(keys) => Subject::Group(keys.group.clone()),
            Change::DeleteGroup(keys) => Subject::Group(keys.group.clone()),
            Change::AddMember(keys) | Change::RemoveMember(keys) => Subject::Group(keys.group.clone()),
            other => other.resource().cloned().map_or(Subject::Model, Subject::Resource),
        }
    }
}
