//! Opening oxigraph, and reading its quads.

use std::fmt::Display;
use std::path::Path;

use oxigraph::store::{StorageError, Store};
use oxrdf::{GraphNameRef, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term, TermRef};

use crate::model::{Error, Result};

pub(super) fn damaged(what: impl Display) -> Error {
    Error::damaged(format!("the graph is damaged: {what}")).with_help("`rolestore reindex` builds it again")
}

pub(super) fn unexpected(what: impl Display) -> Error {
    damaged(format_args!("it holds an unexpected {what}"))
}

/// The one door to oxigraph. Cloning it is cheap.
#[derive(Clone)]
pub(crate) struct Graph {
    pub(super) store: Store,
}

pub(super) fn storage_error(error: StorageError) -> Error {
    // oxigraph would free RocksDB's message with Rust's allocator, which crashes a program that has chosen its own.
    match &*std::mem::ManuallyDrop::new(error) {
        StorageError::Corruption(cause) => damaged(cause),
        other => Error::io("use the graph", other.to_string()),
    }
}

impl Graph {
    /// Opens the graph in `folder`, or makes an empty one. Only one process may have it open.
    pub fn open(folder: &Path) -> Result<Self> {
        Ok(Self { store: Store::open(folder).map_err(storage_error)? })
    }

    /// Opens a copy that nothing writes, which any number of processes may do at once.
    pub fn open_copy(folder: &Path) -> Result<Self> {
        Ok(Self { store: Store::open_read_only(folder).map_err(storage_error)? })
    }

    /// Whether `folder` holds a graph.
    pub fn exists(folder: &Path) -> bool {
        folder.join("CURRENT").is_file()
    }

    /// Puts all that has been committed on disk.
    pub fn sync(&self) -> Result<()> {
        self.store.flush().map_err(storage_error)
    }

    /// Writes a consistent copy to a folder that does not yet exist.
    pub fn copy_to(&self, folder: &Path) -> Result<()> {
        self.store.backup(folder).map_err(storage_error)
    }

    pub(super) fn matching(
        &self,
        subject: Option<NamedNodeRef<'_>>,
        predicate: Option<NamedNodeRef<'_>>,
        object: Option<TermRef<'_>>,
        graph: GraphNameRef<'_>,
    ) -> impl Iterator<Item = Result<Quad>> + use<> {
        let mut quads = Some(self.store.quads_for_pattern(subject.map(Into::into), predicate, object, Some(graph)));
        // oxigraph gives an error again and again, and a query that gathers its input would never stop.
        std::iter::from_fn(move || Some(quads.as_mut()?.next()?.map_err(storage_error).inspect_err(|_| quads = None)))
    }

    pub(super) fn properties(
        &self,
        subject: NamedNodeRef<'_>,
        graph: GraphNameRef<'_>,
    ) -> Result<Vec<(NamedNode, Term)>> {
        self.matching(Some(subject), None, None, graph)
            .map(|quad| quad.map(|quad| (quad.predicate, quad.object)))
            .collect()
    }

    pub(super) fn subjects(
        &self,
        predicate: NamedNodeRef<'_>,
        object: Option<TermRef<'_>>,
        graph: GraphNameRef<'_>,
    ) -> impl Iterator<Item = Result<NamedNode>> + use<> {
        self.matching(None, Some(predicate), object, graph).map(|quad| match quad?.subject {
            NamedOrBlankNode::NamedNode(node) => Ok(node),
            blank => Err(unexpected(blank)),
        })
    }
}
