//! What a sync needs of an engine.

use super::Engine;
use super::document::{Document, Held};
use super::keys::Key;
use super::remote::Remote;
use crate::model::{Error, Result};

/// What a document must have to match.
#[derive(Clone, Copy)]
pub(super) struct Clauses<'a> {
    pub generation: &'a str,
    pub latest: u64,
    pub allowed: &'a [Key],
    pub hidden: &'a [Key],
}

/// A question about the searchable documents.
#[derive(Clone, Copy)]
pub(super) enum Counted<'a> {
    /// Those that no sync wrote whole.
    Foreign,
    /// Those that a generation wrote from this revision or a later one.
    Since(&'a str, u64),
    /// Those that a generation has not written.
    Unmarked(&'a str),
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

    /// The next ids of those that a generation has not written, with the cursor that goes on from them.
    fn unmarked(&self, generation: &str, cursor: Option<&str>, limit: usize) -> Result<(Vec<String>, String)>;
}

pub(super) fn unfit_field(remote: &Remote, engine: Engine, owned: bool, name: &str) -> Error {
    let own = if owned { ", as an owned index," } else { "" };
    Error::invalid(format!("the field `{name}` of `{}` is missing, or not as the sync needs it", remote.url()))
        .with_help(format!("the schema for {engine}{own} says what to add"))
        .with_option("print_schema")
}

pub(super) fn unfit(remote: &Remote, why: impl std::fmt::Display) -> Error {
    Error::invalid(format!("`{}` cannot be synced: {why}", remote.url()))
}
