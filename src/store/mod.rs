//! The public [`RoleStore`]: the one write path, recovery, and the read calls.

mod bound;
mod existing;
mod folder;
mod maintenance;
mod preview;
mod read;
mod records;
mod recovery;

mod write;

use std::path::Path;
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwapOption;
use parking_lot::Mutex;

use crate::graph::{Delta, Graph};
use crate::index::{SearchIndex, Snapshot};
use crate::model::{Caller, Change, Edit, ErrorKind, Instant, Model, Progress, Result, Revision};
use folder::Folder;

pub use bound::BoundRoles;
pub(crate) use existing::Existing;
pub use maintenance::Verification;
pub(crate) use preview::{Case, Comparison, Example};
pub use preview::{Effect, Impact};
pub(crate) use read::{Asking, Past, moment, resource_at};
pub use read::{GroupDetails, PreparedCaller, Search, SearchResults, View};
pub(crate) use records::Records;
pub(crate) use write::{Batch, named};
pub use write::{Outcome, WriteOptions};

/// While a store's folder has this file, the write path takes nothing but repeated revisions.
pub(crate) const REPLICA: &str = "replica";

/// A role assertion store in one folder.
///
/// One process has a store open at a time. Within it, any number of threads may read while one writes,
/// and a write never blocks them.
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
    /// The index at the graph's latest revision. `None` while that is in doubt, so that no reader is served.
    current: ArcSwapOption<Snapshot>,
    /// Held for every write and recovery. `None` is an index that has to be opened again.
    index: Mutex<Option<SearchIndex>>,
    /// Opened when first needed, which a check never is.
    graph: OnceLock<Graph>,
    opening_graph: Mutex<()>,
    progress: Progress,
    /// Last, so that its lock is the last thing to be let go.
    folder: Folder,
}

/// How to open a store.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OpenOptions {
    /// Fail with [`ErrorKind::Busy`] if the store is open elsewhere, and do not wait for it.
    pub no_wait: bool,
    /// Where long work reports, from recovery at opening onwards.
    pub progress: Progress,
}

impl RoleStore {
    fn in_folder(folder: Folder, progress: Progress) -> Self {
        let (current, index, graph, opening_graph) = Default::default();
        Self { current, index, graph, opening_graph, progress, folder }
    }

    /// Makes a store in a folder that is empty or does not exist.
    pub fn create(folder: impl AsRef<Path>, model: &Model) -> Result<Self> {
        let store = Self::in_folder(Folder::create(folder.as_ref())?, Progress::default());
        let graph = Graph::open(&store.folder.graph())?;
        let first =
            Revision { revision: 0, time: Instant::now(), actor: None, impersonator: None, reason: None, changed: 1 };
        let edit = Edit { change: Change::model(model.clone()), undo: None };
        graph.commit(&first, &[Delta::Model(None, model)], [edit].into_iter())?;
        store.graph.get_or_init(|| graph);
        store.reindex()?;
        store.folder.seal()?;
        Ok(store)
    }

    /// Opens a store, waiting its turn if it is open elsewhere. An index that is behind, missing or
    /// damaged is mended first.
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
        let store = Self::in_folder(Folder::open(folder.as_ref(), !options.no_wait)?, options.progress.clone());
        store.snapshot()?;
        Ok(store)
    }

    /// The store's folder.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub(crate) fn progress(&self) -> &Progress {
        &self.progress
    }

    pub(crate) fn graph(&self) -> Result<&Graph> {
        if let Some(graph) = self.graph.get() {
            return Ok(graph);
        }
        let _one_at_a_time = self.opening_graph.lock();
        match self.graph.get() {
            Some(graph) => Ok(graph),
            None => self.open_graph().map(|graph| self.graph.get_or_init(|| graph)),
        }
    }

    pub(crate) fn existing(&self) -> Result<Existing> {
        self.snapshot().map(Existing)
    }

    pub(crate) fn is_replica(&self) -> bool {
        self.path().join(REPLICA).exists()
    }

    pub(crate) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        self.current.load_full().map_or_else(|| self.recovered(&mut self.index.lock()), Ok)
    }

    /// The store at its latest revision, for questions that must agree with each other.
    ///
    /// A view does not see later writes, so take a new one for each request.
    pub fn view(&self) -> Result<View<'_>> {
        Ok(View::new(self, self.snapshot()?))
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
    pub fn read<T>(&self, mut ask: impl FnMut(&View<'_>) -> Result<T>) -> Result<T> {
        let view = self.view()?;
        match ask(&view) {
            Err(error) if error.kind() == ErrorKind::Damaged => {
                self.rebuild_unless_replaced(view.snapshot())?;
                ask(&self.view()?)
            }
            answer => answer,
        }
    }

    /// The latest revision's number.
    pub fn revision(&self) -> Result<u64> {
        Ok(self.snapshot()?.stamp.revision)
    }

    /// Like [`revision`](Self::revision), but `None` where that would have to wait for a recovery.
    #[cfg(feature = "server")]
    pub(crate) fn revision_at_hand(&self) -> Option<u64> {
        self.current.load().as_ref().map(|snapshot| snapshot.stamp.revision)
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
