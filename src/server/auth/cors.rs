//! Letting a script on another site, such as a query editor, call the SPARQL endpoint.

use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ACCESS_CONTROL_REQUEST_METHOD, ORIGIN, VARY,
};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;

use crate::model::{Error, Result};

const ANY: &str = "*";

/// The table `[sparql]` of the configuration.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AllowedOrigins {
    allowed_origins: Vec<Origin>,
}

/// Spelled as a browser sends it.
#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Origin(String);

impl TryFrom<String> for Origin {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        if text == ANY {
            return Ok(Self(text));
        }
        let unread =
            || Error::invalid(format!("`{text}` is not an origin, such as `https://query.example.edu` or `*`"));
        let uri: Uri = text.to_ascii_lowercase().parse().map_err(|_| unread())?;
        let (Some(scheme), Some(host)) = (uri.scheme_str(), uri.host()) else { return Err(unread()) };
        if uri.path() != "/" || text.contains(['*', '@', '?', '#']) {
            return Err(unread());
        }
        Ok(Self(match (scheme, uri.port_u16()) {
            (_, None) | ("http", Some(80)) | ("https", Some(443)) => format!("{scheme}://{host}"),
            (_, Some(port)) => format!("{scheme}://{host}:{port}"),
        }))
    }
}

impl AllowedOrigins {
    /// The origin of a request, if it is allowed.
    pub fn origin_of(&self, request: &Parts) -> Option<HeaderValue> {
        let origin = request.headers.get(ORIGIN)?;
        let is_allowed = self.allowed_origins.iter().any(|Origin(allowed)| allowed == ANY || origin == allowed);
        is_allowed.then(|| origin.clone())
    }

    /// The answer to a browser that asks, with no token, whether it may send one. `None` for any other request.
    pub fn preflight(&self, request: &Parts) -> Option<Response> {
        self.origin_of(request)?;
        if request.method != Method::OPTIONS || !request.headers.contains_key(ACCESS_CONTROL_REQUEST_METHOD) {
            return None;
        }
        let headers = [
            (ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
            (ACCESS_CONTROL_ALLOW_HEADERS, "Accept, Authorization, Content-Type, Rolestore-Min-Revision, X-Request-ID"),
            (ACCESS_CONTROL_MAX_AGE, "600"),
        ];
        Some((StatusCode::NO_CONTENT, headers).into_response())
    }
}

/// Lets the origin read an answer. Credentials are not allowed, so its script must bring a token of its own, and
/// cannot use a password that the browser remembers.
pub(crate) fn share_with(origin: HeaderValue, answer: &mut HeaderMap) {
    answer.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    answer.insert(ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("Rolestore-Revision, X-Request-ID"));
    answer.append(VARY, HeaderValue::from_static("Origin"));
}
