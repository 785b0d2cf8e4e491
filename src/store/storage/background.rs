//! Folding recent changes into the index's files, and bringing the graph along, while writes go on.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::thread::{Builder, JoinHandle};

use parking_lot::Mutex;

use super::state::{Storage, Version};
use crate::index::{Commit, SearchIndex};
use crate::model::{Error, Result};

/// The weight of recent changes at which a fold begins: about 1,200 deposits.
const FOLD_WEIGHT: usize = 2 << 20;
/// At this weight writers wait for a fold, which bounds memory and the time to recover.
const MOST_WEIGHT: usize = 32 << 20;
/// A store that closes with less than this leaves it to the next opening, which reads it quicker than it is folded.
const CLOSING_WEIGHT: usize = 64 << 10;
/// The graph is brought along once it is so many bytes of the journal behind.
const GRAPH_LAG: u64 = 2 << 20;
/// Past this, writers wait while it is.
const MOST_GRAPH_LAG: u64 = 64 << 20;

impl Storage {
    /// Moves the recent changes into the index's files, if they weigh at least `least`.
    fn fold(&self, least: usize) -> Result<()> {
        let mut slot = self.index.lock();
        let base = self.latest.lock().version.clone();
        let (Some(index), Some(base)) = (slot.as_mut(), base) else { return Ok(()) };
        if base.snapshot.recent_weight() < least {
            return Ok(());
        }
        self.wait_until_durable(&base)?;
        self.fold_into(index, &base).inspect_err(|_| {
            *slot = None;
            self.has_lost_index.store(true, SeqCst);
        })
    }

    fn fold_into(&self, index: &mut SearchIndex, base: &Version) -> Result<()> {
        let base = &base.snapshot;
        index.write(
            Some(base),
            &[],
            Commit { stamp: base.stamp, position: base.position, analysis: base.analysis() },
        )?;
        index.merge()?;
        let folded = index.snapshot(Some(base))?;
        if base.is_warm() {
            folded.warm_segments()?;
        }
        let outgrown = base.outgrown_policies()?;

        let mut latest = self.latest.lock();
        if let Some(version) = latest.version.clone() {
            let moved = version.followed_by(version.snapshot.on_segments_of(&folded, base, &outgrown)?);
            if moved.is_durable() && self.current.load().is_some() {
                self.current.store(Some(Arc::clone(&moved)));
            }
            latest.version = Some(moved);
        }
        Ok(())
    }

    fn graph_lag(&self, version: &Version) -> u64 {
        version.snapshot.position.end.saturating_sub(self.graph_end.load(SeqCst))
    }

    /// Makes a writer wait while the work that follows writes is too far behind.
    pub fn wait_for_room(&self) -> Result<()> {
        let Some(version) = self.current.load_full() else { return Ok(()) };
        if version.snapshot.recent_weight() >= MOST_WEIGHT {
            self.fold(MOST_WEIGHT)?;
        }
        if self.graph_end.load(SeqCst) > 0 && self.graph_lag(&version) >= MOST_GRAPH_LAG {
            drop(self.writing_graph.lock());
        }
        Ok(())
    }

    /// Fills an empty folder with hard links from which another process can answer queries, and returns their version.
    pub fn link_into(&self, folder: &Path) -> Result<Arc<Version>> {
        let names = |path: &Path| folder.join(path.file_name().unwrap_or_default());
        // The index first, since it may be behind the graph but not ahead.
        let index = self.index.lock();
        index
            .as_ref()
            .ok_or_else(|| Error::io("copy the index", "it is not open"))?
            .link_into(&names(&self.folder.index()))?;
        drop(index);
        let (graph, version) = self.graph()?;
        graph.copy_to(&names(&self.folder.graph()))?;
        let journal = self.folder.journal();
        std::fs::hard_link(&journal, names(&journal)).map_err(|error| Error::io("link the journal", error))?;
        Ok(version)
    }
}

/// Work that is done on a thread of its own, one run at a time.
#[derive(Default)]
struct Job(Mutex<Option<JoinHandle<()>>>);

impl Job {
    /// Does nothing while the last run goes on. The next write asks again.
    fn start(&self, name: &str, work: impl FnOnce() + Send + 'static) {
        let Some(mut thread) = self.0.try_lock() else { return };
        if thread.as_ref().is_none_or(JoinHandle::is_finished) {
            *thread = Builder::new().name(name.to_owned()).spawn(work).ok();
        }
    }

    /// Returns whether there has been a run.
    fn finish(&self) -> bool {
        self.0.lock().take().map(JoinHandle::join).is_some()
    }
}

/// Owns the threads, and waits for them when it is dropped. A failure there loses nothing, since the journal has every
/// write. It is met again, and reported, by whoever has to wait for the same work.
pub(in crate::store) struct Background {
    storage: Arc<Storage>,
    folding: Job,
    following: Job,
}

impl Background {
    pub fn of(storage: &Arc<Storage>) -> Self {
        Self { storage: Arc::clone(storage), folding: Job::default(), following: Job::default() }
    }

    /// Starts whatever is due, now that the store is at `version`.
    pub fn after_write(&self, version: &Version) {
        if version.snapshot.recent_weight() < FOLD_WEIGHT {
            return;
        }
        let storage = Arc::clone(&self.storage);
        self.folding.start("fold", move || drop(storage.fold(FOLD_WEIGHT)));
        if self.storage.graph_lag(version) >= GRAPH_LAG {
            self.follow_with_graph();
        }
    }

    pub fn follow_with_graph(&self) {
        let storage = Arc::clone(&self.storage);
        self.following.start("graph", move || drop(storage.graph()));
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        let has_folded = self.folding.finish();
        self.following.finish();
        let weight = self.storage.current.load().as_ref().map_or(0, |version| version.snapshot.recent_weight());
        if has_folded || weight >= CLOSING_WEIGHT {
            let _ = self.storage.fold(1).and_then(|()| self.storage.graph().map(drop));
        }
        self.storage.current.store(None);
        self.storage.latest.lock().version = None;
        if let Some(index) = self.storage.index.lock().as_mut() {
            let _ = index.rest();
        }
    }
}
