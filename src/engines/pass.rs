//! One pass of a sync: sending what differs, committing it, and recording that.
//!
//! Each batch reads the documents' versions, then the store, then writes on condition that the versions still
//! hold. So a request that is delayed or repeated, or a second sync, never puts old access over new.

use serde::Serialize;

use super::backlog::Backlog;
use super::document::{Document, Documents, Held};
use super::host::{Host, read_briefly};
use super::keys::{Key, guarded_field_key, id_key, open_field_key};
use super::query::Query;
use super::sync_state::Checkpoint;
use super::target::{Clauses, Counted, Target, Wanting, in_halves};
use crate::model::{Error, ErrorKind, ResourceId, Result};
use crate::store::View;

/// A crash costs at most this many batches, and a commit is paid for once in as many.
const BATCHES_PER_COMMIT: usize = 20;
const REQUEST_BYTES: usize = 8 << 20;

/// What one pass of a sync did.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SyncReport {
    /// How many documents were written.
    pub sent: u64,
    /// How many changed resources have no document in the index. Each is filled in once it has one.
    pub missing: u64,
    /// Of a sync in place, how many of those that it wrote have other keys than they should. They are hidden until the
    /// application indexes them again.
    pub outdated: u64,
    /// Every change up to this revision is now searchable.
    pub searchable: u64,
    /// How many revisions the store has made since.
    pub lag_revisions: u64,
}

pub(super) struct Pass<'a> {
    target: &'a dyn Target,
    host: &'a mut dyn Host,
    /// Where this pass has got to. The sync state learns of it only after a commit.
    index: Checkpoint,
    backlog: &'a mut Backlog,
    batch: usize,
    report: &'a mut SyncReport,
    /// Batches since the last commit.
    uncommitted: usize,
    /// The id and revision of the last document written since then.
    written: Option<(String, u64)>,
    /// For each batch of changes since then, a revision, and the documents that are out of date if no later.
    outdated: Vec<(u64, Vec<Key>)>,
}

fn texts(ids: impl IntoIterator<Item = ResourceId>) -> Vec<String> {
    ids.into_iter().map(|id| id.to_string()).collect()
}

/// Documents are only ever written by the `item_kinds` with which their generation began.
fn require_same_items(view: &View<'_>, index: &Checkpoint) -> Result<()> {
    if *view.model().item_kinds() == index.item_kinds {
        return Ok(());
    }
    Err(Error::new(ErrorKind::Conflict, "the model's `item_kinds` changed during the sync"))
}

/// The keys of the owned documents that hold a field among the others though it is guarded, or apart though it is not.
fn misplaced_fields(view: &View<'_>, index: &Checkpoint) -> Vec<Key> {
    if !index.owned {
        return Vec::new();
    }
    let model = view.model();
    let freed = index.held_apart.iter().filter(|field| model.field_read_permission(field.as_str()).is_none());
    model.read_guarded_fields().map(open_field_key).chain(freed.map(guarded_field_key)).collect()
}

/// Changes the sync state's entry for an index, unless another sync has begun it afresh.
fn record(view: &View<'_>, index: &Checkpoint, change: impl FnOnce(&mut Checkpoint)) -> Result<()> {
    view.change_checkpoints(|all| {
        let known = all.iter_mut().find(|known| known.generation == index.generation);
        known.map(change).ok_or_else(|| Error::refused(format!("`{}` was forgotten or begun afresh", index.url)))
    })
}

impl<'a> Pass<'a> {
    pub fn new(
        target: &'a dyn Target,
        host: &'a mut dyn Host,
        index: Checkpoint,
        backlog: &'a mut Backlog,
        batch: usize,
        report: &'a mut SyncReport,
    ) -> Self {
        Self { target, host, index, backlog, batch, report, uncommitted: 0, written: None, outdated: Vec::new() }
    }

    pub fn run(&mut self) -> Result<()> {
        // Changes come first, and between the stretches of a long copy, because filters grow while they wait.
        self.send_changes()?;
        while self.index.owned && self.copy_some()? {
            self.send_changes()?;
        }
        self.fill_in()?;
        if self.index.copying_after.take().is_some() {
            self.commit()?;
        }
        self.report.searchable = self.index.searchable;
        self.report.lag_revisions =
            read_briefly(self.host, |view| Ok(view.revision()))?.saturating_sub(self.index.searchable);
        Ok(())
    }

    fn send_changes(&mut self) -> Result<()> {
        let mut goal = None;
        loop {
            let from = self.backlog.done();
            let (batch, revision) = read_briefly(self.host, |view| {
                require_same_items(view, &self.index)?;
                Ok((self.backlog.next(view, self.batch)?, view.revision()))
            })?;
            let to = self.backlog.done();
            if to == from {
                return Ok(());
            }
            let ids = texts(batch.ids);
            for ids in ids.chunks(self.batch) {
                self.outdated.push((to.covering_revision() - 1, ids.iter().map(|id| id_key(id)).collect()));
                self.send(ids, to.covering_revision())?;
            }
            self.index.searchable = to.revision;
            self.index.searchable_edits = to.edits;
            if to.revision >= *goal.get_or_insert(revision) {
                return self.commit();
            }
            if self.uncommitted >= BATCHES_PER_COMMIT {
                self.commit()?;
            }
        }
    }

    /// Goes on with the first copy into an owned index, and returns whether there may be more of it.
    fn copy_some(&mut self) -> Result<bool> {
        let batch = self.batch;
        while let Some(after) = self.index.copying_after.clone() {
            let ids = texts(read_briefly(self.host, |view| view.snapshot().resources_after(&after, batch))?);
            let Some(last) = ids.last().cloned() else { return self.commit().map(|()| false) };
            self.send(&ids, 0)?;
            self.index.copying_after = Some(last);
            if self.uncommitted >= BATCHES_PER_COMMIT {
                return self.commit().map(|()| true);
            }
        }
        Ok(false)
    }

    /// Writes the documents that lack this generation's mark: all at first, and later those that were indexed again.
    /// Also those with a field that has been guarded or freed since they were written.
    fn fill_in(&mut self) -> Result<()> {
        let (keys, revision) =
            read_briefly(self.host, |view| Ok((misplaced_fields(view, &self.index), view.revision())))?;
        let generation = self.index.generation.clone();
        let wanting = Wanting { generation: &generation, keys: &keys };
        if self.target.count(Counted::Wanting(wanting))? == 0 {
            return Ok(());
        }
        let mut cursor = None;
        loop {
            let (ids, next) = self.target.list(wanting, cursor.as_deref(), self.batch)?;
            if ids.is_empty() {
                return self.commit();
            }
            self.send(&ids, revision)?;
            cursor = Some(next);
            if self.uncommitted >= BATCHES_PER_COMMIT {
                self.commit()?;
                self.send_changes()?;
            }
        }
    }

    /// Brings documents to revision `needed` or later. Those that are there already are left alone.
    fn send(&mut self, ids: &[String], needed: u64) -> Result<()> {
        // Counted even if nothing is written: what is there may be another sync's, and not yet committed.
        self.uncommitted += 1;
        let mut held = Vec::new();
        in_halves(ids, &mut |ids| self.target.held(ids).map(|found| held.extend(found)))?;
        let mut wanted = Vec::from_iter(ids.iter().zip(held));
        if !self.index.owned {
            self.report.missing += wanted.extract_if(.., |(_, held)| held.is_none()).count() as u64;
        }
        wanted.retain(|(_, held)| held.as_ref().and_then(|held| held.written(&self.index.generation)) < Some(needed));
        let mut waiting = wanted.as_slice();
        while !waiting.is_empty() {
            let (documents, revision) = self.documents(waiting)?;
            in_halves(&documents, &mut |documents| self.write(documents))?;
            self.report.sent += documents.len() as u64;
            self.report.outdated += documents.iter().filter(|document| document.is_outdated()).count() as u64;
            waiting = &waiting[documents.len()..];
            self.written = documents.last().map(|last| (last.id.clone(), revision));
        }
        Ok(())
    }

    /// As many of some documents as suit one request, and the revision that they are of.
    fn documents(&mut self, wanted: &[(&String, Option<Held>)]) -> Result<(Vec<Document>, u64)> {
        read_briefly(self.host, |view| {
            require_same_items(view, &self.index)?;
            if self.index.owned {
                self.index.held_apart.extend(view.model().read_guarded_fields().cloned());
            }
            let stamp = view.snapshot().stamp;
            record(view, &self.index, |known| {
                known.held_apart.extend(self.index.held_apart.iter().cloned());
                if known.sent < stamp.revision {
                    known.sent = stamp.revision;
                    known.sent_time = stamp.time;
                }
            })?;
            let mut source = Documents::new(view, &self.index);
            let mut documents = Vec::new();
            let mut bytes = 0;
            for (id, held) in wanted {
                let document = source.document(id, held.clone())?;
                bytes += document.bytes();
                documents.push(document);
                if bytes > REQUEST_BYTES {
                    break;
                }
            }
            Ok((documents, stamp.revision))
        })
    }

    fn write(&self, documents: &[Document]) -> Result<()> {
        match (self.target.write(documents), documents) {
            (Err(error), [only]) if error.kind() == ErrorKind::TooLarge => {
                let message = format!("the document `{}` is too large: {}", only.id, error.message());
                Err(Error::invalid(message)
                    .with_help("raise the limit on the size of a request, or shorten its content"))
            }
            (answer, _) => answer,
        }
    }

    fn commit(&mut self) -> Result<()> {
        if std::mem::take(&mut self.uncommitted) > 0 {
            self.target.commit()?;
        }
        let index = &self.index;
        let written = self.written.take();
        // Filters are about to stop hiding these, and an engine can answer a commit without having made it.
        for (latest, keys) in std::mem::take(&mut self.outdated) {
            let mut old = 0;
            in_halves(&keys, &mut |keys| {
                let query = Query::Keys(keys.to_vec());
                old += self.target.count(Counted::Admitted(Clauses { index, latest, query: &query }))?;
                Ok(())
            })?;
            if old > 0 {
                let message = format!("`{}` still shows old documents after a commit", index.url);
                return Err(Error::new(ErrorKind::Busy, message).with_help("see that it does not ignore commits"));
            }
        }
        read_briefly(self.host, |view| {
            record(view, index, |known| {
                (known.searchable, known.searchable_edits) =
                    (known.searchable, known.searchable_edits).max((index.searchable, index.searchable_edits));
                // Or a restore to a revision between the two would go unnoticed.
                if known.sent < known.searchable + u64::from(known.searchable_edits > 0) {
                    let stamp = view.snapshot().stamp;
                    known.sent = stamp.revision;
                    known.sent_time = stamp.time;
                }
                known.copying_after = known.copying_after.take().and(index.copying_after.clone());
                known.witness = written.clone().or(known.witness.take());
            })
        })
    }
}
