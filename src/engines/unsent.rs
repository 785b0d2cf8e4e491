//! The documents that an engine may hold with access or text that is no longer theirs.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::keys::{Key, copy_key, id_key};
use super::sync_state::Checkpoint;
use super::touch::Touch;
use crate::model::{ResourceId, Result};
use crate::store::View;

/// What the revisions after one, and up to another, did to an index's documents.
pub(super) struct Unsent {
    after: u64,
    through: u64,
    /// The latest revision by which any of that was judged.
    judged_at: u64,
    copy_limit: usize,
    /// Whether the documents hold our text. Old text must not be shown under a grant that came after it.
    with_text: bool,
    /// A document that was only created is either absent or right, so it need not be listed.
    created: HashMap<ResourceId, u64>,
    /// The policies whose copies are hidden.
    policies: HashSet<ResourceId>,
    /// The resources that are known to be hidden.
    pub documents: HashSet<ResourceId>,
    /// Each hidden document has one of these.
    pub keys: BTreeSet<Key>,
}

impl Unsent {
    pub fn of(index: &Checkpoint) -> Self {
        Self {
            after: index.searchable,
            through: index.searchable,
            judged_at: index.searchable,
            copy_limit: index.copy_limit,
            with_text: index.owned,
            created: HashMap::default(),
            policies: HashSet::default(),
            documents: HashSet::default(),
            keys: BTreeSet::new(),
        }
    }

    /// Whether it can be extended for this view. One that has read past the view hides more than it must, which is safe.
    pub fn suits(&self, index: &Checkpoint, view: &View<'_>) -> bool {
        self.after == index.searchable && self.judged_at <= self.through.max(view.revision())
    }

    /// Reads on to the view's revision. `false` if that takes over `most_edits`, or more than `most` documents are stale.
    pub fn extend(&mut self, view: &View<'_>, most: usize, most_edits: u64) -> Result<bool> {
        self.judged_at = self.judged_at.max(view.revision());
        let history = view.history();
        let mut read = 0;
        while self.through < view.revision() && self.documents.len() <= most {
            let next = history.listed_revision(self.through + 1)?;
            read += next.changed;
            if read > most_edits {
                return Ok(false);
            }
            for edit in history.edits(&next) {
                if let Some(touch) = Touch::of(&edit?, view)? {
                    self.add(view, touch, next.revision)?;
                }
                if self.documents.len() > most {
                    return Ok(false);
                }
            }
            self.through = next.revision;
        }
        Ok(self.documents.len() <= most)
    }

    fn add(&mut self, view: &View<'_>, touch: Touch, revision: u64) -> Result<()> {
        if touch.creates {
            self.created.insert(touch.id.clone(), revision);
        }
        if self.created.get(&touch.id) == Some(&revision) {
            return Ok(());
        }
        if touch.passes_down && !self.policies.contains(&touch.id) {
            // A large policy may have been small when some documents were written. A document that has left a policy is
            // hidden for that.
            let governed = view.governed_by_small(&touch.id, self.copy_limit, &|_| false)?;
            if governed.as_ref().is_none_or(|ids| !ids.is_empty()) {
                self.keys.insert(copy_key(&touch.id));
                self.policies.insert(touch.id.clone());
            }
            self.documents.extend(governed.into_iter().flatten());
        }
        if touch.access || touch.text && self.with_text {
            self.keys.insert(id_key(touch.id.as_str()));
            self.documents.insert(touch.id);
        }
        Ok(())
    }
}
