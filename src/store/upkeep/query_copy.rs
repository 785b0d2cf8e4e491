//! Hard links to a store's files, from which another process can answer SPARQL queries.

use std::path::Path;
use std::sync::Arc;

use crate::graph::Graph;
use crate::index::SearchIndex;
use crate::journal::JournalFile;
use crate::model::{Error, Result};
use crate::store::folder;
use crate::store::history::History;
use crate::store::storage::{Version, in_memory};

/// Nothing writes it, so any number of processes may have it open.
pub(crate) struct QueryCopy {
    pub graph: Graph,
    pub history: History,
}

impl QueryCopy {
    /// Opens what [`RoleStore::copy_for_queries`](crate::RoleStore::copy_for_queries) made.
    pub fn open(path: &Path) -> Result<Self> {
        let (index, graph) = folder::derived_folders(path);
        let graph = Graph::open_copy(&graph)?;
        let journal = Arc::new(JournalFile::open(&folder::journal_files(path).0)?);
        let indexed = SearchIndex::open(&index)?.snapshot(None)?;
        let mismatch = || Error::io("read the copy for queries", "the history was rewritten while it was made");
        let end = graph.position()?.ok_or_else(mismatch)?;
        if !journal.holds(end)? || !journal.holds(indexed.position)? {
            return Err(mismatch());
        }
        let snapshot =
            if indexed.position == end { Some(indexed) } else { in_memory(&journal, &indexed, end, usize::MAX)? };
        let version = Version::durable(Arc::new(snapshot.ok_or_else(mismatch)?), journal);
        Ok(Self { graph, history: History::of(&version) })
    }
}
