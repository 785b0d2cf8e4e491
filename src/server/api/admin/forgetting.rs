//! Routes that erase a person, and drop old history.

use axum::body::Bytes;
use axum::http::Method;
use axum::response::Response;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::model::{AsOf, Result};
use crate::server::api::changes::{Writing, options};
use crate::server::http::body;
use crate::server::http::call::Call;
use crate::server::http::route::{Route, json, json_of};
use crate::store::{Erasure, Pruned};

pub(super) fn routes() -> Vec<Route> {
    let erase =
        Route::plain(Method::POST, "/v1/erase-person", "Remove a person, and their name from all history", erase);
    let prune = Route::plain(Method::POST, "/v1/history/prune", "Drop the history before a revision or a time", prune);
    let routes = [
        erase.taking([json_of::<ErasePerson>()]).giving([json_of::<Erasure>()]),
        prune.taking([json_of::<PruneHistory>()]).giving([json_of::<Pruned>()]),
    ];
    routes.map(|route| route.with_parameters::<Writing>().writes()).into()
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ErasePerson {
    /// An email address or a user id.
    person: String,
}

fn erase(call: &Call, bytes: &Bytes) -> Result<Response> {
    let ErasePerson { person } = body::json_object(bytes)?;
    let erasure = call.service.erase_person(&person, &options(call)?)?;
    call.answers_from(erasure.revision);
    json(&erasure)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct PruneHistory {
    /// The first revision to keep, or the time from which to keep them.
    before: AsOf,
}

fn prune(call: &Call, bytes: &Bytes) -> Result<Response> {
    let PruneHistory { before } = body::json_object(bytes)?;
    let pruned = call.service.prune_history(before, &options(call)?)?;
    call.answers_from(pruned.revision);
    json(&pruned)
}
