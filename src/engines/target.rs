//! What a sync needs of an engine.

use super::document::{Document, Held};
use super::filter::Clauses;
use super::opensearch::{self, OpenSearch};
use super::remote::Remote;
use super::solr::{self, Solr};
use crate::engines::Engine;
use crate::model::{Error, Result};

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

/// Refuses an index that could lose a user's data, or show a document that should be hidden.
pub(super) fn connect(engine: Engine, remote: &Remote, owned: bool) -> Result<Box<dyn Target>> {
    Ok(match engine {
        Engine::Solr => Box::new(Solr::connect(remote, owned)?),
        Engine::OpenSearch => Box::new(OpenSearch::connect(remote, owned)?),
    })
}

/// The fields that an index needs, as JSON: a body for Solr's Schema API, or for OpenSearch's `_mapping`.
///
/// `owned` adds the fields for text, which a sync writes only to an index of its own.
pub fn schema(engine: Engine, owned: bool) -> String {
    match engine {
        Engine::Solr => solr::additions(owned),
        Engine::OpenSearch => opensearch::mapping(owned),
    }
}

pub(super) fn unfit_field(remote: &Remote, engine: Engine, owned: bool, name: &str) -> Error {
    let own = if owned { " --own" } else { "" };
    Error::invalid(format!("the field `{name}` of `{}` is missing, or not as the sync needs it", remote.url()))
        .with_help(format!("`rolestore sync --print-schema --for {engine}{own}` prints what to add"))
}

pub(super) fn unfit(remote: &Remote, why: impl std::fmt::Display) -> Error {
    Error::invalid(format!("`{}` cannot be synced: {why}", remote.url()))
}
