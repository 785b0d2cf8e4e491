//! Changes that name a persistent id which release 0.1.0 stored in lower case.
//!
//! What that name holds is the person's too. So a change that ends or re-dates something of theirs must reach it.

use super::Draft;
use crate::index::Tag;
use crate::model::{Agent, Change, Result};

/// The agent of a change that may concern what the store already holds.
fn subject(change: &mut Change) -> Option<&mut Agent> {
    match change {
        Change::Grant(keys) => Some(&mut keys.agent),
        Change::Revoke(keys) => Some(&mut keys.agent),
        Change::AddMember(keys) | Change::RemoveMember(keys) => Some(&mut keys.member),
        Change::RenameAgent(keys) => Some(&mut keys.old),
        Change::RemovePerson(keys) => Some(&mut keys.person),
        _ => None,
    }
}

impl Draft<'_> {
    /// Whether the store holds, for the agent of a change, the thing that it changes.
    fn holds_what_it_names(&mut self, change: &Change) -> Result<bool> {
        Ok(match change {
            Change::Grant(keys) => self.resource(&keys.resource)?.new.roles.get(&keys.undated()).is_some(),
            Change::Revoke(keys) => {
                let mut roles = self.resource(&keys.resource)?.new.roles.iter();
                roles.any(|role| role.agent == keys.agent && role.role_type == keys.role_type)
            }
            Change::AddMember(keys) | Change::RemoveMember(keys) => {
                self.member(&keys.member)?.get(&keys.group).is_some()
            }
            _ => true,
        })
    }

    /// Applies a change to the person as they are spelled, to their caseless id, or to both: wherever it has something
    /// to change.
    pub(super) fn apply_to_each_spelling(&mut self, mut change: Change) -> Result<()> {
        let is_recorded = self.options.exact || self.options.replaying.is_some();
        let caseless = subject(&mut change).and_then(|agent| agent.caseless_id());
        let Some(caseless) = caseless else { return self.apply(change) };
        if is_recorded || !self.base.has(Tag::Names(&caseless))? {
            return self.apply(change);
        }
        let mut for_caseless = change.clone();
        if let Some(agent) = subject(&mut for_caseless) {
            *agent = caseless;
        }
        if !self.holds_what_it_names(&for_caseless)? {
            return self.apply(change);
        }
        if self.holds_what_it_names(&change)? {
            self.apply(change)?;
        }
        self.apply(for_caseless)
    }
}
