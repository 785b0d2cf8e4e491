//! Repeating another store's revisions.

use std::fs::File;

use crate::model::{Change, Error, ErrorKind, Result, Revision};
use crate::store::{REPLICA, RoleStore, WriteOptions};

impl RoleStore {
    pub(crate) fn become_replica(&self) -> Result<()> {
        let path = self.path().join(REPLICA);
        File::create(&path).map(drop).map_err(|error| Error::io(format_args!("write `{}`", path.display()), error))
    }

    /// Makes the next revision, with the number, time and people that it has in the store that made it first.
    pub(crate) fn replay(&self, revision: &Revision, changes: Vec<Change>) -> Result<()> {
        let options = WriteOptions { replaying: Some(revision.clone()), ..WriteOptions::default() };
        if self.apply_with(changes, &options)?.revision == revision.revision {
            return Ok(());
        }
        Err(Error::new(ErrorKind::Conflict, format!("revision {} changes nothing here", revision.revision)))
    }
}
