//! A store at one revision, and the questions about one resource.

use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::past::Past;
use crate::decide::{AgentPath, Agents, Chain, EffectiveAccess, Explanation, Held};
use crate::index::Snapshot;
use crate::model::{
    AsOf, Assertion, Caller, Description, Error, ErrorKind, Facts, Instant, Model, Resource, ResourceId, Restriction,
    Result, RoleSet,
};
use crate::store::folder::Folder;
use crate::store::history::History;
use crate::store::storage::{Storage, Version};

/// A store at one revision. Every answer from one view agrees with every other.
///
/// [`RoleStore::read`](crate::RoleStore::read) lends one. The methods that take no [`Caller`] apply no access control.
pub struct View<'a> {
    pub(in crate::store) version: Arc<Version>,
    folder: &'a Folder,
    /// The last past state that was asked about, for a batch of questions about one.
    past: Mutex<Option<Arc<Past>>>,
}

/// A caller, resolved against the state and the instant that they ask about.
pub(crate) struct Asking<'a> {
    pub facts: &'a dyn Facts,
    pub agents: Agents,
    pub now: Instant,
}

impl Asking<'_> {
    /// What the caller holds on a resource, or `None` if it does not exist.
    pub fn effective_access<'a>(&'a self, id: &'a ResourceId) -> Result<Option<EffectiveAccess<'a>>> {
        Ok(Chain::of(self.facts, id)?.map(|chain| EffectiveAccess::of(&chain, &self.agents, self.now)))
    }
}

/// The instant at which a caller asks about the present state.
#[inline]
pub(super) fn clock_of(caller: &Caller, model: &Model) -> Instant {
    caller.now.map_or_else(Instant::now, |now| model.instant(now))
}

/// A check of the present state, by a caller who has these agents in it.
#[inline]
pub(super) fn check_present(
    snapshot: &Snapshot,
    id: &ResourceId,
    permission: &str,
    agents: &Agents,
    now: Instant,
) -> Result<bool> {
    let ask = snapshot.model().ask(permission)?;
    Ok(snapshot.chain(id)?.is_some_and(|chain| EffectiveAccess::of(&chain, agents, now).allows(ask)))
}

impl std::fmt::Debug for View<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("View").field("revision", &self.revision()).finish()
    }
}

impl View<'_> {
    pub(in crate::store) fn of(storage: &Storage) -> Result<View<'_>> {
        Ok(View { version: storage.version()?, folder: &storage.folder, past: Mutex::default() })
    }

    /// The store's folder.
    #[cfg_attr(not(feature = "engines"), expect(dead_code, reason = "only a sync asks"))]
    pub(crate) fn folder(&self) -> &Path {
        self.folder.path()
    }

    #[cfg_attr(not(feature = "engines"), expect(dead_code, reason = "only a sync asks"))]
    pub(crate) fn is_replica(&self) -> bool {
        self.folder.is_replica()
    }

    /// Asks questions of the latest revision. If the index proves damaged, it is rebuilt and they are asked again.
    #[inline]
    pub(in crate::store) fn read<T>(storage: &Storage, mut ask: impl FnMut(&View<'_>) -> Result<T>) -> Result<T> {
        let view = View::of(storage)?;
        match ask(&view) {
            Err(error) if error.kind() == ErrorKind::Damaged => {
                storage.rebuild_unless_replaced(&view.version)?;
                ask(&View::of(storage)?)
            }
            answer => answer,
        }
    }

    pub(crate) fn snapshot(&self) -> &Snapshot {
        &self.version.snapshot
    }

    pub(crate) fn history(&self) -> History {
        History::of(&self.version)
    }

    /// The revision that this view shows.
    pub fn revision(&self) -> u64 {
        self.snapshot().stamp.revision
    }

    /// The model at this revision.
    pub fn model(&self) -> &Model {
        self.snapshot().model()
    }

    /// The revision that `as_of` names, and the time at which to read it.
    pub(crate) fn moment(&self, as_of: AsOf) -> Result<(u64, Instant)> {
        self.history().moment(as_of)
    }

    /// Runs `read` on this revision or on a past one, with the time that goes with it.
    pub(crate) fn facts<T>(
        &self,
        as_of: Option<AsOf>,
        read: impl FnOnce(&dyn Facts, Instant) -> Result<T>,
    ) -> Result<T> {
        let Some(as_of) = as_of else { return read(self.snapshot(), Instant::now()) };
        let (revision, time) = self.moment(as_of)?;
        let known = self.past.lock().clone().filter(|past| past.revision == revision);
        let past = known.map_or_else(|| Past::new(self.history(), revision).map(Arc::new), Ok)?;
        *self.past.lock() = Some(Arc::clone(&past));
        read(&*past, time)
    }

    /// Resolves a caller, with their `now` and `as_of`. Every question about a caller starts here.
    pub(crate) fn ask<T>(&self, caller: &Caller, ask: impl FnOnce(&Asking<'_>) -> Result<T>) -> Result<T> {
        self.facts(caller.as_of, |facts, time| {
            let now = caller.now.map_or(time, |now| facts.model().instant(now));
            ask(&Asking { facts, agents: Agents::of(caller, facts, now)?, now })
        })
    }

    /// Whether the caller holds a permission on a resource.
    pub fn check(&self, resource: &str, permission: &str, caller: &Caller) -> Result<bool> {
        let id = resource.parse()?;
        if caller.as_of.is_none() {
            let snapshot = self.snapshot();
            snapshot.prefetch(&id);
            let now = clock_of(caller, snapshot.model());
            return check_present(snapshot, &id, permission, &Agents::of(caller, snapshot, now)?, now);
        }
        self.ask(caller, |asking| {
            let ask = asking.facts.model().ask(permission)?;
            Ok(asking.effective_access(&id)?.is_some_and(|effective| effective.allows(ask)))
        })
    }

    /// Every declared permission that the caller holds on a resource, sorted.
    pub fn permissions(&self, resource: &str, caller: &Caller) -> Result<Vec<String>> {
        let id = resource.parse()?;
        self.ask(caller, |asking| {
            Ok(asking.effective_access(&id)?.map(|effective| effective.permissions()).unwrap_or_default())
        })
    }

    /// What the caller may see of a resource's description, which leaves out the guarded fields that they may not read.
    /// `None` if they lack the search permission there, or it does not exist.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.titled("Harbour map").into(), Grant::new("item:1", "Viewer", "staff")?.into()])?;
    /// let view = store.view()?;
    /// let described = view.describe("item:1", &Caller::anonymous().with_group("staff")?)?;
    /// assert_eq!(described.and_then(|described| described.title).as_deref(), Some("Harbour map"));
    /// assert_eq!(view.describe("item:1", &Caller::anonymous())?, None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn describe(&self, resource: &str, caller: &Caller) -> Result<Option<Description>> {
        let id = resource.parse()?;
        self.ask(caller, |asking| {
            let search = asking.facts.model().guards().search;
            let Some(effective) = asking.effective_access(&id)?.filter(|held| held.passes(search)) else {
                return Ok(None);
            };
            let mut description = asking.facts.description(&id)?.unwrap_or_default();
            description.fields.retain(|field, _| effective.may_read_field(field));
            Ok(Some(description))
        })
    }

    /// The caller's effective roles on a resource: its own first, then those of each policy above.
    pub fn effective_roles(&self, resource: &str, caller: &Caller) -> Result<Vec<Held<Assertion>>> {
        let id = resource.parse()?;
        self.ask(caller, |asking| {
            let roles = asking.effective_access(&id)?.map(|effective| effective.roles).unwrap_or_default();
            Ok(roles.into_iter().map(|(holder, role)| Held::on(holder, role)).collect())
        })
    }

    /// The answer to a check, with its reasons. It names assertions and restrictions that the caller
    /// may have no right to see, so it is for auditors.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "staff")?.into()])?;
    /// let caller = Caller::anonymous().with_group("staff")?;
    /// let why = store.read(|view| view.explain("item:1", "read", &caller))?;
    /// assert!(why.allowed);
    /// assert_eq!(why.roles[0].assertion.item.agent.as_str(), "staff");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn explain(&self, resource: &str, permission: &str, caller: &Caller) -> Result<Explanation> {
        let id = resource.parse()?;
        self.ask(caller, |Asking { facts, agents, now }| {
            let (ask, chain) = (facts.model().ask(permission)?, Chain::of(*facts, &id)?);
            Ok(Explanation::of(chain.as_ref(), ask, agents, *now).worded(caller, id.as_str(), permission))
        })
    }

    /// The caller's agents, nearest first, and how each was reached. Share links are not among them.
    pub fn agents(&self, caller: &Caller) -> Result<Vec<AgentPath>> {
        self.ask(caller, |asking| Ok(asking.agents.paths().into_iter().filter(|path| !path.agent.is_share()).collect()))
    }

    fn with_chain<T>(&self, resource: &str, read: impl FnOnce(&Chain<'_>) -> T) -> Result<T> {
        let id = resource.parse()?;
        Ok(read(&Chain::of(self.snapshot(), &id)?.ok_or_else(|| Error::unknown_resource(&id))?))
    }

    /// Whether a resource exists.
    pub fn exists(&self, resource: &str) -> Result<bool> {
        Ok(self.snapshot().access(&resource.parse()?)?.is_some())
    }

    /// A resource's own role assertions, in both scopes, as a detached set.
    pub fn roles(&self, resource: &str) -> Result<RoleSet> {
        self.with_chain(resource, |chain| chain.own_access().granted().cloned().collect())
    }

    /// A resource's own assertions, and if asked those that it inherits from others, now or in the past.
    /// [`shares`](Self::shares) lists its share links.
    pub fn assertions(&self, resource: &str, inherited: bool, as_of: Option<AsOf>) -> Result<Vec<Held<Assertion>>> {
        let id = resource.parse()?;
        self.facts(as_of, |facts, _| {
            let chain = Chain::of(facts, &id)?.ok_or_else(|| Error::unknown_resource(&id))?;
            let own = chain.own_access().granted().map(|role| (&id, role));
            let above =
                chain.assertions().filter(|(holder, role)| inherited && **holder != id && !role.agent.is_share());
            Ok(own.chain(above).map(|(holder, role)| Held::on(holder, role)).collect())
        })
    }

    /// A resource's own restrictions in any scope, then those that reach it from above, whatever their dates.
    pub fn restrictions(&self, resource: &str) -> Result<Vec<Held<Restriction>>> {
        self.with_chain(resource, |chain| {
            let own = chain.links[0].access.restrictions.iter().map(|stored| (chain.id(), chain.model.in_full(stored)));
            let inherited = chain.restrictions().filter(|(holder, _)| *holder != chain.id());
            own.chain(inherited).map(|(holder, restriction)| Held::on(holder, restriction)).collect()
        })
    }

    /// The policies above a resource, nearest first.
    pub fn policies(&self, resource: &str) -> Result<Vec<ResourceId>> {
        self.with_chain(resource, |chain| chain.links.iter().skip(1).map(|link| link.id.clone()).collect())
    }

    /// All that is stored about a resource, its content text included.
    pub fn resource(&self, resource: &str) -> Result<Resource> {
        let id = resource.parse()?;
        self.snapshot().resource(&id)?.ok_or_else(|| Error::unknown_resource(&id))
    }
}
