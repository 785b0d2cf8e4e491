//! The fields that an application sends with its own documents, where the sync cannot add them.
//!
//! They count for nothing until the sync has compared them with the store and marked the document, and any write of the
//! application's takes the mark away. So fields that arrive late, or again, show nothing.

use std::collections::BTreeMap;

use serde_json::Value;

use super::Engine;
use super::document::Documents;
use super::sync_state::Mode;
use crate::model::{Error, Result};
use crate::store::View;

const MOST_IDS: usize = 10_000;

/// For each id, the fields to add to its document in a Solr collection that is synced
/// [in place](super::SyncOptions::in_place). An id that no resource has gets fields that no filter matches.
///
/// `index` is the collection's name or URL, which is needed only where several are synced.
pub fn document_fields(view: &View<'_>, index: Option<&str>, ids: &[String]) -> Result<BTreeMap<String, Value>> {
    if ids.len() > MOST_IDS {
        return Err(Error::too_large(format!("{} ids are more than the {MOST_IDS} that one request takes", ids.len())));
    }
    let Some(index) = view.checkpoint_of(Engine::Solr, index)?.filter(|index| index.mode() == Mode::InPlace) else {
        return Err(Error::not_found("no such collection is synced in place")
            .with_help("sync it in place once, even if it is empty")
            .with_option("in_place"));
    };
    let mut documents = Documents::new(view, &index);
    ids.iter().map(|id| Ok((id.clone(), documents.fields_to_send(id)?))).collect()
}
