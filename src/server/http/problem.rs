//! Errors as `application/problem+json` (RFC 9457), in the command line's words.

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Serialize;

use crate::model::{Error, ErrorKind};

pub(crate) const MEDIA_TYPE: &str = "application/problem+json";

/// An error, and the status with which to answer it.
#[derive(Debug)]
pub(crate) struct Problem {
    pub status: StatusCode,
    pub error: Error,
}

/// Why a request was not answered.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Problem")]
pub(crate) struct Shown {
    /// The name of the status.
    title: &'static str,
    status: u16,
    /// What went wrong, and where.
    detail: String,
    /// How to mend it.
    #[serde(skip_serializing_if = "Option::is_none")]
    help: Option<String>,
    /// Each problem, where the input had several.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    problems: Vec<Part>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ProblemPart")]
struct Part {
    detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    help: Option<String>,
}

impl Part {
    fn of(error: &Error) -> Self {
        Self { detail: error.to_string(), help: error.help().map(str::to_owned) }
    }
}

impl Problem {
    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self { status, error: Error::invalid(message) }
    }

    pub fn unauthorized(message: &str) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, message)
            .with_help("send `Authorization: Bearer TOKEN`, with a token from `rolestore token create`")
    }

    pub fn of_dead_token() -> Self {
        Self::unauthorized("the token is unknown, expired or revoked")
    }

    #[must_use]
    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { error: self.error.with_help(help), ..self }
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Invalid => StatusCode::BAD_REQUEST,
            ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::Refused => StatusCode::FORBIDDEN,
            ErrorKind::Conflict => StatusCode::CONFLICT,
            ErrorKind::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            ErrorKind::Busy => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        Self { status, error }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self { status, error } = self;
        if status == StatusCode::INTERNAL_SERVER_ERROR {
            tracing::error!(%error, "failed");
        }
        let Part { detail, help } = Part::of(&error);
        let problems =
            if let [_] = error.problems() { Vec::new() } else { error.problems().iter().map(Part::of).collect() };
        let title = status.canonical_reason().unwrap_or_default();
        let shown = serde_json::to_vec(&Shown { title, status: status.as_u16(), detail, help, problems });
        let mut response = (status, [(CONTENT_TYPE, MEDIA_TYPE)], shown.unwrap_or_default()).into_response();
        match status {
            StatusCode::UNAUTHORIZED => {
                response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer realm=\"rolestore\""))
            }
            StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS => {
                response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"))
            }
            _ => None,
        };
        response
    }
}
