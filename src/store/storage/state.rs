//! What the readers, the writers and the background work of one store share.

use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwapOption;
use parking_lot::{Condvar, Mutex, RwLock};

use crate::graph::Graph;
use crate::index::{SearchIndex, Snapshot};
use crate::journal::{Appender, JournalFile, NoteFile};
use crate::model::{Error, Progress};
use crate::store::credentials::Credentials;
use crate::store::folder::Folder;

/// The store at one point of its journal.
pub(crate) struct Version {
    pub snapshot: Arc<Snapshot>,
    pub journal: Arc<JournalFile>,
    pub(super) durability: Arc<Durability>,
}

/// How far the versions that follow from one loading of the store have reached the disk.
#[derive(Default)]
pub(super) struct Durability {
    /// The journal is synced up to this byte.
    pub end: AtomicU64,
    /// Once set, no later version will be durable, and the store has to be loaded again.
    pub failure: OnceLock<Error>,
}

impl Version {
    /// A version that is known to be on disk.
    pub fn durable(snapshot: Arc<Snapshot>, journal: Arc<JournalFile>) -> Arc<Self> {
        let durability = Durability { end: snapshot.position.end.into(), failure: OnceLock::new() };
        Arc::new(Self { snapshot, journal, durability: Arc::new(durability) })
    }

    pub(super) fn followed_by(&self, snapshot: Snapshot) -> Arc<Self> {
        let journal = Arc::clone(&self.journal);
        Arc::new(Self { snapshot: Arc::new(snapshot), journal, durability: Arc::clone(&self.durability) })
    }
}

/// The latest version, on which the next write builds. It may not be on disk yet.
#[derive(Default)]
pub(super) struct Latest {
    pub version: Option<Arc<Version>>,
    /// Whether a writer is syncing the journal, for itself and for all who wait.
    pub is_syncing: bool,
}

/// The locks are taken in the order in which they stand here.
pub(in crate::store) struct Storage {
    /// The latest version that is on disk, which readers are served. `None` while that is in doubt.
    pub current: ArcSwapOption<Version>,

    /// The write lock. `None` until the journal is first added to.
    pub(super) appender: Mutex<Option<Appender>>,
    /// Held from a write's last check until it is the latest version.
    pub(super) committing: Mutex<()>,
    /// Held while the index's files are written. `None` if they have to be opened again.
    pub(super) index: Mutex<Option<SearchIndex>>,
    /// Opened when first needed, which no check and no small write is. A query holds it for reading.
    pub(super) graph: RwLock<Option<Graph>>,
    /// Held while the graph is written.
    pub(super) writing_graph: Mutex<()>,
    pub(super) latest: Mutex<Latest>,
    pub(super) synced: Condvar,

    /// Whether `index` is `None`, for a writer who must not wait for its lock to ask.
    pub(super) has_lost_index: AtomicBool,
    /// The byte of the journal that the graph is known to have reached. 0 if it has not been asked.
    pub(super) graph_end: AtomicU64,
    pub(super) note: NoteFile,
    pub progress: Progress,
    pub credentials: Credentials,
    /// Last, so that its lock is the last thing to be let go.
    pub folder: Folder,
}

impl Storage {
    pub fn in_folder(folder: Folder, progress: Progress) -> Self {
        Self {
            current: ArcSwapOption::empty(),
            appender: Mutex::default(),
            committing: Mutex::default(),
            index: Mutex::default(),
            graph: RwLock::default(),
            writing_graph: Mutex::default(),
            latest: Mutex::default(),
            synced: Condvar::new(),
            has_lost_index: AtomicBool::new(false),
            graph_end: AtomicU64::new(0),
            note: NoteFile::at(folder.note()),
            progress,
            credentials: Credentials::in_folder(folder.path()),
            folder,
        }
    }
}
