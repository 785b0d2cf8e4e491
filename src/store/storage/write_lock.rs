//! The lock that one writer at a time holds on the journal, and what its holder can do.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use parking_lot::MutexGuard;

use super::catch_up;
use super::loading::OldIndex;
use super::state::{Storage, Version};
use crate::index::Snapshot;
use crate::journal::{Appender, Receipt, Remark};
use crate::model::{Agent, Change, Edit, Error, ErrorKind, Facts, JournalPosition, Result, Revision};

/// A revision with more edits goes straight to the index's files, and not by way of its memory.
const SMALL_REVISION: u64 = 2_000;

/// How a batch ends in the journal.
pub(in crate::store) enum Ending {
    Revision(Revision, Option<Receipt>),
    Remark(Remark),
}

impl Ending {
    fn retired(&self) -> &[Agent] {
        match self {
            Self::Revision(revision, _) => &revision.retired,
            Self::Remark(remark) => &remark.retired,
        }
    }
}

/// While this lives, no other writer adds to the journal. Dropping it drops a revision that has not been committed.
pub(in crate::store) struct WriteLock<'a> {
    storage: &'a Storage,
    appender: MutexGuard<'a, Option<Appender>>,
    /// The latest version, which may not be on disk yet.
    pub latest: Arc<Version>,
    sets_model: bool,
}

impl Storage {
    /// Waits for the writers before this one.
    pub fn lock_for_writing(&self) -> Result<WriteLock<'_>> {
        let mut appender = self.appender.lock();
        let latest = self.latest.lock().version.clone();
        let latest = match latest {
            Some(latest) if !latest.has_failed() && !self.has_lost_index.load(SeqCst) => latest,
            _ => self.load(&mut appender, OldIndex::UseIfSound)?,
        };
        Ok(WriteLock { storage: self, appender, latest, sets_model: false })
    }

    /// Takes back out of the journal the writes that were given up, so that they do not turn up at the next opening.
    pub fn drop_failed_writes(&self) {
        // The writer has an error to report already, and the next one will try this again.
        let _ = self.lock_for_writing();
    }
}

impl WriteLock<'_> {
    fn appender(&mut self) -> Result<&mut Appender> {
        let appender = match self.appender.take() {
            Some(appender) => appender,
            None => Appender::open(&self.storage.folder.journal(), self.latest.snapshot.position)?,
        };
        Ok(self.appender.insert(appender))
    }

    /// Adds an edit to the next revision.
    pub fn push(&mut self, edit: &Edit) -> Result<()> {
        self.sets_model |= matches!(edit.change, Change::Model(_));
        let revision = self.latest.snapshot.stamp.revision + 1;
        self.appender()?.push(revision, edit)
    }

    pub fn edits(&self) -> u64 {
        self.appender.as_ref().map_or(0, Appender::edits)
    }

    /// Ends the batch if `last_check` passes, and makes it the latest version.
    pub fn commit(&mut self, ending: Ending, last_check: impl FnOnce() -> Result<()>) -> Result<()> {
        let storage = self.storage;
        let is_small = self.edits() <= SMALL_REVISION && !self.sets_model;
        let _committing = storage.committing.lock();
        last_check()?;
        // First, so that no crash can leave a removed person with a way in.
        storage.credentials.end_those_of(ending.retired())?;
        if !is_small {
            storage.wait_until_durable(&self.latest)?;
        }
        let (revision, end) = match ending {
            Ending::Revision(revision, receipt) => (revision.revision, self.appender()?.commit(revision, receipt)?),
            Ending::Remark(remark) => (remark.after, self.appender()?.remark(remark)?),
        };
        if is_small { self.add_in_memory(end) } else { self.add_on_disk(revision, end) }
    }

    /// Gives up the batch that was last added to the journal, and no other.
    fn give_up(&self, error: Error) -> Error {
        let _ = self.storage.wait_until_durable(&self.latest);
        let _latest = self.storage.latest.lock();
        self.latest.durability.failure.get_or_init(|| error.clone());
        error
    }

    fn add_in_memory(&mut self, end: JournalPosition) -> Result<()> {
        let mut latest = self.storage.latest.lock();
        // A fold may have put the same state on other segments since the lock was taken.
        let base = latest.version.clone().unwrap_or_else(|| Arc::clone(&self.latest));
        let added = catch_up::in_memory(&base.journal, &base.snapshot, end, usize::MAX);
        match added.and_then(|snapshot| snapshot.ok_or_else(|| Error::io("write the index", "it is behind"))) {
            Ok(snapshot) => {
                self.latest = base.followed_by(snapshot);
                latest.version = Some(Arc::clone(&self.latest));
                Ok(())
            }
            Err(error) => {
                drop(latest);
                Err(self.give_up(error))
            }
        }
    }

    fn add_on_disk(&mut self, revision: u64, end: JournalPosition) -> Result<()> {
        let storage = self.storage;
        let journal = Arc::clone(&self.latest.journal);
        journal.sync().map_err(|error| self.give_up(error))?;
        storage.note_synced(&journal, end, revision);
        let indexed = std::thread::scope(|scope| {
            scope.spawn(|| storage.catch_up_graph_unless_in_use(&journal, end));
            self.index_on_disk(end)
        });
        match indexed {
            Ok(version) => self.latest = version,
            Err(error) => {
                // The revision is on disk, so the version before it must serve nobody from here on.
                storage.current.store(None);
                storage.has_lost_index.store(true, SeqCst);
                *self.appender = None;
                let message = format!("revision {revision} is stored, but no question can be answered yet: {error}");
                return Err(Error::new(ErrorKind::Io, message));
            }
        }
        Ok(())
    }

    fn index_on_disk(&self, end: JournalPosition) -> Result<Arc<Version>> {
        let storage = self.storage;
        let mut slot = storage.index.lock();
        let base = storage.latest.lock().version.clone().unwrap_or_else(|| Arc::clone(&self.latest));
        let analysis = Some(base.snapshot.analysis().clone());
        let mut written = slot.take().and_then(|mut index| {
            let snapshot =
                catch_up::on_disk(&mut index, &base.journal, Some(&base.snapshot), analysis, end, &storage.progress);
            Some((index, snapshot.ok()?))
        });
        let model = written.as_ref().map_or(&*base.snapshot, |(_, snapshot)| snapshot).model().clone();
        written = written.filter(|(_, snapshot)| Snapshot::suits_its_model(snapshot));
        let (mut index, snapshot) = match written {
            Some(written) => written,
            None => catch_up::rebuild(&storage.folder.index(), &base.journal, Some(&model), end, &storage.progress)?,
        };
        let version = Version::durable(Arc::new(snapshot.in_place_of(&base.snapshot)?), Arc::clone(&base.journal));
        storage.publish(&version);
        // Files that stay only take room.
        let _ = index.rest();
        *slot = Some(index);
        Ok(version)
    }

    /// Puts the whole journal at `path`, which is synced, in the place of the store's, and builds all else from it.
    pub fn replace_journal(&mut self, path: &Path) -> Result<()> {
        let storage = self.storage;
        storage.wait_until_durable(&self.latest)?;
        let replaced = {
            let mut index = storage.index.lock();
            let mut graph = storage.graph.write();
            *index = None;
            *graph = None;
            storage.has_lost_index.store(true, SeqCst);
            storage.graph_end.store(0, SeqCst);
            storage.folder.replace_journal(path)
        };
        let loaded = storage.load(&mut self.appender, OldIndex::Discard).inspect_err(|_| storage.current.store(None));
        replaced?;
        self.latest = loaded?;
        Ok(())
    }
}

impl Drop for WriteLock<'_> {
    fn drop(&mut self) {
        if self.appender.as_mut().is_some_and(|appender| appender.abandon().is_err()) {
            // Opening it again cuts the same off.
            *self.appender = None;
        }
    }
}
