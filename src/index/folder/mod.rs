//! The index on disk: opening it, writing it, and keeping its segments few.

mod checksummed;

use std::fs;
use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use tantivy::directory::MmapDirectory;
use tantivy::index::SegmentId;
use tantivy::indexer::{IndexWriterOptions, NoMergePolicy};
use tantivy::{Index, IndexSettings, IndexSortByField, IndexWriter, Order, Term};

use super::contents::Contents;
use super::documents::analysis::Analysis;
use super::documents::record::{Kind, Update};
use super::documents::schema::{FIELDS, LAYOUT, TOKENIZER, Tokens, documents};
use super::errors::{unreadable, unwritable};
use super::parts::segment::Segment;
use super::snapshot::Snapshot;
use crate::model::{JournalPosition, Result, Stamp};
use checksummed::{Checksummed, META};

/// Memory that the writer may fill before it starts another segment.
const WRITER_BYTES: usize = 200 << 20;
/// A hit costs the unpacking of one block of stored documents.
const STORED_BLOCK_BYTES: usize = 4096;
/// Each segment adds a lookup to a check.
const FEW_SEGMENTS: usize = 4;
/// A file this small is checked against its checksum at every opening.
const SMALL_FILE_BYTES: u64 = 256 << 10;
/// The extension of a file that says which documents of a segment are deleted.
const DELETIONS: &str = "del";

/// Saved with each commit.
#[derive(Serialize, Deserialize)]
struct Payload {
    layout: u32,
    stamp: Stamp,
    position: JournalPosition,
    analysis: Analysis,
}

/// What a commit says of itself.
#[derive(Clone, Copy)]
pub(crate) struct Commit<'a> {
    /// The last whole revision that it holds.
    pub stamp: Stamp,
    pub position: JournalPosition,
    pub analysis: &'a Analysis,
}

pub(crate) struct SearchIndex {
    folder: PathBuf,
    index: Index,
    writer: Option<IndexWriter>,
}

/// tantivy may panic on damaged bytes.
fn contained<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(unreadable("its files are damaged")))
}

impl SearchIndex {
    /// Makes an empty index in place of whatever is at `folder`. Snapshots of the old one stay readable.
    pub fn create(folder: &Path) -> Result<Self> {
        match fs::remove_dir_all(folder) {
            Err(error) if error.kind() == ErrorKind::NotADirectory => fs::remove_file(folder).map_err(unwritable)?,
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(unwritable(error)),
            _ => {}
        }
        fs::create_dir(folder).map_err(unwritable)?;
        let by_key = IndexSortByField { field: FIELDS.schema.get_field_name(FIELDS.key).to_owned(), order: Order::Asc };
        let settings = IndexSettings {
            docstore_blocksize: STORED_BLOCK_BYTES,
            sort_by_field: Some(by_key),
            ..IndexSettings::default()
        };
        let files = Checksummed(MmapDirectory::open(folder).map_err(unwritable)?);
        let index = Index::create(files, FIELDS.schema.clone(), settings);
        Ok(Self::of(folder, index.map_err(unwritable)?))
    }

    fn of(folder: &Path, index: Index) -> Self {
        index.tokenizers().register(TOKENIZER, Tokens);
        Self { folder: folder.to_owned(), index, writer: None }
    }

    pub fn open(folder: &Path) -> Result<Self> {
        contained(|| {
            let index =
                Index::open(Checksummed(MmapDirectory::open(folder).map_err(unreadable)?)).map_err(unreadable)?;
            if index.schema() != FIELDS.schema {
                return Err(unreadable("it has another layout"));
            }
            let opened = Self::of(folder, index);
            // Reading a large index whole would cost more than most commands do, so a large file is
            // checked only if something has written to it since the last commit.
            let committed = fs::metadata(folder.join(META)).and_then(|meta| meta.modified()).map_err(unreadable)?;
            opened.validate_where(|file| {
                file.len() <= SMALL_FILE_BYTES || !file.modified().is_ok_and(|at| at <= committed)
            })?;
            Ok(opened)
        })
    }

    /// Checks every file against its checksum.
    pub fn validate(&self) -> Result<()> {
        contained(|| self.validate_where(|_| true))
    }

    fn validate_where(&self, suspect: impl Fn(&fs::Metadata) -> bool) -> Result<()> {
        for name in self.index.load_metas().map_err(unreadable)?.list_segment_files() {
            let file = match fs::metadata(self.folder.join(&name)) {
                // The list names deletions for a segment that has none. Opening it finds any that are really missing.
                Err(_) if name.extension() == Some(DELETIONS.as_ref()) => continue,
                found => found.map_err(unreadable)?,
            };
            if suspect(&file) && !self.index.directory().validate_checksum(&name).map_err(unreadable)? {
                return Err(unreadable(format_args!("{} does not match its checksum", name.display())));
            }
        }
        Ok(())
    }

    /// The last commit. What `previous` has learnt of unchanged segments is kept.
    pub fn snapshot(&self, previous: Option<&Snapshot>) -> Result<Snapshot> {
        contained(|| {
            let metas = self.index.load_metas().map_err(unreadable)?;
            let payload: Payload =
                serde_json::from_str(metas.payload.as_deref().unwrap_or_default()).map_err(unreadable)?;
            if payload.layout != LAYOUT {
                return Err(unreadable("it has another layout"));
            }
            let mut segments = Vec::new();
            for meta in metas.segments.into_iter().filter(|meta| meta.num_docs() > 0) {
                let mut known = previous.iter().flat_map(|previous| &previous.segments);
                segments.push(match known.find(|known| known.meta().id() == meta.id()) {
                    Some(same) if same.meta().delete_opstamp() == meta.delete_opstamp() => Arc::clone(same),
                    earlier => Arc::new(Segment::open(self.index.segment(meta), earlier.map(Arc::as_ref))?),
                });
            }
            Ok(Snapshot::of(Contents::of(segments, Arc::new(payload.analysis))?, payload.stamp, payload.position))
        })
    }

    /// Removes what a commit that was cut short has left. tantivy would give the next file of deletions
    /// the same name, and then refuse to write it.
    fn remove_leftovers(&self) -> Result<()> {
        let committed = self.index.load_metas().map_err(unreadable)?.list_segment_files();
        for entry in fs::read_dir(&self.folder).map_err(unwritable)? {
            let name = PathBuf::from(entry.map_err(unwritable)?.file_name());
            let unfinished = name.extension() == Some(DELETIONS.as_ref()) && !committed.contains(&name);
            if unfinished || name.to_string_lossy().starts_with(".tmp") {
                fs::remove_file(self.folder.join(name)).map_err(unwritable)?;
            }
        }
        Ok(())
    }

    fn writer(&mut self) -> Result<&mut IndexWriter> {
        let writer = match self.writer.take() {
            Some(writer) => writer,
            None => {
                self.remove_leftovers()?;
                let options = IndexWriterOptions::builder().memory_budget_per_thread(WRITER_BYTES).num_merge_threads(1);
                let writer = self.index.writer_with_options(options.build()).map_err(unwritable)?;
                writer.set_merge_policy(Box::new(NoMergePolicy));
                writer
            }
        };
        Ok(self.writer.insert(writer))
    }

    /// Commits the recent changes of `base`, which must be on the last commit, and then `updates`.
    /// With no `base`, the index is empty.
    pub fn write(&mut self, base: Option<&Snapshot>, updates: &[Update], commit: Commit<'_>) -> Result<()> {
        let recent = base.iter().flat_map(|base| base.recent.updates_from(0)).map(Arc::as_ref);
        // A segment must hold each key once, so only the last update of each is written.
        let mut latest: IndexMap<(u8, &str), (&Update, bool), foldhash::fast::RandomState> = IndexMap::default();
        for update in recent.chain(updates) {
            let (kind, name) = update.record.key();
            latest.entry((kind as u8, name)).or_insert((update, update.replaces)).0 = update;
        }
        let Commit { stamp, position, analysis } = commit;
        let payload = Payload { layout: LAYOUT, stamp, position, analysis: analysis.clone() };
        let payload = serde_json::to_string(&payload).map_err(unwritable)?;
        contained(|| {
            let writer = self.writer()?;
            for (update, is_on_disk) in latest.into_values() {
                let (kind, name) = update.record.key();
                if is_on_disk {
                    writer.delete_term(Term::from_field_bytes(FIELDS.key, &kind.key(name)));
                }
                if is_on_disk && kind == Kind::Resource {
                    writer.delete_term(Term::from_field_bytes(FIELDS.key, &Kind::Content.key(name)));
                }
                for document in documents(&update.record, analysis)? {
                    writer.add_document(document).map_err(unwritable)?;
                }
            }
            let mut prepared = writer.prepare_commit().map_err(unwritable)?;
            prepared.set_payload(&payload);
            prepared.commit().map(drop).map_err(unwritable)
        })
    }

    /// Removes the files that no snapshot uses any longer, and frees the writer's memory and threads.
    pub fn rest(&mut self) -> Result<()> {
        let Some(writer) = self.writer.take() else { return Ok(()) };
        writer.garbage_collect_files().wait().map(drop).map_err(unwritable)
    }

    /// Puts hard links to the last commit in a new folder, where another process can read it.
    pub fn link_into(&self, folder: &Path) -> Result<()> {
        fs::create_dir(folder).map_err(unwritable)?;
        let names = self.index.load_metas().map_err(unreadable)?.list_segment_files();
        for name in names.iter().map(PathBuf::as_path).chain([Path::new(META)]) {
            if self.folder.join(name).exists() {
                fs::hard_link(self.folder.join(name), folder.join(name)).map_err(unwritable)?;
            }
        }
        Ok(())
    }

    /// Keeps the segments few. It returns when the merge is done.
    pub fn merge(&mut self) -> Result<()> {
        let metas = self.index.searchable_segment_metas().map_err(unreadable)?;
        let mut sizes: Vec<(u64, SegmentId)> = metas.iter().map(|meta| (meta.num_docs().into(), meta.id())).collect();
        let mostly_deleted = metas.iter().filter(|meta| meta.num_deleted_docs() > meta.num_docs().max(1000));
        let mut merged: Vec<SegmentId> = mostly_deleted.map(|meta| meta.id()).collect();
        if sizes.len() > FEW_SEGMENTS {
            sizes.sort_unstable();
            // The longest run of the smallest in which the last is no larger than the others together,
            // so that a document is rewritten only when its segment has doubled.
            let sum = |count: usize| sizes[..count].iter().map(|(size, _)| size).sum::<u64>();
            let count = (3..=sizes.len()).rfind(|count| sizes[count - 1].0 <= sum(count - 1).max(200));
            merged.extend(sizes[..count.unwrap_or(0)].iter().map(|(_, id)| id));
        }
        merged.sort_unstable();
        merged.dedup();
        if !merged.is_empty() {
            self.writer()?.merge(&merged).wait().map_err(unwritable)?;
        }
        Ok(())
    }
}
