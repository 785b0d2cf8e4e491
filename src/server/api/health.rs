//! Routes about the service itself.

use axum::body::Bytes;
use axum::http::Method;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{Error, ErrorKind, Result};
use crate::server::auth::tokens::Access;
use crate::server::http::call::Call;
use crate::server::http::route::{Nothing, Route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get("/healthz", "Say that the server is running", |_, Nothing {}| Ok(Health { status: "ok" }))
            .open()
            .quick(),
        Route::get("/readyz", "Say whether the server can answer, with 503 if not", ready).open(),
        Route::plain(Method::GET, "/metrics", "Give metrics for Prometheus", metrics)
            .giving([("application/openmetrics-text", None), ("text/plain", None)])
            .needs(Access::Check)
            .even_when_stale(),
    ]
}

#[derive(Serialize, JsonSchema)]
struct Health {
    status: &'static str,
}

fn ready(call: &Call, _: Nothing) -> Result<Health> {
    match call.service.require_fresh().and_then(|()| call.service.store.revision()) {
        Ok(_) => Ok(Health { status: "ok" }),
        Err(error) => {
            // This route needs no token, so the reason goes to the log alone.
            tracing::warn!(%error, "not ready");
            Err(Error::new(ErrorKind::Busy, "the server cannot answer now"))
        }
    }
}

fn metrics(call: &Call, _: &Bytes) -> Result<Response> {
    let text = call.read(|view| call.service.metrics.to_text(view.revision()))?;
    let media_type = match call.headers.get(ACCEPT) {
        Some(accepted) if accepted == "text/plain" => "text/plain; charset=utf-8",
        _ => "application/openmetrics-text; version=1.0.0; charset=utf-8",
    };
    Ok(([(CONTENT_TYPE, media_type)], text).into_response())
}
