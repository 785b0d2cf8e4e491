//! A caller whose agents are worked out once for many checks.

use std::sync::{Arc, Weak};

use arc_swap::ArcSwap;

use super::view::{View, check_present, clock_of};
use crate::decide::Agents;
use crate::index::Snapshot;
use crate::model::{Caller, ErrorKind, Facts, Instant, Result};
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

/// A caller's agents in one snapshot, for as long as they hold.
struct Resolved {
    snapshot: Weak<Snapshot>,
    agents: Agents,
}

impl Resolved {
    fn of(caller: &Caller, snapshot: &Arc<Snapshot>, now: Instant) -> Result<Arc<Self>> {
        Ok(Arc::new(Self { snapshot: Arc::downgrade(snapshot), agents: Agents::of(caller, &**snapshot, now)? }))
    }
}

impl<'a> PreparedCaller<'a> {
    pub(in crate::store) fn new(storage: &'a Storage, caller: Caller) -> Result<Self> {
        let resolved =
            View::read(storage, |view| Resolved::of(&caller, &view.version.snapshot, clock_of(&caller, view.model())))?;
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
        let now = clock_of(&self.caller, snapshot.model());
        let resolved = self.resolved.load();
        if resolved.snapshot.as_ptr() == Arc::as_ptr(snapshot) && resolved.agents.hold_at(now) {
            return check_present(snapshot, &id, permission, &resolved.agents, now);
        }
        let fresh = Resolved::of(&self.caller, snapshot, now)?;
        self.resolved.store(Arc::clone(&fresh));
        check_present(snapshot, &id, permission, &fresh.agents, now)
    }
}

impl std::fmt::Debug for PreparedCaller<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("PreparedCaller").field(&self.caller).finish()
    }
}
