//! Reading a request's body, within its limits of size and time, and sending a long answer.

use std::fs::File;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::header::{CONTENT_TYPE, EXPECT};
use axum::http::{HeaderMap, StatusCode};
use futures_util::stream;
use http_body_util::BodyExt;
use serde::de::DeserializeOwned;
use tokio::io::AsyncReadExt;
use tokio::time::timeout;

use super::problem::Problem;
use crate::model::{Error, Result};
use crate::server::config::Seconds;

/// How long a client that was refused may go on sending.
const LINGER: Duration = Duration::from_secs(10);
const CHUNK_BYTES: usize = 256 << 10;

/// Throws away a body that will not be used. Many clients read no answer until they have sent it all, and
/// closing the connection would show them a broken pipe in place of the refusal.
pub(crate) fn discard(mut body: Body, headers: &HeaderMap) {
    if !body.is_end_stream() && !headers.contains_key(EXPECT) {
        tokio::spawn(timeout(LINGER, async move { while let Some(Ok(_)) = body.frame().await {} }));
    }
}

pub(crate) async fn read(mut body: Body, headers: &HeaderMap, limit: usize, time: Seconds) -> Result<Bytes, Problem> {
    let mut bytes = Vec::new();
    let within_limit = async {
        while body.size_hint().lower().saturating_add(bytes.len() as u64) <= limit as u64 {
            match body.frame().await {
                Some(frame) => bytes.extend_from_slice(&frame?.into_data().unwrap_or_default()),
                None => return Ok(true),
            }
        }
        Ok::<_, axum::Error>(false)
    };
    match timeout(time.duration(), within_limit).await {
        Ok(Ok(true)) => Ok(bytes.into()),
        Ok(Ok(false)) => {
            discard(body, headers);
            Err(Error::too_large(format!("the body is longer than the limit of {limit} bytes")).into())
        }
        Ok(Err(error)) => Err(Error::invalid(format!("cannot read the body: {error}")).into()),
        Err(_) => Err(Problem::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("the body took longer than the limit of {} seconds", time.get()),
        )),
    }
}

/// The content type in lower case, without its parameters.
pub(crate) fn media_type(headers: &HeaderMap) -> String {
    let given = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    given.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

pub(crate) fn json<'a, T: serde::Deserialize<'a>>(bytes: &'a [u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(|error| Error::from_json(&error))
}

/// Refuses an array, which serde would read as a structure's keys in their order.
pub(crate) fn json_object<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    if !bytes.trim_ascii_start().starts_with(b"{") {
        return Err(Error::invalid("the body is not a JSON object"));
    }
    json(bytes)
}

/// The rest of a file, read as the client takes it.
pub(crate) fn streamed(file: File) -> Body {
    Body::from_stream(stream::try_unfold(tokio::fs::File::from_std(file), |mut file| async move {
        let mut chunk = Vec::with_capacity(CHUNK_BYTES);
        file.read_buf(&mut chunk).await.map(|count| (count > 0).then_some((chunk, file)))
    }))
}
