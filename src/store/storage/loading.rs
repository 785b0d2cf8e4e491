//! Working out what a store holds, whatever stopped the last write.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use super::catch_up;
use super::state::{Storage, Version};
use crate::index::{SearchIndex, Snapshot};
use crate::journal::{Appender, JournalFile, Note};
use crate::model::{Error, Facts, JournalPosition, Result};

/// What to do with the index that is on disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OldIndex {
    UseIfSound,
    Discard,
}

impl Storage {
    /// The end of the last whole batch in the journal, once that is certain to be on disk.
    fn journal_end(&self, journal: &JournalFile, indexed: Option<&Snapshot>) -> Result<JournalPosition> {
        let note = Note::read(&self.folder.note(), journal);
        note.map_or(Ok(()), |note| note.require_held_by(journal))?;
        let end = journal.last_complete(note.map_or(journal.start, |note| note.synced))?;
        // A journal that was restored from a backup brings its own note, and may well be behind the index.
        if let (None, Some(indexed)) = (note, indexed)
            && indexed.position.end > end.end
        {
            let message =
                format!("the journal is damaged: it has lost revision {}, which was written", indexed.stamp.revision);
            return Err(Error::damaged(message).with_help("restore the store from a backup"));
        }
        if note.map(|note| note.synced) != Some(end) {
            journal.sync()?;
        }
        Ok(end)
    }

    /// Brings an index that is of this journal up to `end`. `None` if it has to be built again.
    fn caught_up(
        &self,
        journal: &JournalFile,
        index: &mut SearchIndex,
        indexed: Snapshot,
        end: JournalPosition,
    ) -> Result<Option<Snapshot>> {
        if indexed.position.end > end.end || !journal.holds(indexed.position)? {
            return Ok(None);
        }
        let snapshot = if indexed.position == end {
            indexed
        } else if let Some(snapshot) = catch_up::in_memory(journal, &indexed, end, 1)? {
            snapshot
        } else {
            catch_up::on_disk(index, journal, Some(&indexed), Some(indexed.analysis().clone()), end, &self.progress)?
        };
        Ok(Some(snapshot).filter(Snapshot::suits_its_model))
    }

    /// Reads the store from its files, and serves that. `appender` is the locked one.
    pub(super) fn load(&self, appender: &mut Option<Appender>, old_index: OldIndex) -> Result<Arc<Version>> {
        self.wait_for_commits();
        let mut slot = self.index.lock();
        *slot = None;
        self.has_lost_index.store(true, SeqCst);
        *appender = None;
        let served = self.current.load_full();
        let latest = self.latest.lock().version.clone();
        if let Some(served) = &served
            && latest.is_some_and(|latest| latest.has_failed())
        {
            // What follows was never acknowledged, and may be in memory without being on the disk.
            Appender::open(&self.folder.journal(), served.snapshot.position)?;
        }

        let journal = Arc::new(JournalFile::open(&self.folder.journal())?);
        let opened = SearchIndex::open(&self.folder.index()).and_then(|index| Ok((index.snapshot(None)?, index))).ok();
        let end = self.journal_end(&journal, opened.as_ref().map(|(snapshot, _)| snapshot))?;
        let model = served.as_ref().map(|served| &*served.snapshot).or(opened.as_ref().map(|(snapshot, _)| snapshot));
        let model = model.map(|snapshot| snapshot.model().clone());
        let mut usable = None;
        if let Some((indexed, mut index)) = opened
            && old_index == OldIndex::UseIfSound
        {
            // Whatever is wrong with this index must not keep the store shut.
            usable =
                self.caught_up(&journal, &mut index, indexed, end).unwrap_or(None).map(|snapshot| (index, snapshot));
        }
        let (index, mut snapshot) = match usable {
            Some(usable) => usable,
            None => catch_up::rebuild(&self.folder.index(), &journal, model.as_ref(), end, &self.progress)?,
        };
        if let Some(served) = &served {
            snapshot = snapshot.in_place_of(&served.snapshot)?;
        }

        if Note::read(&self.folder.note(), &journal).is_none_or(|note| note.synced != end) {
            self.note_synced(&journal, end, snapshot.stamp.revision);
        }
        let version = Version::durable(Arc::new(snapshot), journal);
        self.publish(&version);
        *slot = Some(index);
        self.has_lost_index.store(false, SeqCst);
        Ok(version)
    }

    /// The version that readers are served, after loading the store if there is none.
    #[inline]
    pub fn version(&self) -> Result<Arc<Version>> {
        if let Some(version) = self.current.load_full() {
            return Ok(version);
        }
        let mut appender = self.appender.lock();
        self.current.load_full().map_or_else(|| self.load(&mut appender, OldIndex::UseIfSound), Ok)
    }

    pub fn rebuild_index(&self) -> Result<()> {
        self.load(&mut self.appender.lock(), OldIndex::Discard).map(drop)
    }

    /// Of several readers who find one version damaged, only the first rebuilds.
    pub fn rebuild_unless_replaced(&self, damaged: &Version) -> Result<()> {
        let mut appender = self.appender.lock();
        let is_of_same_loading = |current: &Arc<Version>| Arc::ptr_eq(&current.durability, &damaged.durability);
        if self.current.load().as_ref().is_some_and(is_of_same_loading) {
            self.load(&mut appender, OldIndex::Discard)?;
        }
        Ok(())
    }

    /// Holds every file of the index to its checksum.
    pub fn validate_index(&self) -> Result<()> {
        let _no_commits = self.index.lock();
        SearchIndex::open(&self.folder.index())?.validate()
    }
}
