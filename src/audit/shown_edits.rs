//! The edits of the history, as one reader may see them.

use foldhash::HashMap;

use crate::decide::Disclosure;
use crate::model::{Edit, EditPlace, ResourceId, Result};
use crate::store::{History, View};

pub(super) struct ShownEdits<'a> {
    history: History,
    pub disclosure: Disclosure<'a>,
    /// For each resource that has come up, the edit that last deleted a resource of that id.
    deletions: HashMap<ResourceId, Option<EditPlace>>,
}

impl<'a> ShownEdits<'a> {
    pub fn new(view: &'a View<'a>, disclosure: Disclosure<'a>) -> Self {
        Self { history: view.history(), disclosure, deletions: HashMap::default() }
    }

    /// `None` if the reader may see nothing of the edit.
    pub fn read(&mut self, place: EditPlace) -> Result<Option<Edit>> {
        match self.disclosure.redact_edit(self.history.edit(place)?)? {
            Some(edit) if !self.is_of_a_namesake(&edit, place)? => Ok(Some(edit)),
            _ => Ok(None),
        }
    }

    /// Whether the reader may be told what an edit did.
    pub fn shows(&mut self, edit: &Edit, place: EditPlace) -> Result<bool> {
        Ok(self.disclosure.shows_edit(edit)? && !self.is_of_a_namesake(edit, place)?)
    }

    /// Whether an edit is hidden because it is of an earlier resource with the same id. Whoever takes the id of a
    /// deleted resource does not thereby get its history.
    fn is_of_a_namesake(&mut self, edit: &Edit, place: EditPlace) -> Result<bool> {
        match edit.change.resource() {
            Some(id) if !self.disclosure.shows_everything() => Ok(self.last_deletion(id)? >= Some(place)),
            _ => Ok(false),
        }
    }

    fn last_deletion(&mut self, id: &ResourceId) -> Result<Option<EditPlace>> {
        if let Some(known) = self.deletions.get(id) {
            return Ok(*known);
        }
        let deletion = self.history.last_deletion(id)?;
        self.deletions.insert(id.clone(), deletion);
        Ok(deletion)
    }
}
