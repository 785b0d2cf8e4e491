//! A caller whose agents are worked out once for many checks.

use std::sync::{Arc, Weak};

use arc_swap::ArcSwap;

use super::view::{View, check_present};
use crate::decide::Agents;
use crate::index::Snapshot;
use crate::model::{Caller, ErrorKind, Result};
use crate::store::storage::Storage;

/// The fastest way to check. It always answers from the latest revision, and at the present time
/// unless its caller moves the clock, so it may be kept for as long as the caller stays the same.
///
/// ```
/// # use rolestore::*;
/// # let folder = tempfile::tempdir()?;
/// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
/// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "staff")?.into()])?;
/// let ada = store.prepare(Caller::user("ada@example.edu")?)?;
/// assert!(!ada.check("item:1", "read")?);
/// store.apply([Change::add_member("staff", "ada@example.edu")?])?;
/// assert!(ada.check("item:1", "read")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct PreparedCaller<'a> {
    storage: &'a Storage,
    caller: Caller,
    resolved: ArcSwap<Resolved>,
}

/// A caller's agents in one snapshot.
struct Resolved {
    snapshot: Weak<Snapshot>,
    agents: Agents,
}

impl Resolved {
    fn of(caller: &Caller, snapshot: &Arc<Snapshot>) -> Result<Arc<Self>> {
        Ok(Arc::new(Self { snapshot: Arc::downgrade(snapshot), agents: Agents::of(caller, &**snapshot)? }))
    }
}

impl<'a> PreparedCaller<'a> {
    pub(in crate::store) fn new(storage: &'a Storage, caller: Caller) -> Result<Self> {
        let resolved = View::read(storage, |view| Resolved::of(&caller, &view.version.snapshot))?;
        Ok(Self { storage, caller, resolved: ArcSwap::new(resolved) })
    }

    /// Whether the caller holds a permission on a resource.
    pub fn check(&self, resource: &str, permission: &str) -> Result<bool> {
        if let Some(version) = &*self.storage.current.load()
            && self.caller.as_of.is_none()
        {
            match self.check_in(&version.snapshot, resource, permission) {
                Err(error) if error.kind() == ErrorKind::Damaged => {}
                answer => return answer,
            }
        }
        View::read(self.storage, |view| view.check(resource, permission, &self.caller))
    }

    fn check_in(&self, snapshot: &Arc<Snapshot>, resource: &str, permission: &str) -> Result<bool> {
        let id = resource.parse()?;
        snapshot.prefetch(&id);
        let resolved = self.resolved.load();
        if resolved.snapshot.as_ptr() == Arc::as_ptr(snapshot) {
            return check_present(snapshot, &id, permission, &self.caller, &resolved.agents);
        }
        let fresh = Resolved::of(&self.caller, snapshot)?;
        self.resolved.store(Arc::clone(&fresh));
        check_present(snapshot, &id, permission, &self.caller, &fresh.agents)
    }
}

impl std::fmt::Debug for PreparedCaller<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("PreparedCaller").field(&self.caller).finish()
    }
}
