//! What a sync needs of an engine.

use super::Engine;
use super::document::{Document, Held};
use super::keys::Key;
use super::query::Query;
use super::remote::Remote;
use super::sync_state::{Checkpoint, Mode};
use crate::model::{Error, ErrorKind, Result};

/// What a document must have to match.
#[derive(Clone, Copy)]
pub(super) struct Clauses<'a> {
    /// The mark of this index's generation.
    pub index: &'a Checkpoint,
    /// No later revision than this.
    pub latest: u64,
    pub query: &'a Query,
}

/// The documents that a generation has not written, and those that have one of some keys.
#[derive(Clone, Copy)]
pub(super) struct Wanting<'a> {
    pub generation: &'a str,
    pub keys: &'a [Key],
}

/// A question about the searchable documents.
#[derive(Clone, Copy)]
pub(super) enum Counted<'a> {
    /// Those that no sync wrote whole.
    Foreign,
    /// Those that a generation wrote from this revision or a later one.
    Since(&'a str, u64),
    Wanting(Wanting<'a>),
    /// Those that a filter admits, on whichever replica has the most.
    Admitted(Clauses<'a>),
}

/// One collection or index.
pub(super) trait Target: Send {
    /// What is held now for each id, searchable or not.
    fn held(&self, ids: &[String]) -> Result<Vec<Option<Held>>>;

    /// Succeeds only if every document was taken.
    fn write(&self, documents: &[Document]) -> Result<()>;

    /// Asks that all that was written be made durable, and searchable on every replica.
    fn commit(&self) -> Result<()>;

    fn count(&self, counted: Counted<'_>) -> Result<u64>;

    /// The next ids of some documents, with the cursor that goes on from them.
    fn list(&self, wanting: Wanting<'_>, cursor: Option<&str>, limit: usize) -> Result<(Vec<String>, String)>;
}

/// Makes one request for all the items, or if the engine finds that too large, for each half in the same way.
pub(super) fn in_halves<T>(items: &[T], request: &mut dyn FnMut(&[T]) -> Result<()>) -> Result<()> {
    match request(items) {
        Err(error) if error.kind() == ErrorKind::TooLarge && items.len() > 1 => {
            let (first, second) = items.split_at(items.len() / 2);
            in_halves(first, request)?;
            in_halves(second, request)
        }
        answer => answer,
    }
}

pub(super) fn unfit_field(remote: &Remote, engine: Engine, mode: Mode, name: &str) -> Error {
    let how = match mode {
        Mode::Shared => "",
        Mode::Owned => ", as an owned index,",
        Mode::InPlace => ", synced in place,",
    };
    Error::invalid(format!("the field `{name}` of `{}` is missing, or not as the sync needs it", remote.url()))
        .with_help(format!("the schema for {engine}{how} says what to add"))
        .with_option("print_schema")
}

pub(super) fn unfit(remote: &Remote, why: impl std::fmt::Display) -> Error {
    Error::invalid(format!("`{}` cannot be synced: {why}", remote.url()))
}
