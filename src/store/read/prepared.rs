//! A caller whose agents are worked out once for many checks.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use arc_swap::ArcSwap;

use crate::decide::{Agents, Chain, EffectiveAccess};
use crate::index::{Sights, Snapshot};
use crate::model::{Access, Ask, Caller, ErrorKind, Facts, Instant, ResourceId, Result};
use crate::store::RoleStore;

/// Room for answers costs about as much as this many checks, so none is made for fewer at one revision.
const CHECKS_BEFORE_MEMORY: u32 = 500;
/// Each permission that is remembered takes a little over a byte for each resource.
const REMEMBERED_PERMISSIONS: usize = 4;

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
    store: &'a RoleStore,
    caller: Caller,
    resolved: ArcSwap<Resolved>,
}

/// What is known of a caller in one snapshot.
struct Resolved {
    snapshot: Weak<Snapshot>,
    agents: Agents,
    checks: AtomicU32,
    answers: [OnceLock<(Ask, Sights)>; REMEMBERED_PERMISSIONS],
}

impl Resolved {
    fn of(caller: &Caller, snapshot: &Arc<Snapshot>) -> Result<Arc<Self>> {
        let (agents, (checks, answers)) = (Agents::of(caller, &**snapshot)?, Default::default());
        Ok(Arc::new(Self { snapshot: Arc::downgrade(snapshot), agents, checks, answers }))
    }

    fn answers(&self, ask: Ask) -> Option<&Sights> {
        self.answers.iter().map_while(OnceLock::get).find(|(own, _)| *own == ask).map(|(_, answers)| answers)
    }

    fn check(&self, snapshot: &Snapshot, id: &str, ask: Ask, now: Instant) -> Result<bool> {
        let allows = |access: Access<'_>| {
            Ok(EffectiveAccess::of(&Chain::with(snapshot, ResourceId::nameless(), access)?, &self.agents, now)
                .allows(ask))
        };
        if let Some(answers) = self.answers(ask).filter(|answers| answers.steady.contains(now)) {
            return snapshot.passes_test(id, answers, allows);
        }
        if let Some(free) = self.answers.iter().find(|answers| answers.get().is_none())
            && self.checks.fetch_add(1, Relaxed) % CHECKS_BEFORE_MEMORY == CHECKS_BEFORE_MEMORY - 1
        {
            let blank = snapshot.blank_sights(&Vec::from_iter(self.agents.iter().cloned()), now)?;
            free.get_or_init(|| (ask, blank));
        }
        snapshot.access_by_text(id)?.map_or(Ok(false), allows)
    }
}

impl RoleStore {
    /// Prepares a caller for many checks.
    pub fn prepare(&self, caller: Caller) -> Result<PreparedCaller<'_>> {
        let resolved = self.read(|view| Resolved::of(&caller, &view.snapshot))?;
        Ok(PreparedCaller { store: self, caller, resolved: ArcSwap::new(resolved) })
    }
}

impl PreparedCaller<'_> {
    /// Whether the caller holds a permission on a resource.
    pub fn check(&self, resource: &str, permission: &str) -> Result<bool> {
        let current = self.store.current.load();
        let quick = current.as_ref().filter(|_| self.caller.as_of.is_none());
        match quick.map(|snapshot| self.check_in(snapshot, resource, permission)) {
            Some(Err(error)) if error.kind() == ErrorKind::Damaged => {
                self.store.check(resource, permission, &self.caller)
            }
            Some(answer) => answer,
            None => self.store.check(resource, permission, &self.caller),
        }
    }

    fn check_in(&self, snapshot: &Arc<Snapshot>, resource: &str, permission: &str) -> Result<bool> {
        snapshot.prefetch(resource);
        let model = snapshot.model();
        let (ask, id) = (model.ask(permission)?, ResourceId::spelling(resource)?);
        let now = self.caller.now.map_or_else(Instant::now, |now| model.instant(now));
        let resolved = self.resolved.load();
        let outdated = resolved.answers(ask).is_some_and(|answers| answers.steady.is_over(now));
        if resolved.snapshot.as_ptr() == Arc::as_ptr(snapshot) && !outdated {
            return resolved.check(snapshot, &id, ask, now);
        }
        let fresh = Resolved::of(&self.caller, snapshot)?;
        self.resolved.store(Arc::clone(&fresh));
        fresh.check(snapshot, &id, ask, now)
    }
}

impl std::fmt::Debug for PreparedCaller<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("PreparedCaller").field(&self.caller).finish()
    }
}
