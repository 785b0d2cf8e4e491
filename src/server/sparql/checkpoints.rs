//! Copies of the graph for other processes to read, since only one may have the graph itself open.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use tempfile::TempDir;

use crate::model::{Error, JournalPosition, Result};
use crate::store::{QUERY_COPIES, RoleStore};

/// Deleted when its last reader has done.
pub(crate) struct Checkpoint {
    folder: TempDir,
    /// It holds the journal at least up to here.
    position: JournalPosition,
}

impl Checkpoint {
    pub fn path(&self) -> PathBuf {
        self.folder.path().to_owned()
    }
}

pub(crate) struct Checkpoints {
    latest: Mutex<Option<Arc<Checkpoint>>>,
}

impl Checkpoints {
    /// Clears away those of a server that was killed.
    pub fn new(store: &RoleStore) -> Self {
        let _ = fs::remove_dir_all(store.path().join(QUERY_COPIES));
        Self { latest: Mutex::default() }
    }

    /// A checkpoint that holds every write acknowledged so far.
    pub fn current(&self, store: &RoleStore) -> Result<Arc<Checkpoint>> {
        let mut latest = self.latest.lock();
        let position = store.view()?.history().position();
        if let Some(checkpoint) = latest.as_ref().filter(|checkpoint| checkpoint.position == position) {
            return Ok(Arc::clone(checkpoint));
        }
        let all = store.path().join(QUERY_COPIES);
        let folder = fs::create_dir_all(&all).and_then(|()| TempDir::new_in(&all));
        let checkpoint =
            Checkpoint { folder: folder.map_err(|error| Error::io("make a checkpoint", error))?, position };
        store.copy_for_queries(&checkpoint.path())?;
        Ok(Arc::clone(latest.insert(Arc::new(checkpoint))))
    }
}
