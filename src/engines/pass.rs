//! One pass of a sync: sending what differs, committing it, and recording that.
//!
//! Each batch reads the documents' versions, then the store, then writes on condition that the versions still
//! hold. So a request that is delayed or repeated, or a second sync, never puts old access over new.

use serde::Serialize;

use super::copies::Position;
use super::document::Document;
use super::host::{Host, read_briefly};
use super::keys::{Key, id_key};
use super::sync_state::Checkpoint;
use super::target::{Clauses, Counted, Target};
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
    batch: usize,
    report: &'a mut SyncReport,
    /// Batches since the last commit.
    uncommitted: usize,
    /// The id and revision of the last document written since then.
    written: Option<(String, u64)>,
    /// For each batch of changes since then, a revision, and the documents that are out of date if no later.
    outdated: Vec<(u64, Vec<Key>)>,
}

fn texts(ids: &[ResourceId]) -> Vec<String> {
    ids.iter().map(ToString::to_string).collect()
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
        batch: usize,
        report: &'a mut SyncReport,
    ) -> Self {
        Self { target, host, index, batch, report, uncommitted: 0, written: None, outdated: Vec::new() }
    }

    pub fn run(&mut self) -> Result<()> {
        // Changes come first, and between the stretches of a long copy, because filters grow while they wait.
        self.send_changes()?;
        while self.index.owned && self.copy_some()? {
            self.send_changes()?;
        }
        if self.target.count(Counted::Unmarked(&self.index.generation))? > 0 {
            self.fill_in()?;
        }
        if self.index.copying_after.take().is_some() {
            self.commit()?;
        }
        self.report.searchable = self.index.searchable;
        self.report.lag_revisions =
            read_briefly(self.host, |view| Ok(view.revision()))?.saturating_sub(self.index.searchable);
        Ok(())
    }

    fn send_changes(&mut self) -> Result<()> {
        let (owned, batch, mut goal) = (self.index.owned, self.batch, None);
        loop {
            let from = Position { revision: self.index.searchable, edits: self.index.searchable_edits };
            let ((ids, to), revision) =
                read_briefly(self.host, |view| Ok((view.touched(from, owned, batch)?, view.revision())))?;
            if to == from {
                return Ok(());
            }
            self.send(texts(&ids), to.revision + u64::from(to.edits > 0))?;
            (self.index.searchable, self.index.searchable_edits) = (to.revision, to.edits);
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
            let ids = texts(&read_briefly(self.host, |view| view.listed(&after, batch))?);
            let Some(last) = ids.last().cloned() else { return self.commit().map(|()| false) };
            self.send(ids, 0)?;
            self.index.copying_after = Some(last);
            if self.uncommitted >= BATCHES_PER_COMMIT {
                return self.commit().map(|()| true);
            }
        }
        Ok(false)
    }

    /// Writes the documents that lack this generation's mark: all at first, and later those that were indexed again.
    fn fill_in(&mut self) -> Result<()> {
        let mut cursor = None;
        loop {
            let (ids, next) = self.target.unmarked(&self.index.generation, cursor.as_deref(), self.batch)?;
            if ids.is_empty() {
                return self.commit();
            }
            self.send(ids, 0)?;
            cursor = Some(next);
            if self.uncommitted >= BATCHES_PER_COMMIT {
                self.commit()?;
                self.send_changes()?;
            }
        }
    }

    /// Brings documents to revision `needed` or later. Those that are there already are left alone.
    fn send(&mut self, ids: Vec<String>, needed: u64) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        // Counted even if nothing is written: what is there may be another sync's, and not yet committed.
        self.uncommitted += 1;
        if let Some(latest) = needed.checked_sub(1) {
            self.outdated.push((latest, ids.iter().map(|id| id_key(id)).collect()));
        }
        let (index, held) = (&self.index, self.target.held(&ids)?);
        let mut wanted: Vec<_> = ids.into_iter().zip(held).collect();
        if !index.owned {
            self.report.missing += wanted.extract_if(.., |(_, held)| held.is_none()).count() as u64;
        }
        wanted.retain(|(_, held)| held.as_ref().and_then(|held| held.written(&index.generation)) < Some(needed));
        let mut waiting = wanted.as_slice();
        while !waiting.is_empty() {
            let (documents, revision) = read_briefly(self.host, |view| {
                if view.fields_to_withhold(index.owned) != index.withheld {
                    return Err(Error::new(ErrorKind::Conflict, "the guarded fields changed during the sync"));
                }
                let (stamp, mut documents, mut bytes) = (view.snapshot().stamp, Vec::new(), 0);
                record(view, index, |known| {
                    if known.sent < stamp.revision {
                        (known.sent, known.sent_time) = (stamp.revision, stamp.time);
                    }
                })?;
                for (id, held) in waiting {
                    let copied = view.copied(id, index)?;
                    bytes += copied.resource.as_ref().and_then(|resource| resource.content()).map_or(0, str::len);
                    documents.push(Document::new(id.clone(), held.clone(), copied, &index.generation, stamp.revision));
                    if bytes > REQUEST_BYTES {
                        break;
                    }
                }
                Ok((documents, stamp.revision))
            })?;
            self.target.write(&documents)?;
            self.report.sent += documents.len() as u64;
            waiting = &waiting[documents.len()..];
            self.written = documents.last().map(|last| (last.id.clone(), revision));
        }
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        if std::mem::take(&mut self.uncommitted) > 0 {
            self.target.commit()?;
        }
        let (index, written) = (&self.index, self.written.take());
        // Filters are about to stop hiding these, and an engine can answer a commit without having made it.
        for (latest, keys) in std::mem::take(&mut self.outdated) {
            let clauses = Clauses { generation: &index.generation, latest, allowed: &keys, hidden: &[] };
            if self.target.count(Counted::Admitted(clauses))? > 0 {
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
