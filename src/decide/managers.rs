//! What the managers of a group may do to it. They need no role.

use std::collections::BTreeSet;

use super::Agents;
use crate::model::{Agent, Facts, Group, Result};

/// Why a manager may not change one membership of their group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BeyondManager {
    Themself,
    NotAPerson,
    WithinSuperusers,
    WithinBarredGroup,
}

impl BeyondManager {
    pub fn why(self) -> &'static str {
        match self {
            Self::Themself => "a manager may not change their own membership",
            Self::NotAPerson => "a manager adds and removes only persons",
            Self::WithinSuperusers => "its members are superusers, so its managers do not count",
            Self::WithinBarredGroup => "a restriction excludes its members, so its managers do not count",
        }
    }

    /// What keeps a manager from changing the membership of this member, in any group.
    pub fn of_member(member: &Agent, manager: &Agent) -> Option<Self> {
        if member == manager || manager.caseless_id().as_ref() == Some(member) {
            Some(Self::Themself)
        } else if !member.is_person() {
            Some(Self::NotAPerson)
        } else {
            None
        }
    }

    /// What keeps the managers of a group from changing it. `within` is the group and all that contain it, whatever
    /// the dates, and `is_barred` says whether any restriction has a group in its `except`.
    pub fn of_group(
        within: &BTreeSet<Agent>,
        facts: &dyn Facts,
        is_barred: impl Fn(&Agent) -> Result<bool>,
    ) -> Result<Option<Self>> {
        if within.contains(facts.model().superuser_group()) {
            return Ok(Some(Self::WithinSuperusers));
        }
        for group in within {
            if is_barred(group)? {
                return Ok(Some(Self::WithinBarredGroup));
            }
        }
        Ok(None)
    }
}

impl Agents {
    /// Whether the caller is one of a group's managers.
    pub fn manage(&self, group: &Group) -> bool {
        group.managers.iter().any(|manager| self.contains(manager))
    }
}
