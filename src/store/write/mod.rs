//! The one write path: apply to a draft, check references, guard, commit, sync, index.

pub(super) mod affected;
pub(super) mod batch;

mod draft;
mod draft_groups;
mod expected;
mod guard;

mod options;
mod references;
mod warnings;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::RoleStore;
use crate::index::{SearchIndex, Snapshot};
use crate::model::limits::BATCH_CHANGES;
use crate::model::{Change, Entry, Error, ErrorKind, Instant, Origin, Result, Revision};
pub(crate) use batch::Batch;
use draft::Draft;
pub(crate) use expected::named;
use guard::Actor;
pub use options::{Outcome, WriteOptions};

/// A bulk load of this many edits leaves files that overlap. RocksDB would merge them in the background, but
/// each short command would begin that work and leave before it ended.
const COMPACTING_EDITS: u64 = 50_000;

impl RoleStore {
    /// Applies a batch as the store's owner. It is whole or absent, and on disk and in force when this returns.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// let batch = [Put::new("item:1")?.into(), Grant::new("item:1", "Viewer", "public")?.into()];
    /// assert_eq!(store.apply(batch.clone())?.changed, 2);
    /// assert_eq!(store.apply(batch)?.changed, 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn apply(&self, changes: impl IntoIterator<Item = Change>) -> Result<Outcome> {
        self.apply_with(changes, &WriteOptions::default())
    }

    /// Like [`apply`](Self::apply), with an actor, a reason or a dry run.
    ///
    /// ```
    /// # use rolestore::*;
    /// # let folder = tempfile::tempdir()?;
    /// # let store = RoleStore::create(folder.path(), &Model::preset("default")?)?;
    /// store.apply([Put::new("item:1")?.into(), Grant::new("item:1", "Editor", "bo@example.edu")?.into()])?;
    /// let share = Grant::new("item:1", "Viewer", "public")?;
    /// let refusal = store.apply_with([share.into()], &WriteOptions::as_actor("bo@example.edu")?).unwrap_err();
    /// assert_eq!(refusal.kind(), ErrorKind::Refused);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn apply_with(&self, changes: impl IntoIterator<Item = Change>, options: &WriteOptions) -> Result<Outcome> {
        let changes = changes.into_iter();
        let alone = changes.size_hint().1 == Some(1);
        let origin = |number| if alone { Origin::default() } else { Origin::default().at("change", number) };
        self.write(changes.zip(1..).map(|(change, number)| Ok(Entry { origin: origin(number), change })), options)
    }

    /// Applies a batch that is being read from somewhere. Every bad entry is reported, with its origin,
    /// and then nothing is written.
    pub fn write(&self, entries: impl IntoIterator<Item = Result<Entry>>, options: &WriteOptions) -> Result<Outcome> {
        self.write_entries(&mut entries.into_iter(), options)
    }

    /// Asks about the store as it would be after a batch of its owner's.
    pub(crate) fn rehearse<T>(
        &self,
        entries: &mut dyn Iterator<Item = Result<Entry>>,
        mut ask: impl FnMut(&Batch<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut entries = entries.peekable();
        if entries.peek().is_none() {
            return self.read(|view| ask(&Batch::new(view.snapshot(), None).complete()?));
        }
        // A draft reads the graph as well as the index, so no write may come between them.
        let mut slot = self.index.lock();
        let (base, options) = (self.recovered(&mut slot)?, WriteOptions::default());
        let mut draft = Draft::new(&base, self.graph()?, None, &options, Instant::now())?;
        entries.try_for_each(|entry| draft.take(entry))?;
        let (batch, _) = draft.finish()?;
        drop(slot);
        ask(&batch)
    }

    fn write_entries(
        &self,
        entries: &mut dyn Iterator<Item = Result<Entry>>,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        if options.replaying.is_none() && self.is_replica() {
            return Err(Error::refused("this store is a replica, which takes no changes").with_help(
                "make the change on the store that it follows; to promote this one, stop it and delete the file \
                 `replica` in its folder",
            ));
        }
        let mut slot = self.index.lock();
        if slot.is_none() {
            self.current.store(None);
        }
        let base = self.recovered(&mut slot)?;
        let outcome = self.write_on(&base, &mut slot, entries, options);
        if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Damaged) {
            // The entries are spent, so the batch cannot be tried again, but the next one can succeed.
            self.rebuild(&mut slot)?;
        }
        outcome
    }

    fn write_on(
        &self,
        base: &Snapshot,
        slot: &mut Option<SearchIndex>,
        entries: &mut dyn Iterator<Item = Result<Entry>>,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        let (graph, now) = (self.graph()?, Instant::now());
        let actor = options.actor.as_ref().map(|caller| Actor::new(caller, base, graph, now)).transpose()?;
        let mut draft = Draft::new(base, graph, actor.as_ref().filter(|actor| actor.is_bound()), options, now)?;
        let expected = options.expected_revision.filter(|expected| *expected != base.stamp.revision);
        let mut touched = BTreeSet::new();
        // An actor who is bound goes the usual way, and is refused there.
        let exact = (options.exact || options.replaying.is_some()) && draft.actor.is_none();
        // A replica takes whatever revision the store that it follows has made.
        let most = if options.replaying.is_some() { usize::MAX } else { BATCH_CHANGES };
        let foreseen = entries.size_hint().0;
        for (taken, entry) in self.progress.track("reading changes", entries).enumerate() {
            if foreseen > most || taken == most {
                return Err(Error::too_large(format!("the batch has more than the limit of {most} changes"))
                    .with_help("apply it in parts"));
            }
            touched.extend(expected.and(entry.as_ref().ok()).and_then(|entry| expected::subject_of(&entry.change)));
            match entry {
                Ok(Entry { change: Change::DeleteGroup(keys), .. }) if exact => draft.group(&keys.group)?.new = None,
                entry => draft.take(entry)?,
            }
        }
        let (batch, warnings) = draft.finish()?;
        if let Some(actor) = &actor {
            actor.guard(&batch, options.force)?;
        }
        if let Some(expected) = expected {
            touched.extend(batch.edits().map(|edit| edit.subject()));
            expected::require_unchanged(graph, touched, expected, base.stamp.revision)?;
        }
        let changed = batch.edits().count() as u64;
        let new = batch.resources.values().filter(|resource| resource.old.is_none());
        let created = options.create_missing.then(|| new.count() as u64);
        let mut outcome = Outcome {
            revision: base.stamp.revision,
            changed,
            created,
            selected: None,
            dry_run: options.dry_run,
            changes: Vec::new(),
            impact: None,
            warnings,
        };
        if options.dry_run {
            outcome.changes = batch.shown_changes(options, now)?;
            outcome.impact = Some(batch.impact(options.actor.as_ref(), now)?);
        } else if changed > 0 {
            outcome.revision += 1;
            let revision = Revision {
                revision: outcome.revision,
                // Later than the last even if the clock has been set back, so that a time names one revision.
                time: Instant::now().max(Instant::from_unix_micros(base.stamp.time.unix_micros() + 1)),
                actor: actor.as_ref().map(|actor| actor.person.clone()),
                impersonator: options.impersonator.clone(),
                reason: options.reason.clone(),
                changed,
            };
            let replayed = options.replaying.as_ref();
            if replayed.is_some_and(|other| (other.revision, other.changed) != (revision.revision, changed)) {
                return Err(Error::new(
                    ErrorKind::Conflict,
                    "this store does not continue the history that it follows",
                ));
            }
            self.commit(slot, &batch, replayed.unwrap_or(&revision))?;
            if changed >= COMPACTING_EDITS.max(base.document_count() / 2) {
                drop(batch);
                self.progress.report("compacting", changed, None);
                // The revision is stored and in force, and a graph that is left as it is, is only slower.
                let _ = graph.compact();
            }
        }
        Ok(outcome)
    }

    fn commit(&self, slot: &mut Option<SearchIndex>, batch: &Batch<'_>, revision: &Revision) -> Result<Arc<Snapshot>> {
        let graph = self.graph()?;
        let mut index = slot.take().ok_or_else(|| Error::io("write the index", "it is not open"))?;
        let (stored, staged) = std::thread::scope(|scope| {
            let staging = scope.spawn(|| batch.stage(&mut index));
            let edits = self.progress.track("writing", batch.edits().take(revision.changed as usize));
            let stored =
                self.folder.set_latest(revision.stamp()).and_then(|()| graph.commit(revision, &batch.deltas(), edits));
            (stored, staging.join().unwrap_or_else(|_| Err(Error::io("write the index", "its writer stopped"))))
        });
        let indexed = stored.clone().and(staged).and_then(|()| index.commit(revision.stamp()));
        if let Ok(snapshot) = indexed.and_then(|()| index.snapshot(Some(batch.base))) {
            return Ok(self.publish(slot, index, snapshot));
        }
        // The graph may have taken the revision, so the old snapshot must serve no one from here on.
        self.current.store(None);
        drop(index);
        stored?;
        self.recovered(slot).map_err(|error| {
            let message =
                format!("revision {} is stored, but no question can be answered yet: {error}", revision.revision);
            Error::new(ErrorKind::Io, message)
        })
    }
}
