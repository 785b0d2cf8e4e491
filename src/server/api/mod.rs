//! The route table. The router and the OpenAPI document are both made from it.

mod admin;
mod audit;
mod caller_keys;
mod changes;
#[cfg(feature = "engines")]
mod engines;
mod forward_auth;
mod health;
mod inspect;
mod openapi;
mod questions;
mod reviews;
mod sharing;
mod transfer;
mod workflow;

use std::sync::LazyLock;

use axum::body::Bytes;
use axum::http::Method;
use axum::response::Response;
use serde_json::Value;

use super::http::call::Call;
use super::http::route::{Route, json_of};
use crate::model::Result;

pub(super) fn routes() -> Vec<Route> {
    let parts = [
        questions::routes(),
        forward_auth::routes(),
        inspect::routes(),
        changes::routes(),
        sharing::routes(),
        transfer::routes(),
        workflow::routes(),
        audit::routes(),
        reviews::routes(),
        #[cfg(feature = "engines")]
        engines::routes(),
        admin::routes(),
        super::authzen::routes(),
        super::sparql::routes(),
        health::routes(),
        vec![
            Route::plain(Method::GET, "/openapi.json", "Describe this API", describe)
                .giving([json_of::<Value>()])
                .open(),
        ],
    ];
    parts.into_iter().flatten().collect()
}

fn describe(_: &Call, _: &Bytes) -> Result<Response> {
    static DOCUMENT: LazyLock<Value> = LazyLock::new(|| openapi::document(&routes()));
    openapi::response(&DOCUMENT)
}
