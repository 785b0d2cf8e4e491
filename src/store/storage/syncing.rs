//! One sync of the journal for all the writers who wait, and only then showing their writes.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use parking_lot::MutexGuard;

use super::state::{Storage, Version};
use crate::journal::{JournalFile, Note};
use crate::model::{Error, JournalPosition, Result};

impl Version {
    pub(super) fn is_durable(&self) -> bool {
        self.durability.end.load(SeqCst) >= self.snapshot.position.end
    }

    pub(in crate::store) fn has_failed(&self) -> bool {
        self.durability.failure.get().is_some()
    }
}

impl Storage {
    pub(super) fn note_synced(&self, journal: &JournalFile, synced: JournalPosition, revision: u64) {
        self.note.write(Note { start: journal.start, synced, revision });
    }

    /// Returns once a version is on disk and readers are served it, or a later one.
    pub fn wait_until_durable(&self, version: &Version) -> Result<()> {
        let mut latest = self.latest.lock();
        while !version.is_durable() {
            if let Some(failure) = version.durability.failure.get() {
                return Err(failure.clone());
            }
            if latest.is_syncing {
                self.synced.wait(&mut latest);
                continue;
            }
            let syncing = latest.version.clone().ok_or_else(|| Error::io("write", "the store is not open"))?;
            latest.is_syncing = true;
            let synced = MutexGuard::unlocked(&mut latest, || syncing.journal.sync());
            latest.is_syncing = false;
            match synced {
                Ok(()) if syncing.has_failed() => {}
                Ok(()) => self.show(&syncing),
                // After a failed sync nobody knows what the disk has, so every write that waited for it is given up.
                Err(error) => drop(syncing.durability.failure.set(error)),
            }
            self.synced.notify_all();
        }
        Ok(())
    }

    fn show(&self, synced: &Arc<Version>) {
        self.note_synced(&synced.journal, synced.snapshot.position, synced.snapshot.stamp.revision);
        self.current.store(Some(Arc::clone(synced)));
        synced.durability.end.store(synced.snapshot.position.end, SeqCst);
    }

    /// Returns once each write that has passed its last check is in force, or has failed.
    pub fn wait_for_commits(&self) {
        drop(self.committing.lock());
        let latest = self.latest.lock().version.clone();
        if let Some(version) = latest {
            // Its own writer hears of a failure.
            let _ = self.wait_until_durable(&version);
        }
    }

    /// Makes a version that is on disk the one that writers build on and readers are served.
    pub(super) fn publish(&self, version: &Arc<Version>) {
        let mut latest = self.latest.lock();
        latest.version = Some(Arc::clone(version));
        self.current.store(Some(Arc::clone(version)));
    }
}
