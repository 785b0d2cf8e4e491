//! Routes for Solr, OpenSearch and replicas.

use std::collections::BTreeMap;
use std::io::Seek;

use axum::body::Bytes;
use axum::http::Method;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::caller_keys::question;
use crate::engines::{Engine, Filter, FilterRequest, SyncedIndexes, document_fields, in_place_schema};
use crate::model::{Error, ErrorKind, Result};
use crate::server::auth::tokens::Access;
use crate::server::http::body;
use crate::server::http::call::Call;
use crate::server::http::route::{Nothing, Route};
use crate::store::Retirement;

const BYTES: &str = "application/octet-stream";

pub(super) fn routes() -> Vec<Route> {
    vec![
        // Not for a personal token: a filter lists the documents that have changed, hidden ones too.
        Route::post("/v1/filter", "Make the filter that holds an engine's results to a caller", filter)
            .needs(Access::Check),
        Route::get("/v1/sync", "List the synced indexes, and how far each lags", synced).needs(Access::Audit),
        Route::get("/v1/sync/schema", "Give the fields that an engine's index needs", schema).needs(Access::Check),
        Route::post("/v1/sync/fields", "Give the fields to send with documents that are synced in place", fields)
            .needs(Access::Check),
        Route::post("/v1/sync/forget", "Stop making filters for an index", forget).writes(),
        Route::plain(
            Method::GET,
            "/v1/replica/journal",
            "Give the whole journal, for a replica to start again",
            journal,
        )
        .giving([(BYTES, None)])
        .needs(Access::Audit)
        .upkeep(),
        Route::get("/v1/replica/retirements", "List the removals and renamings that made no revision", retirements)
            .needs(Access::Audit),
    ]
}

question! {
    FilterQuestion {
        /// The kind of engine.
        #[serde(rename = "for")]
        engine: Engine,
        /// What the caller must hold on a hit. By default, the model's search permission.
        permission: Option<String>,
        /// The index, by its name or URL. Needed only where several of one kind are synced.
        index: Option<String>,
        /// The most changed documents to hide before refusing. By default, 10,000.
        max_unsent: Option<usize>,
    }
}

fn filter(call: &Call, asked: FilterQuestion) -> Result<Filter> {
    let (named, FilterQuestion { engine, permission, index, max_unsent, .. }) = (asked.named(call)?, asked);
    let request = FilterRequest { permission, index, max_unsent, ..FilterRequest::new(engine) };
    let caller = named.unwrap_or_default();
    let make = || call.read(|view| call.service.filters.filter(view, &request, &caller));
    match make() {
        // A write and its sync may both have come between taking the view and reading the sync's state.
        Err(error) if error.kind() == ErrorKind::Busy => make(),
        made => made,
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct FieldsQuestion {
    /// The ids of the documents, up to 10,000.
    resources: Vec<String>,
    /// The collection, by its name or URL. Needed only where several are synced.
    index: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct DocumentFields {
    /// For each id, what to add to its document.
    fields: BTreeMap<String, Value>,
}

fn fields(call: &Call, FieldsQuestion { resources, index }: FieldsQuestion) -> Result<DocumentFields> {
    Ok(DocumentFields { fields: call.read(|view| document_fields(view, index.as_deref(), &resources))? })
}

fn synced(call: &Call, _: Nothing) -> Result<SyncedIndexes> {
    call.service.store.synced_indexes().inspect(|synced| call.answers_from(synced.revision))
}

#[derive(Deserialize, JsonSchema)]
struct SchemaQuestion {
    /// The kind of engine.
    #[serde(rename = "for")]
    engine: Engine,
    /// For an index of whole documents, and not only access fields.
    #[serde(default)]
    own: bool,
    /// For a Solr collection that is synced in place.
    #[serde(default)]
    in_place: bool,
}

fn schema(_: &Call, SchemaQuestion { engine, own, in_place }: SchemaQuestion) -> Result<Value> {
    if in_place && (own || engine != Engine::Solr) {
        return Err(Error::invalid("only a Solr collection that the sync does not own can be synced in place"));
    }
    let schema = if in_place { in_place_schema() } else { crate::engines::schema(engine, own) };
    serde_json::from_str(&schema).map_err(|error| Error::io("write the schema", error))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Forget {
    /// The index's address, as `GET /v1/sync` lists it.
    url: String,
}

#[derive(Serialize, JsonSchema)]
struct Forgotten {
    /// The index's address.
    forgotten: String,
}

fn forget(call: &Call, Forget { url }: Forget) -> Result<Forgotten> {
    let store = &call.service.store;
    store.once(&call.write_options(), || {
        if !store.forget_index(&url)? {
            return Err(
                Error::not_found(format!("`{url}` is not synced")).with_help("`GET /v1/sync` lists those that are")
            );
        }
        Ok(())
    })?;
    Ok(Forgotten { forgotten: url })
}

/// It goes to a file with no name first, so that a slow client holds no thread.
fn journal(call: &Call, _: &Bytes) -> Result<Response> {
    let store = &call.service.store;
    let unwritten = |error| Error::io("copy the journal", error);
    let mut file = tempfile::tempfile_in(store.path()).map_err(unwritten)?;
    call.answers_from(store.write_journal(&mut file)?);
    let length = file.stream_position().map_err(unwritten)?;
    file.rewind().map_err(unwritten)?;
    let headers = [(CONTENT_TYPE, BYTES.to_owned()), (CONTENT_LENGTH, length.to_string())];
    Ok((headers, body::streamed(file)).into_response())
}

#[derive(Deserialize, JsonSchema)]
struct KnownRetirements {
    /// How many of the oldest to leave out.
    #[serde(default)]
    skip: usize,
}

#[derive(Serialize, JsonSchema)]
struct Retirements {
    retirements: Vec<Retirement>,
}

fn retirements(call: &Call, KnownRetirements { skip }: KnownRetirements) -> Result<Retirements> {
    Ok(Retirements { retirements: call.service.store.retirements(skip)? })
}
