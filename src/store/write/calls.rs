//! The calls that write, and how a write takes the lock.

use std::cell::RefCell;
use std::sync::Arc;

use super::batch::Batch;
use super::options::{Outcome, WriteOptions, WriteStage};
use super::steps::{Entries, Write};
use crate::model::{Change, Entry, ErrorKind, Origin, Result};
use crate::store::history::History;
use crate::store::role_store::RoleStore;
use crate::store::storage::WriteLock;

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
        self.write_planned(entries, &RefCell::default(), options)
    }

    /// Like [`write`](Self::write), for entries whose reading adds to `warnings`. Those become part of the outcome, and so
    /// of the answer to a repeat.
    pub(crate) fn write_planned(
        &self,
        entries: impl IntoIterator<Item = Result<Entry>>,
        warnings: &RefCell<Vec<String>>,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        self.write_entries(&mut entries.into_iter(), warnings, options)
    }

    /// Asks about the store as it would be after a batch of its owner's.
    pub(crate) fn rehearse<T>(&self, entries: Entries<'_>, mut ask: impl FnMut(&Batch<'_>) -> Result<T>) -> Result<T> {
        let mut entries = entries.peekable();
        if entries.peek().is_none() {
            return self.read(|view| ask(&Batch::new(view.snapshot(), None).complete()?));
        }
        let history = self.view()?.history();
        let options = WriteOptions::default();
        let write = Write::on(&history, &options, self.progress())?;
        ask(&write.rehearse(&mut entries)?.0)
    }

    /// For a write that is planned from the store before it has the lock. A repeat gets the first answer, although
    /// its plan may now fail or come out otherwise.
    pub(crate) fn unless_answered(
        &self,
        options: &WriteOptions,
        write: impl FnOnce() -> Result<Outcome>,
    ) -> Result<Outcome> {
        if options.idempotency_key.is_none() {
            return write();
        }
        let first_answer = || self.read(|view| options.first_answer(&view.history()));
        if let Some(first) = first_answer()? {
            return Ok(first);
        }
        // The first may have been made just now, and be the very reason why the plan failed.
        write().or_else(|error| first_answer()?.ok_or(error))
    }

    /// For changes that are planned from the store while their batch is read. Returns once readers are served the very
    /// revision that the batch builds on, which may have been waiting for its sync.
    pub(crate) fn wait_for_base(&self, options: &WriteOptions) {
        if !options.dry_run {
            self.wait_for_commits();
        }
    }

    /// Returns once each write that has passed [`WriteStage::Commit`] is in force, or has failed.
    pub(crate) fn wait_for_commits(&self) {
        self.storage.wait_for_commits();
    }

    fn write_entries(
        &self,
        entries: Entries<'_>,
        warnings: &RefCell<Vec<String>>,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        if options.replaying.is_none() {
            self.refuse_if_replica()?;
        }
        let before = self.storage.version()?;
        let outcome = if options.dry_run {
            // It only reads, so it neither waits for a write nor holds one up.
            let history = History::of(&before);
            Write::on(&history, options, self.progress())?.warned_by(warnings).preview(entries)
        } else {
            self.write_in_turn(entries, warnings, options)
        };
        if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Damaged) {
            // The entries are spent, so the batch cannot be tried again, but the next one can succeed.
            self.storage.rebuild_unless_replaced(&before)?;
        }
        outcome
    }

    fn write_in_turn(
        &self,
        entries: Entries<'_>,
        warnings: &RefCell<Vec<String>>,
        options: &WriteOptions,
    ) -> Result<Outcome> {
        self.with_write_lock(|lock| {
            options.require_wanted(WriteStage::Start)?;
            let history = History::of(&lock.latest);
            match options.first_answer(&history)? {
                Some(first) => Ok(first),
                None => {
                    Write::on(&history, options, self.progress())?.warned_by(warnings).make(entries, lock, self.path())
                }
            }
        })
    }

    /// Waits for the writers before, does `work`, and returns once what it has committed is on disk.
    pub(in crate::store) fn with_write_lock<T>(&self, work: impl FnOnce(&mut WriteLock<'_>) -> Result<T>) -> Result<T> {
        self.storage.wait_for_room()?;
        let mut lock = self.storage.lock_for_writing()?;
        let outcome = work(&mut lock);
        let latest = Arc::clone(&lock.latest);
        drop(lock);

        // Even a refusal rests on the writes before it, so it too waits until they are on disk.
        let durable = self.storage.wait_until_durable(&latest);
        if latest.has_failed() {
            self.storage.drop_failed_writes();
        }
        self.background.after_write(&latest);
        durable.and(outcome)
    }
}
