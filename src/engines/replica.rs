//! A read-only copy of a store that follows a server's change feed.

use std::io::Seek;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::{Condvar, Mutex};
use serde::Deserialize;
use serde_json::json;

use super::remote::{Body, Remote};
use super::sync_state::{Checkpoint, HistoryState};
use super::{SyncedIndex, SyncedIndexes};
use crate::model::{Change, Error, ErrorKind, Result, Revision};
use crate::store::{Retirement, RoleStore};

const LONGEST_POLL: Duration = Duration::from_millis(200);
const LONGEST_WAIT: Duration = Duration::from_secs(5);
const REVISIONS_PER_PAGE: usize = 100;

#[derive(Deserialize)]
struct Page {
    revisions: Vec<Entry>,
}

#[derive(Deserialize)]
struct Retirements {
    retirements: Vec<Retirement>,
}

#[derive(Deserialize)]
struct Entry {
    #[serde(flatten)]
    revision: Revision,
    edits: Vec<Edited>,
}

#[derive(Deserialize)]
struct Edited {
    change: Change,
}

/// An instant by both clocks: one stands still while the machine sleeps, and the other can be set back.
#[derive(Clone, Copy)]
struct Moment(Instant, SystemTime);

impl Moment {
    fn now() -> Self {
        Self(Instant::now(), SystemTime::now())
    }

    fn age(self) -> Duration {
        self.0.elapsed().max(self.1.elapsed().unwrap_or_default())
    }
}

struct Shared {
    primary: Remote,
    /// Taken away to stop the follower, which so never holds the store while it waits for the primary.
    store: Mutex<Option<Arc<RoleStore>>>,
    stopped: Condvar,
    /// The copy holds every revision that the primary had acknowledged by then.
    level_at: Mutex<Option<Moment>>,
}

/// Keeps a store level with the server of which it is a backup, until this is dropped.
///
/// The store refuses changes from then on, and still does when it is opened again.
pub struct Replica {
    shared: Arc<Shared>,
    max_staleness: Duration,
}

impl Replica {
    /// Begins to follow. `primary` needs an `audit` token, and `report` hears of each failure to follow.
    pub fn start(
        store: Arc<RoleStore>,
        primary: Remote,
        max_staleness: Duration,
        report: impl Fn(&Error) + Send + 'static,
    ) -> Result<Self> {
        if max_staleness.is_zero() {
            return Err(Error::invalid("no replica can be `0` seconds stale").with_help("allow at least 1"));
        }
        store.become_replica()?;
        let (stopped, level_at) = Default::default();
        let shared = Arc::new(Shared { primary, store: Mutex::new(Some(store)), stopped, level_at });
        let (follower, poll) = (Arc::clone(&shared), LONGEST_POLL.min(max_staleness / 4));
        let thread = std::thread::Builder::new().name("replica".into()).spawn(move || follower.follow(poll, &report));
        thread.map_err(|error| Error::io("start following", error))?;
        Ok(Self { shared, max_staleness })
    }

    /// How long ago the copy was last known to be level. `None` if it has not been yet, or has another history.
    pub fn staleness(&self) -> Option<Duration> {
        self.shared.level_at.lock().map(Moment::age)
    }

    /// Fails with [`ErrorKind::Busy`] if the copy is staler than its bound. Call it before each answer.
    pub fn ensure_fresh(&self) -> Result<()> {
        let message = match self.staleness() {
            Some(age) if age <= self.max_staleness => return Ok(()),
            Some(age) => {
                let (age, bound) = (age.as_secs_f32(), self.max_staleness.as_secs_f32());
                format!("this replica is {age:.1} s stale, and may be at most {bound} s")
            }
            None => "this replica has not caught up with the store that it follows".to_owned(),
        };
        Err(Error::new(ErrorKind::Busy, message).with_help("ask another server, and see this one's log"))
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        *self.shared.store.lock() = None;
        self.shared.stopped.notify_all();
    }
}

impl Shared {
    fn follow(&self, poll: Duration, report: &dyn Fn(&Error)) {
        let mut failures = 0;
        loop {
            let caught_up = self.catch_up();
            let mut store = self.store.lock();
            if store.is_none() {
                return;
            }
            failures = if caught_up.is_ok() { 0 } else { failures + 1 };
            if let Err(error) = caught_up {
                if error.kind() == ErrorKind::Conflict {
                    *self.level_at.lock() = None;
                }
                report(&error);
            }
            self.stopped.wait_for(&mut store, poll.saturating_mul(2_u32.saturating_pow(failures)).min(LONGEST_WAIT));
        }
    }

    fn with_store<T>(&self, work: impl FnOnce(&RoleStore) -> Result<T>) -> Result<T> {
        self.store.lock().as_deref().map_or_else(|| Err(Error::refused("the replica has stopped")), work)
    }

    /// The revisions after this copy's last, once it is sure that they follow from it.
    fn page(&self, own: u64, history: HistoryState) -> Result<Vec<Entry>> {
        let Page { revisions } = self.primary.get(&format!("/v1/feed?after={own}&limit={REVISIONS_PER_PAGE}"))?;
        if revisions.is_empty() {
            return Err(self.primary.strange(&format!("revision {}", own + 1)));
        }
        // The primary may have been put back to a backup since it was last asked, and gone on from there.
        self.require_shared(own, history)?;
        Ok(revisions)
    }

    /// Refuses a primary whose revision of this number is another. One that it has pruned cannot be compared.
    fn require_shared(&self, own: u64, history: HistoryState) -> Result<()> {
        if own < history.first_listed {
            return Ok(());
        }
        let last = json!({"before": own + 1, "limit": 1, "edit_limit": 0});
        let theirs: Page = self.primary.call("POST", "/v1/log", &Body::Json(&last))?;
        let last = theirs.revisions.first().ok_or_else(|| self.primary.strange(&format!("revision {own}")))?;
        self.require_made(own, last.revision.time)
    }

    /// Takes the primary's whole journal in place of this copy's, because its past has been rewritten.
    fn start_again(&self, revision: u64) -> Result<()> {
        let unwritten = |error| Error::io("keep the primary's journal", error);
        let mut journal = self.with_store(|store| tempfile::tempfile_in(store.path()).map_err(unwritten))?;
        self.primary.download("/v1/replica/journal", &mut journal)?;
        journal.rewind().map_err(unwritten)?;
        self.with_store(|store| {
            store.take_journal(&mut journal, revision)?;
            store.warm()
        })
    }

    fn history_state(&self) -> Result<HistoryState> {
        self.with_store(|store| store.read(|view| view.history_state()))
    }

    /// Repeats the removals that made no revision, and so are not in the feed.
    fn repeat_retirements(&self, theirs: HistoryState) -> Result<()> {
        let known = self.history_state()?.retirements;
        if known >= theirs.retirements {
            return Ok(());
        }
        let Retirements { retirements } = self.primary.get(&format!("/v1/replica/retirements?skip={known}"))?;
        retirements.into_iter().try_for_each(|retirement| self.with_store(|store| store.repeat_retirement(retirement)))
    }

    fn require_made(&self, revision: u64, time: crate::model::Instant) -> Result<()> {
        if self.with_store(|store| store.view()?.has_made(revision, time))? { Ok(()) } else { Err(self.parted()) }
    }

    fn parted(&self) -> Error {
        Error::new(ErrorKind::Conflict, format!("this store is not a copy of the one at `{}`", self.primary.url()))
            .with_help("start the replica from a new backup of that store")
    }

    fn catch_up(&self) -> Result<()> {
        let asked = Moment::now();
        let head: SyncedIndexes = self.primary.get("/v1/sync")?;
        let mut own = self.with_store(RoleStore::revision)?;
        if own > head.revision {
            return Err(self.parted());
        }
        if self.history_state()?.rewrites != head.history.rewrites {
            self.require_shared(own, head.history)?;
            self.start_again(head.revision)?;
            own = self.with_store(RoleStore::revision)?;
        }
        while own < head.revision {
            for Entry { revision, edits } in self.page(own, head.history)? {
                let changes = edits.into_iter().map(|edit| edit.change).collect();
                self.with_store(|store| store.replay(&revision, changes))?;
                own = revision.revision;
            }
        }
        self.require_made(head.revision, head.time)?;
        self.repeat_retirements(head.history)?;
        // Filters made here need to know how far each engine has got.
        // A place within a revision is dropped, because this copy may hold its edits in another order.
        let whole = |index: SyncedIndex| Checkpoint { searchable_edits: 0, ..index.checkpoint };
        let theirs = Vec::from_iter(head.indexes.into_iter().map(whole));
        self.with_store(|store| {
            store.view()?.change_checkpoints(|ours| {
                *ours = theirs;
                Ok(())
            })
        })?;
        *self.level_at.lock() = Some(asked);
        Ok(())
    }
}
