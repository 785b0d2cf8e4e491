//! Choosing the code for a kind of engine.

use super::Engine;
use super::opensearch::{self, OpenSearch};
use super::remote::Remote;
use super::solr::{self, Solr};
use super::sync_state::Mode;
use super::target::Target;
use crate::model::Result;

/// Refuses an index that could lose a user's data, or show a document that should be hidden.
pub(super) fn connect(engine: Engine, remote: &Remote, mode: Mode) -> Result<Box<dyn Target>> {
    Ok(match engine {
        Engine::Solr => Box::new(Solr::connect(remote, mode)?),
        Engine::OpenSearch => Box::new(OpenSearch::connect(remote, mode)?),
    })
}

/// The fields that an index needs, as JSON: a body for Solr's Schema API, or for OpenSearch's `_mapping`.
///
/// `owned` adds the fields for text, which a sync writes only to an index of its own.
pub fn schema(engine: Engine, owned: bool) -> String {
    let mode = if owned { Mode::Owned } else { Mode::Shared };
    match engine {
        Engine::Solr => solr::additions(mode),
        Engine::OpenSearch => opensearch::mapping(mode),
    }
}

/// Like [`schema`], for a Solr collection that is synced [in place](super::SyncOptions::in_place).
pub fn in_place_schema() -> String {
    solr::additions(Mode::InPlace)
}
