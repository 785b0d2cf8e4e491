//! The token that a request brings.

use std::sync::Arc;

use axum::http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::Response;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::proxy::only;
use super::tokens::{Token, Tokens};
use crate::server::http::problem::Problem;

/// Many SPARQL clients can send only HTTP Basic. A browser repeats such a password unasked, even for a form on
/// another site, so no route that writes takes one.
pub(crate) const SPARQL_PATH: &str = "/sparql";

/// The user's name is ignored.
fn basic_password(encoded: &str) -> Option<String> {
    let decoded = STANDARD.decode(encoded).ok()?;
    let colon = decoded.iter().position(|byte| *byte == b':')?;
    String::from_utf8(decoded[colon + 1..].to_vec()).ok()
}

pub(crate) fn token(tokens: &Tokens, path: &str, headers: &HeaderMap) -> Result<Arc<Token>, Problem> {
    let given = only(headers, &AUTHORIZATION).ok().flatten().and_then(|value| value.split_once(' '));
    let found = match given {
        Some((scheme, secret)) if scheme.eq_ignore_ascii_case("bearer") => tokens.find(secret.trim()),
        Some((scheme, encoded)) if scheme.eq_ignore_ascii_case("basic") && path == SPARQL_PATH => {
            basic_password(encoded.trim()).and_then(|secret| tokens.find(secret.trim()))
        }
        _ => return Err(Problem::unauthorized("the request has no token")),
    };
    found.ok_or_else(Problem::of_dead_token)
}

/// Some clients send their password only once they are asked for it.
pub(crate) fn offer_basic(response: &mut Response) {
    if response.status() == StatusCode::UNAUTHORIZED {
        response.headers_mut().append(WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"rolestore\""));
    }
}
