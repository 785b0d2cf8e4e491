//! The documents that an engine may hold with access or text that is no longer theirs.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::copies::{Touch, touch};
use super::keys::{Key, id_key};
use super::sync_state::Checkpoint;
use crate::model::{ResourceId, Result};
use crate::store::View;

/// What the revisions after one, and up to another, did to an index's documents.
pub(crate) struct Unsent {
    pub after: u64,
    through: u64,
    /// Whether the documents hold our text. Old text must not be shown under a grant that came after it.
    with_text: bool,
    /// A document that was only created is either absent or right, so it need not be listed.
    created: HashMap<ResourceId, u64>,
    pub stale: BTreeSet<Key>,
}

impl Unsent {
    pub fn of(index: &Checkpoint) -> Self {
        let (after, created, stale) = (index.searchable, HashMap::default(), BTreeSet::new());
        Self { after, through: after, with_text: index.owned, created, stale }
    }

    /// Reads on to the view's revision. `false` if that takes over `most_edits`, or more than `most` documents are stale.
    pub fn extend(&mut self, view: &View<'_>, most: usize, most_edits: u64) -> Result<bool> {
        let mut read = 0;
        while self.through < view.revision() && self.stale.len() <= most {
            let history = view.history();
            let next = history.listed_revision(self.through + 1)?;
            read += next.changed;
            if read > most_edits {
                return Ok(false);
            }
            for edit in history.edits(&next) {
                match touch(&edit?) {
                    Some((id, Touch::Creates)) => drop(self.created.insert(id.clone(), next.revision)),
                    Some((_, Touch::Text)) if !self.with_text => {}
                    Some((id, _)) if self.created.get(id) != Some(&next.revision) => {
                        self.stale.insert(id_key(id.as_str()));
                    }
                    _ => {}
                }
                if self.stale.len() > most {
                    return Ok(false);
                }
            }
            self.through = next.revision;
        }
        Ok(self.stale.len() <= most)
    }
}
