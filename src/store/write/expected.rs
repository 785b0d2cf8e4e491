//! Refusing a batch that was written against a state which has since changed.

use std::collections::BTreeSet;

use crate::model::{Change, Error, ErrorKind, Result, Subject};
use crate::store::history::History;

/// How a message names the subject of an edit.
pub(crate) fn named(subject: &Subject) -> String {
    match subject {
        Subject::Model => "the model".to_owned(),
        Subject::Group(name) => format!("the group `{name}`"),
        Subject::Resource(id) => format!("`{id}`"),
    }
}

/// What a change names, even if it turns out to change nothing.
pub(super) fn subject_of(change: &Change) -> Option<Subject> {
    match change {
        Change::Group(keys) => Some(Subject::Group(keys.group.clone())),
        Change::DeleteGroup(keys) => Some(Subject::Group(keys.group.clone())),
        Change::AddMember(keys) | Change::RemoveMember(keys) => Some(Subject::Group(keys.group.clone())),
        Change::SetMembers(keys) => Some(Subject::Group(keys.group.clone())),
        Change::Model(_) => Some(Subject::Model),
        other => other.resource().cloned().map(Subject::Resource),
    }
}

pub(super) fn require_unchanged(history: &History, subjects: BTreeSet<Subject>, expected: u64) -> Result<()> {
    let latest = history.latest();
    let conflict = |message: String| {
        Err(Error::new(ErrorKind::Conflict, message).with_help(format!("read it again; the latest is {latest}")))
    };
    if expected > latest {
        return conflict(format!("the change expects revision {expected}, which does not exist"));
    }
    if expected < history.lineage().earliest {
        return conflict(format!("the change expects revision {expected}, and the history since then has been pruned"));
    }
    for subject in subjects {
        if let Some(revision) = history.last_revision_about(&subject)?.filter(|last| *last > expected) {
            let subject = named(&subject);
            return conflict(format!(
                "the change expects revision {expected}, but revision {revision} changed {subject}"
            ));
        }
    }
    Ok(())
}
