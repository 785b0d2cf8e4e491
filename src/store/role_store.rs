//! Opening a store, and the questions that are asked of it most.

use std::path::Path;
use std::sync::Arc;

use parking_lot::MappedRwLockReadGuard;

use super::existing::Existing;
use super::folder::Folder;
use super::history::History;
use super::read::{PreparedCaller, Search, SearchResults, View};
use super::records::Records;
use super::storage::{Background, Storage};
use super::upkeep::migrate_if_old;
use super::write::KeysInUse;
use crate::graph::Graph;
use crate::index::Snapshot;
use crate::journal::{Appender, Lineage};
use crate::model::{Caller, Change, Edit, Error, Instant, Model, Progress, Result, Revision};

/// A role assertion store in one folder.
///
/// One process has a store open at a time. Within it, any number of threads may read and write. Writers
/// share their syncs to disk, and neither readers nor previews wait for them or hold them up.
///
/// ```
/// use rolestore::{Caller, Grant, Model, Put, RoleStore, Scope};
///
/// # let folder = tempfile::tempdir()?;
/// let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
/// store.apply([
///     Put::new("coll:1")?.into(),
///     Put::new("item:1")?.under("coll:1")?.into(),
///     Grant::new("coll:1", "Viewer", "public")?.in_scope(Scope::Policy).into(),
/// ])?;
/// assert!(store.check("item:1", "read", &Caller::anonymous())?);
/// assert!(!store.check("item:1", "download", &Caller::anonymous())?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct RoleStore {
    /// First, so that its work has ended before the files are closed.
    pub(super) background: Background,
    pub(super) storage: Arc<Storage>,
    pub(super) keys_in_use: KeysInUse,
}

/// How to open a store.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OpenOptions {
    /// Fail with [`ErrorKind::Busy`](crate::ErrorKind::Busy) if the store is open elsewhere, and do not wait for it.
    pub no_wait: bool,
    /// Where long work reports, from recovery at opening onwards.
    pub progress: Progress,
}

impl RoleStore {
    fn in_folder(folder: Folder, progress: Progress) -> Self {
        let storage = Arc::new(Storage::in_folder(folder, progress));
        Self { background: Background::of(&storage), storage, keys_in_use: KeysInUse::default() }
    }

    /// Makes a store in a folder that is empty or does not exist.
    pub fn create(folder: impl AsRef<Path>, model: &Model) -> Result<Self> {
        let folder = Folder::create(folder.as_ref())?;
        let time = Instant::now();
        let mut journal = Appender::create(&folder.journal(), Lineage::beginning_at(time))?;
        journal.push(0, &Edit { change: Change::model(model.clone()), undo: None })?;
        let first = Revision {
            revision: 0,
            time,
            actor: None,
            impersonator: None,
            reason: None,
            changed: 1,
            retired: Vec::new(),
        };
        journal.commit(first, None)?;

        let store = Self::in_folder(folder, Progress::default());
        store.storage.version()?;
        store.storage.folder.seal()?;
        Ok(store)
    }

    /// Opens a store, waiting its turn if it is open elsewhere. An index that is behind, missing or
    /// damaged is mended first, and a store of an older format is migrated.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// drop(store);
    /// assert_eq!(RoleStore::open(folder.path())?.revision()?, 0);
    /// assert!(RoleStore::open(folder.path().join("mistyped")).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(folder, &OpenOptions::default())
    }

    /// Like [`open`](Self::open), with options.
    pub fn open_with(folder: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        let folder = Folder::open(folder.as_ref(), !options.no_wait)?;
        migrate_if_old(&folder, &options.progress)?;
        let store = Self::in_folder(folder, options.progress.clone());
        store.storage.version()?;
        Ok(store)
    }

    /// The store's folder.
    pub fn path(&self) -> &Path {
        self.storage.folder.path()
    }

    pub(crate) fn progress(&self) -> &Progress {
        &self.storage.progress
    }

    /// The graph with every write acknowledged so far, and the history up to there. It does not change while it is held.
    pub(crate) fn graph(&self) -> Result<(MappedRwLockReadGuard<'_, Graph>, History)> {
        let (graph, version) = self.storage.graph()?;
        Ok((graph, History::of(&version)))
    }

    /// All that the latest revision holds.
    pub(crate) fn records(&self) -> Result<Records<'_>> {
        Records::of(self.storage.version()?, self.progress())
    }

    pub(crate) fn existing(&self) -> Result<Existing> {
        self.snapshot().map(Existing)
    }

    pub(crate) fn is_replica(&self) -> bool {
        self.storage.folder.is_replica()
    }

    pub(super) fn refuse_if_replica(&self) -> Result<()> {
        if !self.is_replica() {
            return Ok(());
        }
        Err(Error::refused("this store is a replica, which takes no changes").with_help(
            "make the change on the store that it follows; to promote this one, stop it and delete the file `replica` in its folder",
        ))
    }

    pub(crate) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        Ok(Arc::clone(&self.storage.version()?.snapshot))
    }

    /// The store at its latest revision, for questions that must agree with each other.
    ///
    /// A view does not see later writes, so take a new one for each request.
    pub fn view(&self) -> Result<View<'_>> {
        View::of(&self.storage)
    }

    /// Asks questions of the latest revision. If the index proves damaged, it is rebuilt and they are asked again.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// # store.apply([Put::new("item:1")?.into()])?;
    /// let why = store.read(|view| view.explain("item:1", "read", &Caller::anonymous()))?;
    /// assert_eq!(why.sentences[1], "No role of theirs conveys read there.");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn read<T>(&self, ask: impl FnMut(&View<'_>) -> Result<T>) -> Result<T> {
        View::read(&self.storage, ask)
    }

    /// The latest revision's number.
    pub fn revision(&self) -> Result<u64> {
        Ok(self.storage.version()?.snapshot.stamp.revision)
    }

    /// Like [`revision`](Self::revision), but `None` where that would have to wait for a recovery.
    #[cfg(feature = "server")]
    pub(crate) fn revision_at_hand(&self) -> Option<u64> {
        self.storage.current.load().as_ref().map(|version| version.snapshot.stamp.revision)
    }

    /// The model in force.
    pub fn model(&self) -> Result<Model> {
        Ok(self.view()?.model().clone())
    }

    /// Whether the caller holds a permission on a resource. An unknown resource is a denial, and an
    /// undeclared permission an error.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "staff")?.into()])?;
    /// assert!(store.check("item:1", "read", &Caller::anonymous().with_group("staff")?)?);
    /// assert!(!store.check("item:2", "read", &Caller::anonymous())?);
    /// assert!(store.check("item:1", "raed", &Caller::anonymous()).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn check(&self, resource: &str, permission: &str, caller: &Caller) -> Result<bool> {
        self.read(|view| view.check(resource, permission, caller))
    }

    /// Every declared permission that the caller holds on a resource, sorted.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Downloader", "staff")?.into()])?;
    /// let caller = Caller::anonymous().with_group("staff")?;
    /// assert_eq!(store.permissions("item:1", &caller)?, ["download", "read"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn permissions(&self, resource: &str, caller: &Caller) -> Result<Vec<String>> {
        self.read(|view| view.permissions(resource, caller))
    }

    /// Prepares a caller for many checks.
    pub fn prepare(&self, caller: Caller) -> Result<PreparedCaller<'_>> {
        PreparedCaller::new(&self.storage, caller)
    }

    /// Searches among the resources that the caller may see.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([
    ///     Put::new("item:1")?.titled("Harbour map").into(),
    ///     Put::new("item:2")?.titled("Harbour report").into(),
    ///     Grant::new("item:1", "Viewer", "public")?.into(),
    /// ])?;
    /// let found = store.search(&Search::new("harbour"), &Caller::anonymous())?;
    /// assert_eq!((found.total, found.hits[0].resource.as_str()), (1, "item:1"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn search(&self, search: &Search, caller: &Caller) -> Result<SearchResults> {
        self.read(|view| view.search(search, caller))
    }
}

impl std::fmt::Debug for RoleStore {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("RoleStore").field(&self.path()).finish()
    }
}
