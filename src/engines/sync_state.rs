//! How far each outside index has been synced. It is kept beside the graph, and is no part of a backup.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::{fmt, str::FromStr};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::{Error, ErrorKind, Instant, Label, Result, Stamp};
use crate::store::{RoleStore, View};

const SYNC_STATE: &str = "engines.json";
/// Which keys a document has. Release 0.1.0 wrote those of layout 0.
pub(super) const LAYOUT: u32 = 1;

/// A kind of outside search engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Engine {
    /// Apache Solr.
    Solr,
    /// OpenSearch.
    OpenSearch,
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Solr => "solr",
            Self::OpenSearch => "opensearch",
        })
    }
}

impl FromStr for Engine {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = [Self::Solr, Self::OpenSearch].into_iter().find(|it| it.to_string().eq_ignore_ascii_case(text));
        found.ok_or_else(|| {
            Error::invalid(format!("unknown engine `{text}`")).with_help("the engines are solr and opensearch")
        })
    }
}

/// Who writes what in an index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// The sync adds its fields to the documents of others.
    Shared,
    /// The sync writes whole documents.
    Owned,
    /// The application sends the keys with its documents, and the sync marks those that are right.
    InPlace,
}

/// What is known of one index.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// The address of the collection or index.
    pub url: String,
    /// Its kind.
    pub engine: Engine,
    /// Whether the sync writes whole documents, and not only its own fields.
    pub owned: bool,
    /// Whether the application writes the keys.
    #[serde(default)]
    pub in_place: bool,
    /// The [`LAYOUT`] of its keys.
    #[serde(default)]
    pub layout: u32,
    /// A policy with more resources than this beneath it is large.
    #[serde(default)]
    pub copy_limit: usize,
    /// The model's `item_kinds`, by which every document of this generation is written.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub item_kinds: BTreeSet<Label>,
    /// The fields that a document of an owned index may hold apart, because they are or were guarded.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub held_apart: BTreeSet<Label>,
    /// Marks the documents written since the sync last began afresh. A filter matches no others.
    pub generation: String,
    /// Every change up to this revision is searchable there.
    pub searchable: u64,
    /// So are this many edits of the next revision.
    pub searchable_edits: u64,
    /// The latest revision from which a document may have been sent, or whose changes have been looked at.
    pub sent: u64,
    /// The time of that revision, which tells this history from any other.
    pub sent_time: Instant,
    /// While the first copy is under way, the last id that it has made searchable.
    pub copying_after: Option<String>,
    /// The id and revision of a document that is known to be there, by which lost writes are noticed.
    pub witness: Option<(String, u64)>,
}

impl Checkpoint {
    pub(super) fn mode(&self) -> Mode {
        if self.owned {
            Mode::Owned
        } else if self.in_place {
            Mode::InPlace
        } else {
            Mode::Shared
        }
    }

    /// If not, no filter matches its documents, and the next sync begins afresh.
    pub(super) fn has_our_layout(&self) -> bool {
        self.layout == LAYOUT
    }
}

/// An index that is kept in sync, and how far behind it is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SyncedIndex {
    /// The address of the collection or index.
    pub url: String,
    /// Its kind.
    pub engine: Engine,
    /// Whether the sync writes whole documents, and not only the access fields.
    pub owned: bool,
    /// Whether the first copy is still under way, or is due after an upgrade, so that some documents are hidden.
    pub copying: bool,
    /// Every change up to this revision is searchable there.
    pub searchable: u64,
    /// How many revisions are not yet.
    pub lag_revisions: u64,
    /// How long ago the first of them was made.
    pub lag_seconds: f64,
    /// What a replica needs to make filters. Its form may change between releases.
    #[schemars(with = "serde_json::Value")]
    pub(crate) checkpoint: Checkpoint,
}

/// Every index that is kept in sync with a store.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SyncedIndexes {
    /// The store's revision. No index has been sent a later one.
    pub revision: u64,
    /// When that revision was made.
    pub time: Instant,
    /// The indexes.
    pub indexes: Vec<SyncedIndex>,
    /// How many times a person has been erased. When it grows, any copy of the history may hold a name that it should not.
    #[serde(default)]
    pub erasures: u64,
    /// What a replica needs to follow the history. Its form may change between releases.
    #[serde(default)]
    #[schemars(with = "serde_json::Value")]
    pub(crate) history: HistoryState,
}

/// What has happened to a history besides revisions. The default is that of a server of format 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct HistoryState {
    /// How many times it has been pruned, or a person erased from it.
    pub rewrites: u64,
    /// The first revision that has not been pruned.
    pub first_listed: u64,
    /// How many removals and renamings made no revision.
    pub retirements: usize,
}

impl View<'_> {
    pub(crate) fn checkpoints(&self) -> Result<Vec<Checkpoint>> {
        let path = self.folder().join(SYNC_STATE);
        let failed = |cause: io::Error| Error::io(format_args!("read `{}`", path.display()), cause);
        match fs::read(&path) {
            Ok(text) => serde_json::from_slice(&text)
                .map_err(|error| failed(error.into()).with_help("delete it, and run `rolestore sync` again")),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            Err(error) => Err(failed(error)),
        }
    }

    /// Changes the sync state, which is on disk when this returns.
    pub(crate) fn change_checkpoints<T>(&self, change: impl FnOnce(&mut Vec<Checkpoint>) -> Result<T>) -> Result<T> {
        let path = self.folder().join(SYNC_STATE);
        let failed = |error| Error::io(format_args!("write `{}`", path.display()), error);
        // Several syncs may run in one server.
        let lock = File::create(path.with_extension("lock")).map_err(failed)?;
        lock.lock().map_err(failed)?;
        let before = self.checkpoints()?;
        let mut after = before.clone();
        let answer = change(&mut after)?;
        let write = || {
            let draft = path.with_extension("new");
            let mut file = File::create(&draft)?;
            file.write_all(&serde_json::to_vec_pretty(&after)?)?;
            file.sync_all()?;
            fs::rename(&draft, &path)?;
            File::open(self.folder())?.sync_all()
        };
        if after != before {
            write().map_err(failed)?;
        }
        Ok(answer)
    }

    /// Whether this store made that revision at that time, and has not been put back to before it.
    pub(crate) fn has_made(&self, revision: u64, time: Instant) -> Result<bool> {
        self.history().has(Stamp { revision, time })
    }

    /// The one index of a kind that is synced, or the one that has this name or address.
    pub(super) fn checkpoint_of(&self, engine: Engine, index: Option<&str>) -> Result<Option<Checkpoint>> {
        let mut known = self.checkpoints()?;
        known.retain(|known| known.engine == engine);
        if let Some(index) = index.map(|index| index.trim_end_matches('/')) {
            known.retain(|known| known.url == index || known.url.rsplit('/').next() == Some(index));
            if known.is_empty() {
                return Err(Error::not_found(format!("no {engine} index `{index}` is synced"))
                    .with_help("the sync's status lists those that are"));
            }
        }
        if known.len() > 1 {
            let listed = Vec::from_iter(known.iter().map(|known| format!("`{}`", known.url))).join(", ");
            return Err(Error::invalid(format!("several {engine} indexes are synced"))
                .with_help(format!("name one of {listed}"))
                .with_option("index"));
        }
        Ok(known.pop())
    }

    pub(super) fn require_track_of(&self, index: &Checkpoint) -> Result<()> {
        let Some(why) = self.lost_track_of(index)? else { return Ok(()) };
        let url = &index.url;
        Err(Error::new(ErrorKind::Busy, format!("`{url}` {why}")).with_help(format!("sync `{url}` again")))
    }

    /// Why no filter can be made for an index until it is begun afresh, if that is so.
    pub(super) fn lost_track_of(&self, index: &Checkpoint) -> Result<Option<&'static str>> {
        if !index.has_our_layout() {
            return Ok(Some("was synced by another release"));
        }
        if *self.model().item_kinds() != index.item_kinds {
            return Ok(Some("was synced when the model had other `item_kinds`"));
        }
        if index.searchable < self.history().lineage().earliest {
            return Ok(Some("was last synced in a part of the history that has been pruned"));
        }
        let is_of_this_history = self.has_made(index.sent, index.sent_time)? && index.searchable <= self.revision();
        Ok((!is_of_this_history).then_some("was synced from a history that this store does not have"))
    }

    pub(crate) fn history_state(&self) -> Result<HistoryState> {
        let history = self.history();
        Ok(HistoryState {
            rewrites: history.lineage().rewrites,
            first_listed: history.first_listed(),
            retirements: history.count_retirements_without_revision()?,
        })
    }

    pub(crate) fn forget_index(&self, url: &str) -> Result<bool> {
        self.change_checkpoints(|checkpoints| {
            Ok(checkpoints.extract_if(.., |known| known.url == url.trim_end_matches('/')).count() > 0)
        })
    }
}

impl RoleStore {
    /// The indexes that are kept in sync with this store, and the lag of each.
    pub fn synced_indexes(&self) -> Result<SyncedIndexes> {
        let checkpoints = self.view()?.checkpoints()?;
        // Taken afterwards, so that no index has been sent a later revision.
        let view = self.view()?;
        let history = view.history();
        let Stamp { revision, time } = history.snapshot().stamp;
        let with_lag = |checkpoint: Checkpoint| {
            let lag_revisions = revision.saturating_sub(checkpoint.searchable);
            let mut lag_seconds = 0.0;
            if lag_revisions > 0 {
                let since = history.revision((checkpoint.searchable + 1).max(history.lineage().earliest))?.time;
                lag_seconds = ((Instant::now().unix_micros() - since.unix_micros()).max(0) / 1000) as f64 / 1000.0;
            }
            let Checkpoint { engine, owned, searchable, .. } = checkpoint;
            let url = checkpoint.url.clone();
            let copying = checkpoint.copying_after.is_some() || !checkpoint.has_our_layout();
            Ok(SyncedIndex { url, engine, owned, copying, searchable, lag_revisions, lag_seconds, checkpoint })
        };
        let indexes = checkpoints.into_iter().map(with_lag).collect::<Result<_>>()?;
        Ok(SyncedIndexes {
            revision,
            time,
            indexes,
            erasures: history.lineage().erasures,
            history: view.history_state()?,
        })
    }

    /// Stops making filters for an index, and returns whether it was known. Its documents are left as they are.
    pub fn forget_index(&self, url: &str) -> Result<bool> {
        self.view()?.forget_index(url)
    }
}
