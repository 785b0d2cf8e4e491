//! Revisions, and the exact changes that each made.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{
    Agent, Change, Grant, Instant, Patch, ResourceId, RestrictionChoice, RestrictionRef, Scope, SetGroup, SetShare,
};

/// One accepted batch. Revision 0 made the store.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Revision {
    /// Its number.
    pub revision: u64,
    /// When it was made. Each revision is later than the one before, unless a clock was wrong by over a minute.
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
    /// The people whom it removed, and the names that it gave up by renaming.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retired: Vec<Agent>,
}

impl Revision {
    /// Its actor, and whoever was logged in as them.
    pub(crate) fn people(&self) -> impl Iterator<Item = &Agent> {
        self.actor.iter().chain(&self.impersonator)
    }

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

/// The journal up to the end of one frame. The checksum tells it from any other journal of that length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct JournalPosition {
    pub end: u64,
    pub checksum: u32,
}

/// A revision, and the number of an edit within it, counted from 1.
pub(crate) type EditPlace = (u64, u64);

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

impl Subject {
    /// The id or name. The model has none.
    pub fn name(&self) -> &str {
        match self {
            Self::Model => "",
            Self::Group(name) => name.as_str(),
            Self::Resource(id) => id.as_str(),
        }
    }
}

impl Edit {
    /// Whether it makes a resource that did not exist.
    pub(crate) fn creates_resource(&self) -> bool {
        matches!((&self.change, &self.undo), (Change::Put(_), None | Some(Change::Delete(_))))
    }

    /// The agents of the assertion that it is about, or those that a restriction lists or that manage a group, before
    /// it or after.
    pub(crate) fn agents(&self) -> BTreeSet<&Agent> {
        let mut agents = BTreeSet::new();
        for change in [&self.change].into_iter().chain(&self.undo) {
            match change {
                Change::Grant(keys) => agents.extend([&keys.agent].into_iter().chain(&keys.as_group)),
                Change::Revoke(keys) => agents.extend([&keys.agent].into_iter().chain(&keys.as_group)),
                Change::Group(SetGroup { managers: Patch::Set(managers), .. }) => agents.extend(managers),
                Change::Share(keys) => {
                    agents.insert(keys.share.agent());
                    if let Patch::Set(maker) = &keys.maker {
                        agents.insert(maker);
                    }
                }
                Change::Request(keys) => agents.extend([&keys.user]),
                Change::Restrict(keys) => {
                    for list in [&keys.only, &keys.except] {
                        if let Patch::Set(listed) = list {
                            agents.extend(listed);
                        }
                    }
                }
                _ => {}
            }
        }
        agents
    }

    /// The scope of the assertion or link whose `despite` it changes, if it changes nothing else.
    pub(crate) fn changes_only_despite(&self) -> Option<Scope> {
        match (&self.change, &self.undo) {
            (Change::Grant(keys), Some(Change::Grant(_))) => {
                (keys.from.is_keep() && keys.until.is_keep()).then_some(keys.scope)
            }
            (Change::Share(keys), Some(Change::Share(_))) => {
                (keys.until.is_keep() && keys.label.is_keep() && keys.maker.is_keep()).then_some(Scope::Resource)
            }
            _ => None,
        }
    }

    /// Who joins or leaves a group by it.
    pub(crate) fn member(&self) -> Option<&Agent> {
        match &self.change {
            Change::AddMember(keys) | Change::RemoveMember(keys) => Some(&keys.member),
            _ => None,
        }
    }

    /// Whether it sets a group's networks, domains or attributes.
    pub(crate) fn sets_rule(&self) -> bool {
        let Change::Group(keys) = &self.change else { return false };
        !(keys.networks.is_keep() && keys.domains.is_keep() && keys.attributes.is_keep())
    }

    pub(crate) fn subject(&self) -> Subject {
        match &self.change {
            Change::Group(keys) => Subject::Group(keys.group.clone()),
            Change::DeleteGroup(keys) => Subject::Group(keys.group.clone()),
            Change::AddMember(keys) | Change::RemoveMember(keys) => Subject::Group(keys.group.clone()),
            other => other.resource().cloned().map_or(Subject::Model, Subject::Resource),
        }
    }
}

impl Change {
    /// The restrictions that a `grant` or a `share` lists with their holders.
    pub(crate) fn listed(&self) -> impl Iterator<Item = &RestrictionRef> {
        let choices = match self {
            Self::Grant(Grant { despite: Patch::Set(choices), .. })
            | Self::Share(SetShare { despite: Patch::Set(choices), .. }) => Some(choices),
            _ => None,
        };
        choices.into_iter().flatten().filter_map(|choice| match choice {
            RestrictionChoice::Exact(listed) => Some(listed),
            RestrictionChoice::Named(_) => None,
        })
    }
}
