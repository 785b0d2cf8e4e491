//! What a sync sends: which documents the history has touched, and what each should now hold.

use std::collections::BTreeSet;

use super::keys::{Key, base_key, full_key, id_key, own_part};
use super::sync_state::Checkpoint;
use crate::model::{Change, Edit, Facts, Resource, ResourceId, Result, Scope};
use crate::store::View;

/// The most edits read for one batch, so that a long run of edits that touch no document still ends.
const EDITS_PER_BATCH: u64 = 20_000;

/// How an edit bears on its resource's document.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Touch {
    Creates,
    Access,
    Text,
}

pub(super) fn touch(edit: &Edit) -> Option<(&ResourceId, Touch)> {
    let touch = match &edit.change {
        Change::Grant(keys) if keys.scope == Scope::Policy => return None,
        Change::Revoke(keys) if keys.scope == Scope::Policy => return None,
        Change::Request(_) | Change::RemoveRequest(_) => return None,
        Change::Put(_) if matches!(edit.undo, Some(Change::Delete(_))) => Touch::Creates,
        Change::Put(keys) if keys.governed_by.is_keep() && keys.inherit.is_keep() => Touch::Text,
        _ => Touch::Access,
    };
    Some((edit.change.resource()?, touch))
}

/// A place in the history: after a whole revision, and some edits of the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Position {
    pub revision: u64,
    pub edits: u64,
}

/// What one document should hold.
pub(crate) struct Copied {
    /// The key of its id, then those of its access. With no such resource, no filter admits any of them.
    pub keys: Vec<Key>,
    /// Given only for an owned index, where the resource exists. It has no guarded field.
    pub resource: Option<Resource>,
}

impl View<'_> {
    /// About `limit` resources whose documents the edits after `from` touch, and where those edits end.
    pub(crate) fn touched(&self, from: Position, text: bool, limit: usize) -> Result<(Vec<ResourceId>, Position)> {
        let (mut at, mut ids, mut read) = (from, BTreeSet::new(), 0);
        while at.revision < self.revision() {
            let history = self.history();
            let next = history.listed_revision(at.revision + 1)?;
            while at.edits < next.changed {
                if ids.len() >= limit || read >= EDITS_PER_BATCH {
                    return Ok((Vec::from_iter(ids), at));
                }
                (at.edits, read) = (at.edits + 1, read + 1);
                let edit = history.edit((next.revision, at.edits))?;
                ids.extend(touch(&edit).filter(|(_, touch)| text || *touch != Touch::Text).map(|(id, _)| id.clone()));
            }
            at = Position { revision: next.revision, edits: 0 };
        }
        Ok((Vec::from_iter(ids), at))
    }

    /// The first `limit` resources whose ids sort after `after`.
    pub(crate) fn listed(&self, after: &str, limit: usize) -> Result<Vec<ResourceId>> {
        self.snapshot().resources_after(after, limit)
    }

    /// What the document with this id should hold. The id must be spelled exactly as the store spells it.
    pub(crate) fn copied(&self, id: &str, index: &Checkpoint) -> Result<Copied> {
        let mut copied = Copied { keys: vec![id_key(id)], resource: None };
        let Some(id) = id.parse::<ResourceId>().ok().filter(|parsed| parsed.as_str() == id) else { return Ok(copied) };
        if let Some(access) = self.snapshot().access(&id)? {
            let own = own_part(access);
            let base = base_key(own.get());
            copied.keys.extend(full_key(&base, own.get()).into_iter().chain([base]));
            if index.owned {
                let mut resource = self.resource(id.as_str())?;
                resource.description.fields.retain(|field, _| !index.withheld.contains(field));
                copied.resource = Some(resource);
            }
        }
        Ok(copied)
    }
}
