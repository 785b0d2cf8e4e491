//! Keeping from an actor's batch the guarded fields that they may not read.

use super::draft::Draft;
use crate::model::{Change, Facts, Patch, Put, Result};

impl Draft<'_> {
    /// Refuses a `put` that names such a field of an existing resource. An undo names all that there were.
    pub fn admit_fields(&self, change: &Change) -> Result<()> {
        let (Some(actor), Change::Put(Put { resource, fields: Patch::Set(fields), .. })) = (self.actor, change) else {
            return Ok(());
        };
        if self.options.exact || self.base.access(resource)?.is_none() {
            return Ok(());
        }
        actor.rules(self.base).admit_fields(resource, fields)
    }

    /// Leaves those fields as they were before the batch.
    pub fn keep_unreadable_fields(&mut self) -> Result<()> {
        let Some(actor) = self.actor else { return Ok(()) };
        let rules = actor.rules(self.base);
        for (id, draft) in &mut self.resources {
            let Some(old) = &draft.old else { continue };
            for field in rules.unreadable_fields(id)? {
                draft.new.copy_field(field, old.description());
            }
        }
        Ok(())
    }
}
