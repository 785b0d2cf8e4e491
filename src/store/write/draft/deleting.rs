//! Deleting a resource, alone or with all beneath it.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::Draft;
use crate::index::Tag;
use crate::model::{Editing, Patch, Put, ResourceId, ResourceRef, Result};

impl Draft<'_> {
    pub(super) fn note_placing(&mut self, put: &Put) {
        if let (Some(placed), Patch::Set(policy)) = (&mut self.placed_under, &put.governed_by) {
            placed.entry(policy.clone()).or_default().push(put.resource.clone());
        }
    }

    pub(super) fn delete(&mut self, keys: &ResourceRef) -> Result<()> {
        let top = &keys.resource;
        let mut waiting = Vec::new();
        if keys.recursive == Patch::Set(true) {
            waiting = self.governed_by(top)?;
        }
        self.delete_one(top)?;
        // What has been deleted has no policy any more, so even a cycle ends.
        while let Some(id) = waiting.pop() {
            if let Some(actor) = self.actor
                && let Some(old) = self.resource(&id)?.old.as_deref()
            {
                actor.admit_deleting_beneath(old, top)?;
            }
            waiting.extend(self.governed_by(&id)?);
            self.delete_one(&id)?;
        }
        Ok(())
    }

    fn delete_one(&mut self, id: &ResourceId) -> Result<()> {
        let origin = self.origin.clone();
        let draft = self.resource(id)?;
        // Earlier changes to it are excused, so that a batch that ends in a delete can be repeated.
        draft.exists = false;
        draft.needed = false;
        draft.linked = false;
        draft.origin = origin;
        let deleted = std::mem::replace(&mut draft.new, Editing::blank(id.clone()));
        if deleted.restrictions.is_empty() {
            return Ok(());
        }
        self.unlist(id, None)
    }

    /// The other resources that a policy governs, so far in the batch.
    fn governed_by(&mut self, policy: &ResourceId) -> Result<Vec<ResourceId>> {
        self.stop_spilling()?;
        let placed = self.placed_under.get_or_insert_with(|| {
            let mut placed: HashMap<ResourceId, Vec<ResourceId>> = HashMap::default();
            for (id, draft) in self.resources.iter().filter(|(_, draft)| draft.linked) {
                if let Some(policy) = draft.new.governed_by() {
                    placed.entry(policy.clone()).or_default().push(id.clone());
                }
            }
            placed
        });
        let mut candidates = BTreeSet::from_iter(placed.get(policy).into_iter().flatten().cloned());
        candidates.extend(self.base.resources(Tag::Under(policy))?);
        let mut governed = Vec::new();
        for id in candidates {
            if id != *policy && self.policy_of(&id)?.flatten() == Some(policy) {
                governed.push(id);
            }
        }
        Ok(governed)
    }
}
