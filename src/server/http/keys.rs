//! The `Idempotency-Key` header, and what tells one request from another.

use std::collections::BTreeMap;

use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, HeaderName};
use serde_json::{Map, Value, json};

use super::body;
use crate::model::Result;
use crate::server::auth::proxy::only;
use crate::server::auth::tokens::Token;
use crate::store::IdempotencyKey;

const IDEMPOTENCY_KEY: HeaderName = HeaderName::from_static("idempotency-key");

/// What stands between the parts of a form. A client draws a new one each time that it sends the same form.
fn boundary(headers: &HeaderMap) -> Option<&str> {
    if body::media_type(headers) != "multipart/form-data" {
        return None;
    }
    let parameters = headers.get(CONTENT_TYPE)?.to_str().ok()?.split(';').filter_map(|it| it.trim().split_once('='));
    let mut boundaries = parameters.filter(|(name, _)| name.eq_ignore_ascii_case("boundary"));
    boundaries.next().map(|(_, boundary)| boundary.trim_matches('"')).filter(|boundary| !boundary.is_empty())
}

fn add_without(request: &mut Vec<u8>, mut content: &[u8], boundary: &[u8]) {
    while let Some(at) = content.windows(boundary.len()).position(|found| found == boundary) {
        request.extend_from_slice(&content[..at]);
        content = &content[at + boundary.len()..];
    }
    request.extend_from_slice(content);
}

/// The key of a request to `path`, if it has one. It belongs to the token.
pub(crate) fn key_of(
    path: &str,
    token: &Token,
    headers: &HeaderMap,
    parameters: &Map<String, Value>,
    content: &[u8],
) -> Result<Option<IdempotencyKey>> {
    let Some(key) = only(headers, &IDEMPOTENCY_KEY)? else { return Ok(None) };
    // Some clients write it in quotes, and some do not.
    let key = key.strip_prefix('"').and_then(|key| key.strip_suffix('"')).unwrap_or(key);
    let mut request = json!([path, BTreeMap::from_iter(parameters)]).to_string().into_bytes();
    match boundary(headers) {
        Some(boundary) => add_without(&mut request, content, boundary.as_bytes()),
        None => request.extend_from_slice(content),
    }
    Ok(Some(IdempotencyKey::new(key, request)?.owned_by(token.identity())))
}
